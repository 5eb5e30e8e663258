"""A weighted sum of kernels plus a linear term. Parts without a relaxation contribute their gains."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from ..basics.arrays import Floats, Ints
from ..native import Batch, Kernel, Struct, compiled
from ..native.compiler import call, call_for_float
from ..native.kernel import ADD, FOCUS, GAINS, RELAX, REMOVE, STATE, link


class Parts(Struct):
    kernels: Ints  # a linked kernel in each row
    weights: Floats
    linear: Floats
    total: Floats
    steady: Floats  # the slopes that do not change between `relax` calls


def add(state: Parts, pair: int) -> None:
    for part in range(len(state.weights)):
        call(state.kernels[part, ADD], state.kernels[part, STATE], pair)


def remove(state: Parts, pair: int) -> None:
    for part in range(len(state.weights)):
        call(state.kernels[part, REMOVE], state.kernels[part, STATE], pair)


@compiled
def _copy(batch: Batch, source: Floats, destination: Floats) -> None:
    for pair in batch.pairs[: batch.count]:
        destination[pair] = source[pair]


@compiled
def _accumulate(batch: Batch, weight: float, source: Floats, total: Floats) -> None:
    for pair in batch.pairs[: batch.count]:
        total[pair] += weight * source[pair]


def gains(state: Parts, batch: Batch) -> None:
    _copy(batch, state.linear, state.total)
    for part in range(len(state.weights)):
        call(state.kernels[part, GAINS], state.kernels[part, STATE], batch)
        _accumulate(batch, state.weights[part], batch.out, state.total)
    _copy(batch, state.total, batch.out)


def focus(state: Parts, batch: Batch) -> None:
    usual_cost, cost = batch.cost, 0.0
    _copy(batch, state.linear, state.steady)
    for pair in batch.pairs[: batch.count]:
        state.total[pair] = 0.0
    for part in range(len(state.weights)):
        if state.kernels[part, RELAX]:
            batch.cost = usual_cost
            call(state.kernels[part, FOCUS], state.kernels[part, STATE], batch)
            cost += batch.cost
            _accumulate(batch, state.weights[part], batch.stiffness, state.total)
        else:
            call(state.kernels[part, GAINS], state.kernels[part, STATE], batch)
            _accumulate(batch, state.weights[part], batch.out, state.steady)
    _copy(batch, state.total, batch.stiffness)
    batch.cost = cost / len(state.weights)


def relax(state: Parts, batch: Batch) -> float:
    constant = 0.0
    _copy(batch, state.steady, state.total)
    for part in range(len(state.weights)):
        if state.kernels[part, RELAX]:
            weight = state.weights[part]
            constant += weight * call_for_float(state.kernels[part, RELAX], state.kernels[part, STATE], batch)
            _accumulate(batch, weight, batch.out, state.total)
    _copy(batch, state.total, batch.out)
    return constant


def build(parts: Sequence[tuple[float, Kernel]], linear: Floats) -> Kernel:
    def new_state() -> Parts:
        states = [kernel.new_state() for _, kernel in parts]
        state = Parts(
            kernels=np.array([link(kernel, own) for (_, kernel), own in zip(parts, states, strict=True)]),
            weights=np.array([weight for weight, _ in parts]),
            linear=linear,
            total=np.zeros(len(linear)),
            steady=np.zeros(len(linear)),
        )
        vars(state)["states"] = states  # the addresses alone would not keep them alive
        return state

    def check(state: Parts) -> None:
        for (_, kernel), own in zip(parts, vars(state)["states"], strict=True):
            if kernel.check:
                kernel.check(own)

    summed = Kernel(new_state, add, remove, gains, check=check if any(kernel.check for _, kernel in parts) else None)
    summed = replace(
        summed,
        costly=any(kernel.costly for _, kernel in parts),
        counts_picks=any(kernel.counts_picks for _, kernel in parts),
    )
    summed = replace(summed, gain_work=sum(kernel.work_of_a_gain for _, kernel in parts))
    if all(sparse.issparse(kernel.footprints) for _, kernel in parts):
        summed = replace(summed, footprints=sparse.hstack([kernel.footprints for _, kernel in parts], format="csr"))
    return replace(summed, focus=focus, relax=relax) if any(kernel.relax for _, kernel in parts) else summed
