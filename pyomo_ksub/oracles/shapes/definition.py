"""A user's concave function: checked calls, and the evidence that it is not concave."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ...basics.arrays import Floats
from ...errors import DataError
from . import tabulation

_COARSE_TOLERANCE, _ROUNDING = 1e-5, 100  # the second in multiples of the table's precision


class Shape:
    """A concave function on [0, most]. No load lies between 0 and `least`, and one pick adds `step` at most."""

    def __init__(self, function: Callable[[Floats], Any], least: float, step: float, most: float) -> None:
        self.function, self.most, self._least, self._step = function, most, min(least, most), min(step, most)
        self.at_zero = float(self(np.zeros(1))[0])
        self._probes = most * np.linspace(0, 1, 17) ** 3
        self._probed = self(self._probes)
        self.rises = self.table.rises

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "table"}

    def __call__(self, loads: Floats) -> Floats:
        """The function gets a flat array of its own."""
        flat = np.minimum(loads, self.most).ravel()
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(self.function(flat), dtype=float)
        except Exception as error:
            raise DataError(
                f"concave raised {type(error).__name__}: {error}. It must take a numpy array of loads, as np.sqrt does."
            ) from error
        if values.shape != flat.shape:
            raise DataError(f"concave must return one number for each of {len(flat)} loads, not {values!r:.60}")
        if not (is_finite := np.isfinite(values)).all():
            load, value = min(loads.flat[(first := is_finite.argmin())], self.most), values[first]
            raise DataError(
                f"concave is {value} at the load {load:.9g}, but it must be finite from 0 to {self.most:.9g}"
            )
        return values.reshape(loads.shape)

    def require_unchanged(self) -> None:
        if not np.allclose(self(self._probes), self._probed, rtol=1e-12, atol=0):
            raise DataError("concave has changed since its oracle was made, as a variable that it reads may have")

    @cached_property
    def table(self) -> tabulation.Table:
        edges = tabulation.cell_edges(self, self._least, self._step, self.most)
        sizes = np.maximum.accumulate(np.abs(self(edges)))
        sizes = np.maximum(sizes, sizes[np.searchsorted(edges, self._step)])
        self._require_concave(edges, _COARSE_TOLERANCE * sizes)
        pieces, precision = tabulation.fit_pieces(self, edges, sizes)
        points = tabulation.subdivided(pieces)
        tolerance = _ROUNDING * precision * sizes[np.searchsorted(edges, points)]
        self._require_concave(points, tolerance)
        rises = bool((np.maximum.accumulate(values := self(points)) - values <= tolerance / _ROUNDING).all())
        return tabulation.Table(edges, pieces, tabulation.lines_above(self, points), rises)

    def _require_concave(self, points: Floats, tolerance: Floats) -> None:
        values = self(points)
        shortfall = tabulation.concave_hull(points, values)[0] - values
        if (shortfall > tolerance).any():
            worst, on_hull = (shortfall - tolerance).argmax(), np.flatnonzero(shortfall <= 0.01 * tolerance)
            three = (
                on_hull[on_hull < worst].max(initial=0),
                worst,
                on_hull[on_hull > worst].min(initial=len(points) - 1),
            )
            shown = ", ".join(f"{values[place]:.9g} at {points[place]:.9g}" for place in three)
            raise DataError(
                f"concave is not concave on the loads' range, 0 to {self.most:.9g}: it is {shown}, and the "
                "middle value lies below the line between the others"
            )
