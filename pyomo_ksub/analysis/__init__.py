"""The questions that come after the optimum. Each is a few variants of the model, solved under one limit."""

from .alternatives import alternatives
from .conflicts import conflict
from .loading import load
from .losses import losses
from .sweeps import sweep

__all__ = ["alternatives", "conflict", "load", "losses", "sweep"]
