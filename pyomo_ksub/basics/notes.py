"""Warnings about a user's data."""

import sys
import warnings
from types import FrameType

from ..errors import DataWarning


def warn(message: str) -> None:
    """The warning points at the user's own call."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("pyomo_ksub."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DataWarning, stacklevel=level)
