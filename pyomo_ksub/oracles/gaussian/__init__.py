"""Entropy under a Gaussian model."""

from .definition import GaussianEntropy, LogDeterminant

__all__ = ["GaussianEntropy", "LogDeterminant"]
