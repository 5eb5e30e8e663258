"""An upper bound on entropy from a soft clustering of the observations. It suits long and noisy tables.

For any clustering Z of the observations O, and any further sensors T,

    H(T | picks) <= I(O; Z | picks) + sum of H(sensor | Z, picks) over T,

which is linear in x. The clustering takes one step of EM with each answer, for a mixture in which a sensor's
likelihood is raised to its x. Each class of the picks has its own clusters. docs/mathematics.md has the derivation.
"""

import numpy as np

from ...basics.arrays import Floats, Ints
from ...native import Batch, Struct, compiled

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
    tally: Floats  # (places in the batch times bins, clusters)
    score: Floats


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
def _tally(state: Clusters, share: Floats, members: Ints, batch: Batch, bins: int) -> float:
    """Weigh each cluster, and each reading within it. Returns minus the entropy of the members' shares."""
    sharpness = 0.0
    for cluster in range(CLUSTERS):
        state.mass[cluster] = 0.0
    for row in range(batch.count * bins):
        for cluster in range(CLUSTERS):
            state.tally[row, cluster] = 0.0
    for member in members:
        for cluster in range(CLUSTERS):
            state.score[cluster] = part = state.weight[member] * share[member, cluster]
            state.mass[cluster] += part
        sharpness += state.weight[member] * share[member, CLUSTERS]
        for place in range(batch.count):
            tally = state.tally[place * bins + state.readings[member, batch.pairs[place]]]
            for cluster in range(CLUSTERS):
                tally[cluster] += state.score[cluster]
    return sharpness


@compiled
def _add_slopes(state: Clusters, batch: Batch, bins: int) -> float:
    """Adds each H(sensor | Z), and leaves log-likelihoods in the tallies. Returns the clusters' c log c."""
    whole, mass = 0.0, 0.0
    for cluster in range(CLUSTERS):
        state.log_mass[cluster] = np.log(state.mass[cluster] + _TINY)
        whole, mass = whole + state.mass[cluster] * np.log(max(state.mass[cluster], 1e-300)), mass + state.mass[cluster]
    for row in range(batch.count * bins):
        entropy, tally = 0.0, state.tally[row]
        for cluster in range(CLUSTERS):
            likelihood = np.log(tally[cluster] + _TINY / bins) - state.log_mass[cluster]
            entropy, tally[cluster] = entropy - tally[cluster] * likelihood, likelihood
        batch.out[batch.pairs[row // bins]] += entropy / state.total_weight
    return whole - mass * np.log(mass)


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
    for cluster in range(CLUSTERS):
        score[cluster] = state.log_mass[cluster]
    for place in range(batch.count):
        power = batch.point[batch.pairs[place]]
        if power > 0.0:
            likelihood = state.tally[place * bins + state.readings[member, batch.pairs[place]]]
            for cluster in range(CLUSTERS):
                score[cluster] += power * likelihood[cluster]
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
    share, bins = _shares(state, depth), len(state.tally) // state.readings.shape[1]
    information = _tally(state, share, members, batch, bins) - _add_slopes(state, batch, bins)
    evidence = 0.0
    for pair in batch.pairs[: batch.count]:
        evidence += batch.point[pair]
    for member in members[: len(members) * (evidence > 1.5)]:  # with less, the clusters would merge for good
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
        tally=np.zeros((readings.shape[1] * bins, CLUSTERS)),
        score=np.zeros(CLUSTERS),
    )
    state.share[:] = shares
    return state
