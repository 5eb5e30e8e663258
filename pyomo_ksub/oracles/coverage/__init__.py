"""Weighted coverage."""

from .definition import Coverage

__all__ = ["Coverage"]
