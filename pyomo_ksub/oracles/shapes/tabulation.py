"""A concave function as polynomials that give its values, and as lines that lie above it. No derivative is needed.

The cells are those of a floating-point number's leading bits, so they crowd towards 0, where the slope may be infinite.
A cell is halved until its polynomials fit, so pieces crowd towards a kink too.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...basics.arrays import Floats, Ints
from ...errors import DataError

Function = Callable[[Floats], Floats]

CELL_SHIFT = 47  # leaves 32 cells for each doubling
START, INVERSE_WIDTH, COEFFICIENTS = range(3)  # the columns of a piece
TOUCH, SLOPE, INTERCEPT, SAG, CURVATURE = range(5)  # those of a line
LINES_PER_UNIT = 256  # of the logarithm of the load, or of the slope's relative fall
TOUCH_DOUBT = 1 / 120  # a line comes from chords that end within this share of its touch

_DEGREE, _CHORDS_PER_PIECE, _CURVATURE_WINDOW = 5, 8, 48
_PRECISIONS = (1e-13, 1e-11, 1e-9, 1e-7)  # the later ones for a function with rounding noise
_MOST_UNFIT, _NARROWEST = 20_000, 1e-14
_NODES = (1 - np.cos(np.linspace(0, np.pi, 2 * _DEGREE + 1))) / 2  # every other one tests the fit
_POWERS = np.vander(_NODES, _DEGREE + 1, increasing=True)
_INTERPOLATION = np.linalg.inv(_POWERS[::2])


@dataclass(frozen=True)
class Table:
    edges: Floats  # of the cells, from 0
    pieces: Floats
    lines: Floats
    rises: bool

    @property
    def first_piece(self) -> Ints:
        """By cell."""
        return np.searchsorted(self.pieces[:, START], self.edges)

    @cached_property
    def saturation(self) -> float:
        """The load by which the function has risen half of all that it does. Larger amounts add little."""
        values = np.maximum.accumulate(self.pieces[:, COEFFICIENTS])
        return float(self.pieces[max(np.searchsorted(values, (values[0] + values[-1]) / 2), 1), START])


def cell_of(load: float) -> int:
    return int(np.float64(load).view(np.int64)) >> CELL_SHIFT


def cell_edges(function: Function, least: float, step: float, most: float) -> Floats:
    """The first cell holds no load but 0, or else the function is flat there."""
    least = max(least, 1e-290)
    doublings = np.ldexp(least, np.arange(np.log2(step) - np.log2(least), dtype=int))
    values = function(np.concatenate([[0.0], doublings, [step]]))
    is_flat = np.maximum.accumulate(np.abs(values - values[0])) <= _PRECISIONS[0] * np.abs(values).max()
    low = doublings[is_flat[1:-1]].max(initial=least)
    starts = (np.arange(cell_of(low) - 1, cell_of(most) + 1) << CELL_SHIFT).view(float)
    return np.concatenate([[0.0], starts[starts < most], [most]])


def _pieces(start: Floats, end: Floats, coefficients: Floats) -> Floats:
    unused = np.zeros((len(start), _DEGREE + 1 - coefficients.shape[1]))
    return np.column_stack([start, 1 / (end - start), coefficients, unused])


def _fit(function: Function, start: Floats, end: Floats, tolerance: Floats) -> list[Floats] | None:
    fitted: list[Floats] = []
    while len(start):
        if fitted and len(start) > _MOST_UNFIT:
            return None
        values = function(start[:, None] + (end - start)[:, None] * _NODES)
        rises = values - values[:, :1]
        coefficients = rises[:, ::2] @ _INTERPOLATION.T
        error = np.abs(coefficients @ _POWERS.T - rises).max(axis=1)
        fits = (error <= tolerance + 1e-15 * np.abs(rises[:, -1]) * end / (end - start)) | (
            end - start < _NARROWEST * end
        )
        coefficients[:, 0] += values[:, 0]
        fitted.append(_pieces(start, end, coefficients)[fits])
        start, end, tolerance = start[~fits], end[~fits], np.tile(tolerance[~fits], 2)
        start, end = np.append(start, middle := (start + end) / 2), np.append(middle, end)
    return fitted


def fit_pieces(function: Function, edges: Floats, sizes: Floats) -> tuple[Floats, float]:
    """With their precision, relative to the function's size up to there. The last piece is flat, and has no end."""
    zero, low, last = function(edges[[0, 1, -1]])
    ends = [_pieces(edges[:1], edges[1:2], np.array([[zero, low - zero]]))]
    ends.append(_pieces(edges[-1:], np.array([np.inf]), np.array([[last]])))
    for precision in _PRECISIONS:
        if (fitted := _fit(function, edges[1:-1], edges[2:], precision * sizes[2:])) is not None:
            pieces = np.vstack(ends + fitted)
            return pieces[np.argsort(pieces[:, START])], precision
    raise DataError("concave is too rough to be concave: its values jump about by more than 1e-7 of their size")


def subdivided(pieces: Floats) -> Floats:
    starts = pieces[1:, START]
    inside = starts[:-1, None] + np.diff(starts)[:, None] * np.arange(_CHORDS_PER_PIECE) / _CHORDS_PER_PIECE
    return np.unique(np.concatenate([[0.0], inside.ravel(), starts[-1:]]))


def concave_hull(points: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The least concave function above the values, and its slopes between the points."""
    from scipy.optimize import isotonic_regression

    widths = np.diff(points)
    fit = isotonic_regression(np.diff(values) / widths, weights=widths, increasing=False)
    corners = np.repeat(fit.blocks[:-1], np.diff(fit.blocks))
    return np.append(values[0], values[corners] + fit.x * (points[1:] - points[corners])), fit.x


def lines_above(function: Function, points: Floats) -> Floats:
    """A chord lies above a concave function but between its ends, and there within twice the sag at its middle.

    Neighbouring chords are mixed into lines at equal steps, which at a kink turn about it.
    """
    hull, slope = concave_hull(points, function(points))
    touch, sag = points[1:], 2 * function((points[:-1] + points[1:]) / 2) - hull[:-1] - hull[1:]
    sag[0] = 0.0
    usual_slope = np.abs(np.diff(hull)).cumsum() / touch + np.abs(slope) + 1e-300
    steps = np.diff(np.log(touch)) - np.diff(slope) / np.maximum(usual_slope[:-1], usual_slope[1:])
    position = LINES_PER_UNIT * np.append(0.0, steps.cumsum())
    places = np.arange(np.ceil(position[-1]) + 2)
    lines = [
        np.interp(places, position, column) for column in (touch, slope, hull[1:] - slope * touch, sag.clip(min=0))
    ]
    around = np.pad(lines[SLOPE], _CURVATURE_WINDOW, mode="edge")
    fall = around[: -2 * _CURVATURE_WINDOW] - around[2 * _CURVATURE_WINDOW :]
    with np.errstate(over="ignore"):
        curvature = fall * LINES_PER_UNIT / (2 * _CURVATURE_WINDOW) / lines[TOUCH]
    return np.column_stack([*lines, curvature.clip(max=1e300)])
