"""The two relaxations of entropy as kernel functions, and the trial that chooses between them.

Most nodes are never relaxed, so a relaxation's multipliers are handed down the path only when one is.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...native import Batch, compiled
from ...native.kernel import new_batch, relaxation_of
from . import clusters, confusion
from .classes import Classes, ends_of, entropy_of, members_at

_CLUSTER_STIFFNESS = 4.0  # with much less, the selection outruns the clusters of a long table
# The work of one step, against that of one observation in one gain.
_LINK_WORK, _MEMBER_WORK, _CLASS_WORK = 130.0, 4.0, 25.0
_TRIAL_ROUNDS, _TRIAL_STEPS = 4, 8
_SHORT_TABLE = 300  # distinct observations; up to here, each is linked to all the neighbours that matter
_LEAST_SAVING = 0.01


@compiled
def _gain_work(state: Classes) -> float:
    return len(members_at(state, state.depth)) + 4.0 * state.count[state.depth] + 250.0


def focus_links(state: Classes, batch: Batch) -> None:
    for depth in range(state.prepared, state.depth):
        confusion.separate(state.confusion, depth, state.picked[depth])
    state.prepared, state.entropy = state.depth, entropy_of(state)
    confusion.focus(state.confusion, state.depth, batch)
    batch.cost = _LINK_WORK * state.confusion.terms / _gain_work(state)


def relax_by_links(state: Classes, batch: Batch) -> float:
    return state.ceiling - confusion.relax(state.confusion, state.depth, batch) - state.entropy


def focus_clusters(state: Classes, batch: Batch) -> None:
    for depth in range(state.prepared, state.depth):
        clusters.hand_down(state.clusters, depth, members_at(state, depth + 1))
    state.prepared, state.entropy = state.depth, entropy_of(state)
    clusters.revive(state.clusters, state.depth, state.members[state.depth], ends_of(state))
    for pair in batch.pairs[: batch.count]:
        batch.stiffness[pair] = _CLUSTER_STIFFNESS
    work = _MEMBER_WORK * len(members_at(state, state.depth)) + _CLASS_WORK * state.count[state.depth]
    batch.cost = batch.count * work / _gain_work(state)


def relax_by_clusters(state: Classes, batch: Batch) -> float:
    saving = clusters.relax(state.clusters, state.depth, state.members[state.depth], ends_of(state), batch)
    return state.ceiling - saving - state.entropy


Relaxation = tuple[Callable[[Any, Batch], None], Callable[[Any, Batch], float]]
LINKS: Relaxation = focus_links, relax_by_links
CLUSTERS: Relaxation = focus_clusters, relax_by_clusters


def _saving(relaxation: Relaxation, state: Classes, picks: int) -> float:
    """How far Frank and Wolfe's method soon gets below the ceiling, if only the number of picks is limited."""
    pairs = len(state.sensor)
    batch, bound, picks = new_batch(pairs), state.ceiling, min(picks, pairs)
    batch.pairs[:], batch.count, batch.point[:] = np.arange(pairs), pairs, picks / pairs
    focus, relax = relaxation_of(*relaxation, state, batch)
    for step in range(_TRIAL_ROUNDS * _TRIAL_STEPS):
        if step % _TRIAL_STEPS == 0:
            focus()
        constant, share = relax(), 2.0 / (step + 4)
        steepest = np.argsort(-batch.out)[:picks]
        bound = min(bound, constant + batch.out[steepest].sum())
        batch.point[:] *= 1.0 - share
        batch.point[steepest] += share
    return state.ceiling - bound


def choose(state: Classes, picks: int) -> Relaxation:
    """By what each saves at the root. Clusters gain on links deeper in the tree, the more so on a long table."""
    links, clustered = (_LEAST_SAVING + _saving(relaxation, state, picks) for relaxation in (LINKS, CLUSTERS))
    return LINKS if links * _SHORT_TABLE > clustered * len(state.weight) else CLUSTERS
