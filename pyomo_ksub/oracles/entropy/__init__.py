"""Joint entropy of discrete readings."""

from .definition import Entropy, Observations

__all__ = ["Entropy", "Observations"]
