"""A rising concave function of a monotone function, which has diminishing returns again."""

from typing import TYPE_CHECKING

import numpy as np

from ...basics.arrays import Floats, Ints
from ...errors import KSet, NotKSubmodularError
from ...function.base import Summands
from ...function.declared import Function
from ...function.oracle import Oracle
from ..shapes import Shape

if TYPE_CHECKING:
    from ...native import Kernel

_ROUNDING = 1e-5  # of the range


class Composed(Oracle):
    """`shape(f - empty_value)`, where the shape's range is that of f's growth."""

    def __init__(self, inner: Function, empty_value: float, shape: Shape) -> None:
        super().__init__(inner.ground_set, inner.types, monotone=True, extendable=inner.extendable)
        self._inner, self._empty_value, self._shape, self.trusted = inner, empty_value, shape, inner.trusted

    def _refresh(self) -> None:
        self._inner.refresh()

    def _summands(self) -> list[Summands] | None:
        return self._inner.summands()

    def _growth(self, sets: KSet) -> float:
        inner, most = self._inner, self._shape.most
        growth = float(inner.call(inner.pairs_of(sets), sets)) - self._empty_value
        if abs(growth - most / 2) > most / 2 + _ROUNDING * (most + abs(self._empty_value)):
            raise NotKSubmodularError(
                f"the oracle grows by {growth:.9g} from the empty set to {inner.describe(inner.pairs_of(sets))}, but "
                f"monotone=True and its other values allow 0 to {most:.9g} only. Run ks.check_oracle.",
                [sets],
            )
        return max(growth, 0.0)

    def value(self, sets: KSet) -> float:
        return float(self._shape(np.array([self._growth(sets)]))[0])

    def gains(self, chosen: Ints, candidates: Ints) -> Floats | None:
        if "gains" not in self._inner.fast_paths or (gains := self._inner.call_gains(chosen, candidates)) is None:
            return None
        values = self._shape(self._growth(self._inner.sets_of(chosen.tolist())) + np.append(0.0, gains.clip(min=0)))
        return values[1:] - values[0]

    def kernel(self, pairs: Ints, depth: int) -> "Kernel | None":
        from . import kernel

        inner = self._inner.oracle.kernel(pairs, depth) if "kernel" in self._inner.fast_paths else None
        return None if inner is None else kernel.build(inner, self._shape.table, len(pairs), depth)
