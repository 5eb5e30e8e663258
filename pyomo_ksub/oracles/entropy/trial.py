"""Choosing between entropy's two relaxations, by what each saves where most of the search is spent.

The root would mislead: clusters gain on links as the classes get smaller, and where the budget almost tells all
observations apart, neither saves anything there.
"""

import numpy as np

from ...basics.arrays import Ints
from ...native import Batch, Kernel
from ...native.kernel import Controls, new_batch
from . import classes
from .classes import Classes
from .relaxations import CLUSTERS, LINKS, Relaxation

_ROUNDS, _STEPS = 4, 8
_REACH, _LEAST_DEPTH = 16, 2  # fitted on some fifty tables of weather, air and the Intel lab
_USUAL_RANK = 8  # the pick of a usual branch has better gains than all but one in so many candidates
_SHORT_TABLE = 300  # distinct observations; up to here, each is linked to all the neighbours that matter
_LEAST_SAVING = 0.01


def _ask_about(batch: Batch, candidates: Ints) -> None:
    batch.pairs[: len(candidates)], batch.count = candidates, len(candidates)


def _descend(controls: Controls, batch: Batch, picks: int) -> Ints:
    """Returns the candidates that are left."""
    candidates = np.arange(len(batch.pairs))
    for _ in range(picks):
        _ask_about(batch, candidates)
        controls.gains()
        place = np.argsort(-batch.out[candidates], kind="stable")[len(candidates) // _USUAL_RANK]
        controls.add(candidates[place])
        candidates = np.delete(candidates, place)
    return candidates


def _least_growth(controls: Controls, batch: Batch, candidates: Ints, picks: int) -> float:
    """The bound that Frank and Wolfe's method soon reaches, if only the number of picks is limited."""
    _ask_about(batch, candidates)
    batch.point[:], bound = picks / len(candidates), np.inf
    for step in range(_ROUNDS * _STEPS):
        if step % _STEPS == 0:
            controls.focus()
        constant, share = controls.relax(), 2.0 / (step + 4)
        steepest = candidates[np.argsort(-batch.out[candidates])[:picks]]
        bound = min(bound, constant + batch.out[steepest].sum())
        batch.point[:] *= 1.0 - share
        batch.point[steepest] += share
    return bound


def _usual_depth(picks: int) -> int:
    """Half way down a small tree. The larger the tree, the nearer to its root a search stays."""
    return min(picks // 2, max(_REACH - picks, _LEAST_DEPTH))


def choose(state: Classes, picks: int) -> Relaxation:
    """The state needs room for half of the picks. Where the two save alike, the table's length decides."""
    batch, picks = new_batch(len(state.sensor)), min(picks, len(state.sensor))
    both = [Controls(Kernel(lambda: state, *classes.STEPS, *way), state, batch) for way in (LINKS, CLUSTERS)]
    depth = _usual_depth(picks)
    candidates, bounds = _descend(both[0], batch, depth), []
    for controls in both:
        state.prepared = 0
        bound = _least_growth(controls, batch, candidates, picks - depth)
        bounds.append(min(bound, state.ceiling - state.entropy))
    by_links, by_clusters = bounds
    return LINKS if by_links + _LEAST_SAVING * (len(state.weight) / _SHORT_TABLE - 1) < by_clusters else CLUSTERS
