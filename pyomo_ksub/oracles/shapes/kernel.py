"""Looking up a tabulated concave function in compiled code. A *position* is a line's number, and may be fractional."""

import numpy as np

from ...basics.arrays import Floats, Ints
from ...native import Struct, compiled
from .tabulation import CELL_SHIFT, COEFFICIENTS, INVERSE_WIDTH, LINES_PER_UNIT, START, TOUCH, Table, cell_of

_RATE = 0.4


class Lookup(Struct):
    first_cell: int
    first_piece: Ints
    pieces: Floats
    lines: Floats


def new_lookup(table: Table | None) -> Lookup:
    if table is None:
        return Lookup(first_cell=0, first_piece=np.zeros(1, np.uint32), pieces=np.zeros((1, 8)), lines=np.zeros((2, 5)))
    first_piece = table.first_piece.astype(np.uint32)
    return Lookup(
        first_cell=cell_of(table.edges[1]) - 1, first_piece=first_piece, pieces=table.pieces, lines=table.lines
    )


@compiled
def value_at(lookup: Lookup, load: float) -> float:
    cell = (int(np.float64(load).view(np.int64)) >> CELL_SHIFT) - lookup.first_cell
    pieces, piece = lookup.pieces, lookup.first_piece[np.uint32(min(max(cell, 0), len(lookup.first_piece) - 1))]
    share = (load - pieces[piece, START]) * pieces[piece, INVERSE_WIDTH]
    while share > 1.0:
        piece = np.uint32(piece + 1)
        share = (load - pieces[piece, START]) * pieces[piece, INVERSE_WIDTH]
    terms, square = pieces[piece, COEFFICIENTS:], share * share
    higher = terms[2] + share * terms[3] + square * (terms[4] + share * terms[5])
    return terms[0] + share * terms[1] + square * higher


@compiled
def line_at(lookup: Lookup, position: float, column: int) -> float:
    line = np.uint32(position)
    return lookup.lines[line, column] + (position - line) * (
        lookup.lines[line + 1, column] - lookup.lines[line, column]
    )


@compiled
def position_at(lookup: Lookup, load: float) -> float:
    """Of the first line that touches at this load or beyond, or else of the last."""
    low, high = 0, len(lookup.lines) - 2
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if lookup.lines[middle, TOUCH] >= load else (middle + 1, high)
    return float(low)


@compiled
def moved(lookup: Lookup, position: float, excess: float) -> float:
    """A step towards a load that lies above the line's touch by this share of it."""
    step = _RATE * max(excess, -1.0)
    logarithm = 2.0 * step / (2.0 + step)  # roughly, of 1 + step
    return min(max(position + LINES_PER_UNIT * logarithm, 0.0), len(lookup.lines) - 2.0)
