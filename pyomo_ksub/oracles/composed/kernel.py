"""A rising concave function of another kernel. Its relaxation is a tangent, at the other's linear bound."""

from dataclasses import replace

import numpy as np

from ...basics.arrays import Floats, Ints
from ...native import Batch, Kernel, Struct, compiled
from ...native.compiler import call, call_for_float
from ...native.kernel import ADD, FOCUS, GAINS, RELAX, REMOVE, STATE, link, new_batch
from ..shapes.kernel import Lookup, line_at, moved, new_lookup, position_at, value_at
from ..shapes.tabulation import CURVATURE, INTERCEPT, SAG, SLOPE, TOUCH, Table

_STIFFNESS = 3.0


class Outer(Struct):
    inner: Ints
    shape: Lookup
    question: Batch
    growth: Floats  # by depth: of the inner function
    position: Floats  # by depth: of the tangent, or -1 before the first
    inner_gain: Floats  # by pair, at the latest focus
    gain: Floats
    depth: int = 0


@compiled
def _rise(state: Outer, inner_gain: float) -> float:
    growth = state.growth[state.depth]
    return value_at(state.shape, growth + max(inner_gain, 0.0)) - value_at(state.shape, growth)


def add(state: Outer, pair: int) -> None:
    question, parent = state.question, state.depth
    question.pairs[0], question.count = pair, 1
    call(state.inner[GAINS], state.inner[STATE], question)
    call(state.inner[ADD], state.inner[STATE], pair)
    state.growth[parent + 1] = state.growth[parent] + max(question.out[pair], 0.0)
    state.position[parent + 1], state.depth = state.position[parent], parent + 1


def remove(state: Outer, pair: int) -> None:
    call(state.inner[REMOVE], state.inner[STATE], pair)
    state.depth -= 1


def gains(state: Outer, batch: Batch) -> None:
    call(state.inner[GAINS], state.inner[STATE], batch)
    for pair in batch.pairs[: batch.count]:
        batch.out[pair] = _rise(state, batch.out[pair])


def focus(state: Outer, batch: Batch) -> None:
    call(state.inner[GAINS], state.inner[STATE], batch)
    highest = 0.0
    for pair in batch.pairs[: batch.count]:
        state.inner_gain[pair], state.gain[pair] = batch.out[pair], _rise(state, batch.out[pair])
        batch.stiffness[pair], highest = 0.0, max(highest, batch.out[pair])
    if state.inner[RELAX]:
        call(state.inner[FOCUS], state.inner[STATE], batch)
    if state.position[state.depth] < 0.0:
        state.position[state.depth] = position_at(state.shape, state.growth[state.depth] + 2.0 * highest)
    slope = max(line_at(state.shape, state.position[state.depth], SLOPE), 0.0)
    curvature = _STIFFNESS * line_at(state.shape, state.position[state.depth], CURVATURE)
    for pair in batch.pairs[: batch.count]:
        batch.stiffness[pair] = slope * batch.stiffness[pair] + min(
            curvature * state.inner_gain[pair] ** 2, state.gain[pair]
        )


def relax(state: Outer, batch: Batch) -> float:
    shape, base = state.shape, state.growth[state.depth]
    if state.inner[RELAX]:
        base += call_for_float(state.inner[RELAX], state.inner[STATE], batch)
    else:
        for pair in batch.pairs[: batch.count]:
            batch.out[pair] = state.inner_gain[pair]
    at_point, position = base, state.position[state.depth]
    for pair in batch.pairs[: batch.count]:
        at_point += batch.out[pair] * batch.point[pair]
    state.position[state.depth] = position = moved(shape, position, at_point / line_at(shape, position, TOUCH) - 1.0)
    slope = max(line_at(shape, position, SLOPE), 0.0)
    for pair in batch.pairs[: batch.count]:
        batch.out[pair] = min(slope * batch.out[pair], state.gain[pair])
    intercept = line_at(shape, position, INTERCEPT) + line_at(shape, position, SAG)
    return intercept + slope * base - value_at(shape, state.growth[state.depth])


def build(inner: Kernel, table: Table, pairs: int, depth: int) -> Kernel:
    shape = new_lookup(table)

    def new_state() -> Outer:
        own = inner.new_state()
        state = Outer(
            inner=link(inner, own),
            shape=shape,
            question=new_batch(pairs + 1),
            growth=np.zeros(depth + 1),
            position=np.full(depth + 1, -1.0),
            inner_gain=np.zeros(pairs),
            gain=np.zeros(pairs),
        )
        vars(state)["own"] = own  # the addresses alone would not keep it alive
        return state

    def check(state: Outer) -> None:
        if inner.check:
            inner.check(vars(state)["own"])

    hints = replace(inner, footprints=None, gain_work=inner.work_of_a_gain + 1e-8, check=check if inner.check else None)
    return replace(hints, new_state=new_state, add=add, remove=remove, gains=gains, focus=focus, relax=relax)
