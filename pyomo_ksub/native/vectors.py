"""Loops over arrays that allocate nothing, unlike numpy's, and that the compiler vectorizes."""

from ..basics.arrays import Floats, Ints
from .compiler import compiled


@compiled
def dot(one: Floats, other: Floats, count: int) -> float:
    total = 0.0
    for place in range(count):
        total += one[place] * other[place]
    return total


@compiled
def add_multiple(total: Floats, factor: float, terms: Floats, count: int) -> None:
    for place in range(count):
        total[place] += factor * terms[place]


@compiled
def scatter(values: Floats, places: Ints, saved: Floats) -> None:
    for place in range(len(places)):
        values[places[place]] = saved[place]
