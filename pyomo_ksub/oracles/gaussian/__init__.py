"""Entropy under a Gaussian model."""

from .definition import GaussianEntropy, GaussianFieldInformation, LogDeterminant

__all__ = ["GaussianEntropy", "GaussianFieldInformation", "LogDeterminant"]
