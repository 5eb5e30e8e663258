"""What an oracle is: its base class, sums, declarations, checked evaluation and cuts."""

from .declared import Function

__all__ = ["Function"]  # pickles name it here
