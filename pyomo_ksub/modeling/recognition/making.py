"""The oracles for recognised terms. The same data gives the same function, so that later solves keep its kernels."""

import hashlib
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from scipy import sparse

from ... import oracles
from ...basics.arrays import Floats
from ...function.declared import Function, declare
from ...function.oracle import Sum
from ...oracles.composed import Composed
from ...oracles.shapes import Shape
from ..forms import Form
from .curvature import slope_at, value_at
from .grounds import Ground

_in_use: WeakValueDictionary[Hashable, Function] = WeakValueDictionary()
_DENSE_FROM = 0.25


@dataclass(frozen=True)
class Curve:
    """A form as a numpy function. Below `least` and above `most`, where it may be undefined, it goes on as a line."""

    form: Form
    least: float = 0.0
    most: float = np.inf

    def __call__(self, loads: Floats) -> Floats:
        values = value_at(self.form, loads.clip(self.least or None, self.most))
        if self.least:
            half, whole = value_at(self.form, np.array([0.5, 1.0]) * self.least)
            values = values - 2 * (whole - half) * (1 - loads / self.least).clip(min=0)
        if self.most < np.inf:
            values = values + slope_at(self.form, self.most) * (loads - self.most).clip(min=0)
        return values

    @property
    def key(self) -> Hashable:
        return self.form.key(), self.least, self.most


def _once(key: Hashable, make: Callable[[], Any]) -> Function:
    if (function := _in_use.get(key)) is None:
        function = _in_use[key] = declare(make())
    return function


def _digest(*arrays: Any) -> bytes:
    return hashlib.blake2b(b"".join(repr(array.shape).encode() + array.tobytes() for array in arrays)).digest()


def by_pair(table: sparse.csr_array, ground: Ground) -> sparse.csr_array:
    """Of a table with a column for each of the model's."""
    place = np.zeros(table.shape[1] + 1, dtype=int)
    place[ground.x] = np.arange(len(ground.x))
    return sparse.csr_array((table.data, place[table.indices], table.indptr), shape=(table.shape[0], len(ground.x)))


def of_table(
    kind: Any, table: sparse.csr_array, ground: Ground, curve: Curve | None = None, **more: Floats
) -> Function:
    """`table` has a row for each target, and a column for each of the model's."""
    table = by_pair(table, ground)

    def make() -> Any:
        given = table.toarray() if table.nnz >= _DENSE_FROM * np.prod(table.shape) else table
        return (partial(kind, concave=curve) if curve else kind)(given, **more)._regrouped(
            ground.ground_set, ground.types
        )

    digest = _digest(table.data, table.indices, table.indptr, *more.values())
    return _once((kind, digest, curve and curve.key, ground.ground_set, ground.types), make)


def of_overlaps(overlaps: dict[tuple[int, int], float], ground: Ground) -> Function:
    pairs, values = np.array([[ground.pair_of[c] for c in two] for two in overlaps]).T, np.array([*overlaps.values()])
    half, labels = sparse.csr_array((values, pairs), shape=(len(ground.x),) * 2), (ground.ground_set, ground.types)
    make = partial(
        oracles.PairwiseOverlap, np.zeros([*map(len, labels)]), half + half.T, ground_set=labels[0], types=labels[1]
    )
    return _once(("overlap", _digest(pairs, values), labels), make)


def has_kernel(function: Function) -> bool:
    """Sums and compositions offer one, but have it only if their parts do."""
    oracle = function.oracle
    parts = oracle._parts if isinstance(oracle, Sum) else [oracle._inner] if isinstance(oracle, Composed) else []
    return "kernel" in function.fast_paths and all(map(has_kernel, parts))


def of_sum(parts: list[tuple[float, Function]]) -> Function:
    return parts[0][1] if len(parts) == 1 and parts[0][0] == 1 else _once(tuple(parts), partial(Sum, parts))


def of_function(inner: Function, empty_value: float, curve: Curve, step: float, most: float) -> Function:
    key = inner, empty_value, curve.key, step, most
    return _once(key, lambda: Composed(inner, empty_value, Shape(curve, curve.least, step, most)))
