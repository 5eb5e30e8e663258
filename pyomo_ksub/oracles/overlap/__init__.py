"""Worth less pairwise overlap."""

from .definition import PairwiseOverlap

__all__ = ["PairwiseOverlap"]
