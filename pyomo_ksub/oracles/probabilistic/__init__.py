"""Probabilistic coverage."""

from .definition import ProbabilisticCoverage

__all__ = ["ProbabilisticCoverage"]
