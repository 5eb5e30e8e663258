"""Concave functions of one number, given as numpy functions and tabulated for compiled code."""

from .definition import Shape

__all__ = ["Shape"]
