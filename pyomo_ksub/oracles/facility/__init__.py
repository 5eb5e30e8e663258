"""Facility location."""

from .definition import FacilityLocation

__all__ = ["FacilityLocation"]
