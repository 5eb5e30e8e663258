"""A user's own function, compiled."""

from .definition import Compiled

__all__ = ["Compiled"]
