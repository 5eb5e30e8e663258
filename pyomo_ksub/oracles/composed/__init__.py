"""A rising concave function of a monotone function."""

from .definition import Composed

__all__ = ["Composed"]
