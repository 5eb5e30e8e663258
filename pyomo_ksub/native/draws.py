"""Random numbers for compiled code. A generator is an array of one unsigned 64-bit word."""

import numpy as np

from ..basics.arrays import Ints
from .compiler import compiled


@compiled
def uniform(generator: Ints) -> float:
    """SplitMix64, so that a seed gives the same draws everywhere and no global generator is touched."""
    generator[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = generator[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return ((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) / 2.0**53


@compiled
def one_of(generator: Ints, items: Ints) -> int:
    return items[int(uniform(generator) * len(items))]
