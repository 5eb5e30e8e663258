"""Tables with an entry for each target and pair, from dense or sparse input. Sparse input stays sparse."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from ..basics.arrays import Flags, Floats
from ..basics.memory import require_memory
from ..errors import DataError
from .built_in import as_numbers, by_pair, refuse_entries

Rule = tuple[Callable[[Floats], Flags], str]  # which entries are wrong, and what is asked of them

ZERO_OR_ONE: Rule = lambda entries: (entries != 0) & (entries != 1), "entries must be 0 or 1"

_BYTES_PER_ENTRY = 24  # with the copies that a solve makes


def not_negative(what: str) -> Rule:
    return lambda entries: entries < 0, f"{what} cannot be negative"


def checked_sparse(name: str, given: Any, rule: Rule) -> sparse.coo_array:
    if len(given.shape) != 2:
        raise DataError(f"{name} must have two axes, not the shape {given.shape}")
    require_memory(_BYTES_PER_ENTRY * given.nnz, f"{name} of {given.nnz:,} entries", "Keep fewer of them.", DataError)
    matrix = sparse.coo_array(given, dtype=float, copy=True).tocsr().tocoo()  # sums repeated entries
    for wrong, demand in (
        (~np.isfinite(matrix.data), "every entry must be a finite number"),
        (rule[0](matrix.data), rule[1]),
    ):
        for entry in np.flatnonzero(wrong)[:1]:
            raise DataError(f"{name}[{matrix.row[entry]}, {matrix.col[entry]}] is {matrix.data[entry]:g}, but {demand}")
    matrix.eliminate_zeros()
    return matrix


def _stacked(name: str, matrices: list[Any], rule: Rule, is_list: bool) -> tuple[sparse.csr_array, int, int]:
    def checked(name: str, matrix: Any) -> sparse.coo_array:
        is_dense = not sparse.issparse(matrix)
        return checked_sparse(
            name, sparse.coo_array(as_numbers(name, matrix, ("rows", "n"))) if is_dense else matrix, rule
        )

    if not (parts := [checked(f"{name}[{kind}]" if is_list else name, m) for kind, m in enumerate(matrices)]):
        raise DataError(f"{name} needs a table for at least one type")
    k, (targets, n) = len(parts), parts[0].shape
    for kind, part in enumerate(parts):
        if part.shape != (targets, n):
            raise DataError(f"{name}[{kind}] has the shape {part.shape}, but {name}[0] has {(targets, n)}")
    pairs = np.concatenate([part.col.astype(np.int64) * k + kind for kind, part in enumerate(parts)])
    places = pairs, np.concatenate([part.row for part in parts])
    return sparse.csr_array((np.concatenate([part.data for part in parts]), places), shape=(n * k, targets)), n, k


def as_table(name: str, given: Any, rows: str, rule: Rule) -> tuple[Any, int, int]:
    """A row for each pair, with n and k. `given` is (rows, n[, k]), or a sparse (rows, n) matrix for each type."""
    if sparse.issparse(given):
        return _stacked(name, [given], rule, is_list=False)
    if isinstance(given, Mapping):
        return _stacked(name, list(given.values()), rule, is_list=True)
    if isinstance(given, list | tuple) and any(map(sparse.issparse, given)):
        return _stacked(name, list(given), rule, is_list=True)
    dense = as_numbers(name, given, (rows, "n", "k"), last_optional=True)
    refuse_entries(name, dense, rule[0](dense), rule[1])
    table, n, k = by_pair(dense)
    return np.ascontiguousarray(table.T), n, k
