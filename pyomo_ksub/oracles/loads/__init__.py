"""Sums over targets of a concave function of the chosen amounts."""

from .definition import ConcaveCoverage, SaturatedCoverage

__all__ = ["ConcaveCoverage", "SaturatedCoverage"]
