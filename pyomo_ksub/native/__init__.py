"""What a compiled oracle kernel is made of. See docs/oracles.md."""

from .compiler import compiled
from .kernel import Batch, Kernel
from .struct import Struct

__all__ = ["Batch", "Kernel", "Struct", "compiled"]
