"""Facility location for the search.

The relaxation is the classic Lagrangian one: whatever level a customer is granted, its best benefit is at
most that level plus what each chosen pair offers above it.
"""

import numpy as np

from ...basics.arrays import Floats
from ...native import Batch, Kernel, Struct, compiled

_RATE, _LEAST_REACH, _STIFFNESS = 0.1, 0.05, 5.0


class Served(Struct):
    benefit: Floats  # (pairs, customers)
    best: Floats  # by depth and customer
    level: Floats
    top: Floats  # the best benefit among the candidates
    rate: Floats
    cover: Floats
    depth: int = 0


def add(state: Served, pair: int) -> None:
    parent, child = state.depth, state.depth + 1
    for customer in range(len(state.top)):
        state.best[child, customer] = max(state.best[parent, customer], state.benefit[pair, customer])
        state.level[child, customer] = max(state.level[parent, customer], state.best[child, customer])
    state.depth = child


def remove(state: Served, pair: int) -> None:
    state.depth -= 1


@compiled
def _write_surplus(state: Served, batch: Batch, floor: Floats) -> None:
    for pair in batch.pairs[: batch.count]:
        benefit, surplus = state.benefit[pair], 0.0
        for customer in range(len(floor)):
            above = benefit[customer] - floor[customer]
            surplus += above if above > 0.0 else 0.0
        batch.out[pair] = surplus


def gains(state: Served, batch: Batch) -> None:
    _write_surplus(state, batch, state.best[state.depth])


def focus(state: Served, batch: Batch) -> None:
    best, level, top = state.best[state.depth], state.level[state.depth], state.top
    for customer in range(len(top)):
        top[customer] = best[customer]
    for pair in batch.pairs[: batch.count]:
        benefit = state.benefit[pair]
        for customer in range(len(top)):
            top[customer] = benefit[customer] if benefit[customer] > top[customer] else top[customer]
    for customer in range(len(top)):
        level[customer] = min(level[customer], top[customer])
        reach = top[customer] - level[customer] + _LEAST_REACH * (top[customer] - best[customer])
        state.rate[customer] = _RATE * reach
    for pair in batch.pairs[: batch.count]:
        benefit, stiffness = state.benefit[pair], 0.0
        for customer in range(len(top)):
            stiffness += state.rate[customer] * (benefit[customer] >= level[customer])
        batch.stiffness[pair] = _STIFFNESS * stiffness


def relax(state: Served, batch: Batch) -> float:
    best, level, cover = state.best[state.depth], state.level[state.depth], state.cover
    for customer in range(len(cover)):
        cover[customer] = -1.0
    for pair in batch.pairs[: batch.count]:
        benefit, share = state.benefit[pair], batch.point[pair]
        if share != 0.0:
            for customer in range(len(cover)):
                cover[customer] += share * (benefit[customer] > level[customer])
    constant = 0.0
    for customer in range(len(cover)):
        moved = level[customer] + state.rate[customer] * cover[customer]
        level[customer] = max(min(moved, state.top[customer]), best[customer])
        constant += level[customer] - best[customer]
    _write_surplus(state, batch, level)
    return constant


def build(benefit: Floats, depth: int) -> Kernel:
    customers = benefit.shape[1]

    def new_state() -> Served:
        return Served(
            benefit=benefit,
            best=np.zeros((depth + 1, customers)),
            level=np.zeros((depth + 1, customers)),
            top=np.zeros(customers),
            rate=np.zeros(customers),
            cover=np.zeros(customers),
        )

    return Kernel(new_state, add, remove, gains, focus, relax)
