"""Influence of several topics in a network."""

from .definition import Influence, Reach

__all__ = ["Influence", "Reach"]
