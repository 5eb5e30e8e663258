"""The two relaxations of entropy as kernel functions.

Most nodes are never relaxed, so a relaxation's multipliers are handed down the path only when one is.
"""

from collections.abc import Callable
from typing import Any

from ...native import Batch, compiled
from . import clusters, confusion
from .classes import Classes, ends_of, entropy_of, members_at

_CLUSTER_STIFFNESS = 4.0  # with much less, the selection outruns the clusters of a long table
# The work of one step, against that of one observation in one gain.
_TERM_WORK, _SEPARATOR_WORK, _TRIANGLE_WORK = 100.0, 0.25, 200.0
_MEMBER_WORK, _CLASS_WORK = 4.0, 25.0


@compiled
def _gain_work(state: Classes) -> float:
    return len(members_at(state, state.depth)) + 4.0 * state.count[state.depth] + 250.0


def focus_links(state: Classes, batch: Batch) -> None:
    confusion.put_back(state.confusion)
    for depth in range(state.prepared, state.depth):
        confusion.hand_down(state.confusion, depth, state.picked[depth])
    state.prepared, state.entropy = state.depth, entropy_of(state)
    confusion.focus(state.confusion, state.depth, batch)
    work = state.confusion.terms.count * (_TERM_WORK + _SEPARATOR_WORK * batch.count)
    batch.cost = (work + _TRIANGLE_WORK * state.confusion.triangles.count[state.depth]) / _gain_work(state)


def relax_by_links(state: Classes, batch: Batch) -> float:
    return state.ceiling - confusion.relax(state.confusion, batch) - state.entropy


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
