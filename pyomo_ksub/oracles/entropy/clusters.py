"""An upper bound on entropy from a soft clustering of the observations. It suits long and noisy tables.

For any clustering Z of the observations O, and any further sensors T,

    H(T | picks) <= I(O; Z | picks) + sum of H(sensor | Z, picks) over T,

which is linear in x. The clustering takes one step of EM with each answer, for a mixture in which a sensor's
likelihood is raised to its x. Each class of the picks has its own clusters. docs/mathematics.md has the derivation.
"""

import numpy as np

from ...basics.arrays import Floats, Ints
from ...native import Batch, Struct, compiled
from ...native.lanes import load, store
from ...native.vectors import dot, logarithm

CLUSTERS = 16
_MOST_STORED = 4_000_000
_TINY = 1e-12
_LOWEST = -12.0  # the least log-odds, so that a cluster can win a member back


class Clusters(Struct):
    readings: Ints  # (observations, pairs)
    weight: Ints
    total_weight: float
    share: Floats  # by depth and observation: its distribution q over the clusters, and then the sum of q log q

    # One class at a time, by cluster.
    mass: Floats
    log_mass: Floats
    tally: Floats  # by place in the batch, bin and cluster
    log_tally: Floats
    score: Floats

    support: Ints  # the places in the batch whose x is positive
    support_size: int = 0
    evidence: float = 0.0  # the sum of those x


@compiled
def _shares(state: Clusters, depth: int) -> Floats:
    return state.share[min(depth, len(state.share) - 1)]


@compiled
def hand_down(state: Clusters, depth: int, members: Ints) -> None:
    parent, child = _shares(state, depth), _shares(state, depth + 1)
    for member in members:
        for cluster in range(CLUSTERS + 1):
            child[member, cluster] = parent[member, cluster]


@compiled
def list_support(state: Clusters, batch: Batch) -> None:
    state.support_size, state.evidence = 0, 0.0
    for place in range(batch.count):
        state.support[state.support_size] = place
        state.support_size += batch.point[batch.pairs[place]] > 0.0
        state.evidence += max(batch.point[batch.pairs[place]], 0.0)


@compiled
def _tally(state: Clusters, share: Floats, members: Ints, batch: Batch, bins: int) -> float:
    """Weigh each cluster, and each reading within it. Returns minus the entropy of the members' shares."""
    sharpness, tally, pairs = 0.0, state.tally, batch.pairs[: batch.count]
    for cluster in range(CLUSTERS):
        state.mass[cluster] = 0.0
    for cell in range(batch.count * bins * CLUSTERS):
        tally[cell] = 0.0
    for member in members:
        own, readings = state.weight[member] * load(share[member], 0, CLUSTERS), state.readings[member]
        store(state.mass, 0, load(state.mass, 0, CLUSTERS) + own)
        sharpness += state.weight[member] * share[member, CLUSTERS]
        for place in range(len(pairs)):
            cell = (place * bins + readings[pairs[place]]) * CLUSTERS
            store(tally, cell, load(tally, cell, CLUSTERS) + own)
    return sharpness


@compiled
def _add_slopes(state: Clusters, batch: Batch, bins: int) -> float:
    """Adds each H(sensor | Z), and leaves the logarithms of the tallies. Returns the clusters' c log c."""
    whole, mass, width, tally, logs = 0.0, 0.0, bins * CLUSTERS, state.tally, state.log_tally
    for cluster in range(CLUSTERS):
        state.log_mass[cluster] = logarithm(state.mass[cluster] + _TINY)
    for cluster in range(CLUSTERS):
        whole, mass = whole + state.mass[cluster] * state.log_mass[cluster], mass + state.mass[cluster]
    for cell in range(batch.count * width):
        logs[cell] = logarithm(tally[cell] + _TINY / bins)
    for place in range(batch.count):
        entropy = whole - dot(tally[place * width :], logs[place * width :], width)
        batch.out[batch.pairs[place]] += entropy / state.total_weight + 1e-14
    return whole - CLUSTERS * _TINY - mass * np.log(mass)


@compiled
def _exponential(power: float) -> float:
    """To 13 digits between `_LOWEST` and 0. Unlike the library's, it vectorizes."""
    small, result = power / 64.0, 1.0
    for order in range(11, 0, -1):
        result = 1.0 + result * small * (1.0 / order)
    for _ in range(6):
        result *= result
    return result


@compiled
def _reassign(state: Clusters, share: Floats, member: int, batch: Batch, bins: int) -> None:
    score, own, total, highest = state.score, share[member], 0.0, -np.inf
    odds = (1.0 - state.evidence) * load(state.log_mass, 0, CLUSTERS)
    for place in state.support[: state.support_size]:
        pair = batch.pairs[place]
        cell = (place * bins + state.readings[member, pair]) * CLUSTERS
        odds += batch.point[pair] * load(state.log_tally, cell, CLUSTERS)
    store(score, 0, odds)
    for cluster in range(CLUSTERS):
        highest = max(highest, score[cluster])
    for cluster in range(CLUSTERS):
        score[cluster] = max(score[cluster] - highest, _LOWEST)
        own[cluster] = _exponential(score[cluster])
        total += own[cluster]
    sharpness = -np.log(total)
    for cluster in range(CLUSTERS):
        own[cluster] /= total
        sharpness += own[cluster] * score[cluster]
    own[CLUSTERS] = sharpness


@compiled
def add_class(state: Clusters, depth: int, members: Ints, batch: Batch) -> float:
    """Adds one class's slopes to `batch.out`, and returns its part of the constant."""
    share, bins = _shares(state, depth), len(state.tally) // (CLUSTERS * state.readings.shape[1])
    information = _tally(state, share, members, batch, bins) - _add_slopes(state, batch, bins)
    for member in members[: len(members) * (state.evidence > 1.5)]:  # with less, the clusters would merge for good
        _reassign(state, share, member, batch, bins)
    return information / state.total_weight + 1e-12


def first_shares(readings: Ints) -> Floats:
    """Each observation leans to the nearest of a few that are drawn at random."""
    centres = readings[np.random.default_rng(0).integers(len(readings), size=CLUSTERS)]
    distance = np.stack([(readings != centre).mean(axis=1) for centre in centres], axis=1)
    shares = np.exp(-20 * (distance - distance.min(axis=1, keepdims=True)))
    shares /= shares.sum(axis=1, keepdims=True)
    return np.column_stack([shares, (shares * np.log(shares)).sum(axis=1)])


def new_clusters(readings: Ints, weight: Ints, shares: Floats, depth: int) -> Clusters:
    bins = int(readings.max(initial=0)) + 1
    state = Clusters(
        readings=readings,
        weight=weight,
        total_weight=float(weight.sum()),
        share=np.zeros((min(depth, _MOST_STORED // (shares.size + 1)) + 1, *shares.shape)),
        mass=np.zeros(CLUSTERS),
        log_mass=np.zeros(CLUSTERS),
        tally=np.zeros(readings.shape[1] * bins * CLUSTERS),
        log_tally=np.zeros(readings.shape[1] * bins * CLUSTERS),
        score=np.zeros(CLUSTERS),
        support=np.zeros(readings.shape[1] + 1, np.uint32),
    )
    state.share[:] = shares
    return state
