"""Binary columns that the rows make equal become one. Blocks on the same columns then share one selection."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ...basics.arrays import Flags, Ints
from ..linear import Entries, Sides
from ..problem import Block
from .draft import Draft


def _implications(draft: Draft, sides: Sides) -> tuple[Ints, Ints, Ints]:
    """The sides that say `a <= b` of two binary columns and nothing else, with their a and b."""
    entries, count = sides.entries, len(sides.limit)
    positive, negative = entries.row_maxima(entries.value), entries.row_maxima(-entries.value)
    says = (entries.row_sums(np.ones(len(entries.row))) == 2) & ~entries.rows_with(~draft.is_binary)
    says &= (sides.limit >= np.maximum(positive - negative, 0)) & (sides.limit < (1 - 1e-9) * positive)
    smaller, larger = np.zeros(count, int), np.zeros(count, int)
    smaller[entries.row[entries.value > 0]] = entries.column[entries.value > 0]
    larger[entries.row[entries.value < 0]] = entries.column[entries.value < 0]
    return np.flatnonzero(says), smaller[says], larger[says]


def _merge(draft: Draft, target: Ints) -> bool:
    """`target` gives each column the one that replaces it."""
    every = np.arange(len(target))
    for block in draft.blocks:  # a column stands for one pair of a block at most
        columns, counts = np.unique(target[block.x], return_counts=True)
        target = np.where(np.isin(target, columns[counts > 1]), every, target)
    gone = np.flatnonzero(target != every)
    if len(gone):
        terms = Entries(np.arange(len(gone)), target[gone], np.ones(len(gone)), (len(gone), len(target)))
        draft.substitute(gone, terms.as_matrix(), np.zeros(len(gone)))
        draft.blocks = [replace(block, x=target[block.x]) for block in draft.blocks]
        draft.is_own[target[gone[~draft.is_own[gone]]]] = False
    return bool(len(gone))


def merge_equal(draft: Draft) -> bool:
    """Equalities, opposite inequalities and rings of inequalities are all circles of implications."""
    _, smaller, larger = _implications(draft, draft.sides())
    if not len(smaller):
        return False
    size = len(draft.kept)
    graph = sparse.csr_array((np.ones(len(smaller)), (smaller, larger)), shape=(size, size))
    _, first, group = np.unique(csgraph.connected_components(graph, connection="strong")[1], True, True)
    return _merge(draft, first[group])


def _exclude_each_other(draft: Draft, sides: Sides, groups: Ints) -> Flags:
    """For each row of columns, whether one row of the model, or a block's rule of one type, allows one at most."""
    size, k = len(draft.kept), groups.shape[1]
    entries = sides.entries
    excludes = ~entries.rows_with(~draft.is_binary) & (2 * entries.row_minima(entries.value) > sides.limit.clip(min=0))
    cliques = [entries.where(excludes[entries.row]).as_matrix().astype(bool).astype(float)]
    for block in draft.blocks:
        element = np.arange(len(block.x)) // block.function.k
        cliques.append(Entries(element, block.x, np.ones(len(element)), (len(element), size)).as_matrix())
    members = Entries(np.arange(groups.size) // k, groups.ravel(), np.ones(groups.size), (len(groups), size))
    shared = Entries.of(members.as_matrix() @ sparse.vstack(cliques, format="csr").T.tocsr())
    return (shared.row_maxima(shared.value) == k) | (k == 1)


def _raised(draft: Draft, sides: Sides, block: Block) -> Ints:
    """By column, what it may be raised to."""
    entries, target, k = sides.entries, np.arange(len(draft.kept)), block.function.k
    _, smaller, larger = _implications(draft, sides)
    ceiling = np.full(len(target), -1)
    ceiling[smaller] = larger
    is_shared = np.bincount(np.concatenate([other.x for other in draft.blocks]), minlength=len(target)) > 1
    can_rise = (entries.column_sums(entries.value > 0) == 1) & (ceiling >= 0) & (draft.objective >= 0) & ~is_shared
    elements = block.x.reshape(-1, k)
    elements = elements[(can_rise | (draft.upper == 0))[elements].all(axis=1)]
    if len(elements):
        ceilings = np.where(can_rise, ceiling, target)[elements]
        is_safe = _exclude_each_other(draft, sides, ceilings) | (can_rise[elements].sum(axis=1) <= 1)
        is_safe &= ~np.isin(ceilings, block.x[can_rise[block.x]]).any(axis=1)
        target[elements[is_safe]] = ceilings[is_safe]
    return target


def raise_copies(draft: Draft) -> bool:
    """If only `x <= y` holds x back, a monotone function may as well have x = y."""
    if len(draft.blocks) == 1 and not (draft.is_own & draft.kept).any():
        return False
    monotone = [index for index, block in enumerate(draft.blocks) if block.function.monotone and draft.trusts_f]
    return any([_merge(draft, _raised(draft, draft.sides(), draft.blocks[index])) for index in monotone])  # noqa: C419
