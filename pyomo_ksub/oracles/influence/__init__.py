"""Influence of several topics in a network."""

from .definition import Influence, Reach
from .guarantee import Guarantee

__all__ = ["Guarantee", "Influence", "Reach"]
