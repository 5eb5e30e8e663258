"""An upper bound on entropy from a soft clustering of the observations. It suits noisy tables.

Each class of the picks has a few clusters z, and each observation O deals a part of its weight out to them. It keeps
the rest. For any such shares, and any further sensors T,

    H(picks, T) <= H(all sensors) - sum over z of its weight * (H(O | z) - sum of H(sensor | z) over T),

which is linear in x. The shares take one step of EM with each answer, for a mixture in which a sensor's likelihood is
raised to its x. docs/mathematics.md has the derivation.

Shares are whole numbers, so that their tallies are exact. How roughly they are found does not matter to the bound.
"""

from typing import NamedTuple

import numpy as np

from ...basics.arrays import Floats, Ints
from ...native import Batch, Struct, compiled
from ...native.draws import one_of
from ...native.lanes import Lanes, converted, larger, load, smaller, store, total_of
from ...native.vectors import LOG2_ERROR, POWER_UNIT, log2, rough_exp2

CLUSTERS = 8
_WHOLE = 2**30  # the weight of all observations together
_MOST_STORED = 8_000_000
# In observations:
_PRIOR = 1e-4  # in each bin, so that a cluster can win a member whose reading it lacks
_LEAST_SHARE = 2.0**-20
_LEAST_MASS = 0.5  # a lighter cluster has died out

_LEAST_EVIDENCE = 1.5  # with less x, the clusters would merge for good
_ALMOST = 1.0 - 1e-5  # rounding must not deal out more than a weight
_ROUNDING = 2.0**-23
_NATS = np.log(2.0) / _WHOLE


class Clusters(Struct):
    """The last axis of the shares, tallies and slopes goes by cluster."""

    cell: Ints  # by observation and pair: where its reading is tallied
    bins: int
    weight: Floats  # by observation
    prior: float
    least_power: int
    least_mass: float
    share: Ints  # by depth and observation
    tally: Ints  # by pair and bin, for one class at a time; zero between uses
    vote: Ints  # likewise: x times the logarithm of the reading's likelihood
    slope: Floats  # by pair; zero between uses
    support: Ints  # the pairs in the batch whose x is positive
    mass: Ints  # by cluster
    generator: Ints
    support_size: int = 0


@compiled
def _shares(state: Clusters, depth: int) -> Ints:
    return state.share[min(depth, len(state.share) - 1)]


@compiled
def hand_down(state: Clusters, depth: int, members: Ints) -> None:
    parent, child = _shares(state, depth), _shares(state, depth + 1)
    for member in members:
        store(child, member * CLUSTERS, load(parent, member * CLUSTERS, CLUSTERS))


@compiled
def _seed(state: Clusters, share: Ints, member: int, cluster: int) -> None:
    """The member gives the cluster half of its weight, out of all its shares alike."""
    store(share, member * CLUSTERS, load(share, member * CLUSTERS, CLUSTERS) >> 1)
    share[member, cluster] += int(0.5 * _ALMOST * state.weight[member])


@compiled
def revive(state: Clusters, depth: int, members: Ints, ends: Ints) -> None:
    """A cluster that has died out starts again from a random member of its class."""
    share, first = _shares(state, depth), 0
    for end in ends:
        mass = load(share, 0, CLUSTERS) * 0
        for member in members[first:end]:
            mass += load(share, member * CLUSTERS, CLUSTERS)
        store(state.mass, 0, mass)
        for cluster in range(min(CLUSTERS, (end - first) // 2)):
            if state.mass[cluster] < state.least_mass:
                _seed(state, share, one_of(state.generator, members[first:end]), cluster)
        first = end


@compiled
def _list_support(state: Clusters, batch: Batch) -> float:
    """Returns the sum of their x."""
    size, evidence = 0, 0.0
    for pair in batch.pairs[: batch.count]:
        state.support[size] = pair
        size, evidence = size + (batch.point[pair] > 0.0), evidence + max(batch.point[pair], 0.0)
    state.support_size = size
    return evidence


@compiled
def _times_log(counts: Lanes) -> Lanes:
    numbers = converted(counts, np.float32)
    return converted(numbers * log2(numbers), np.float64)


@compiled
def _tally(state: Clusters, share: Ints, members: Ints, pairs: Ints) -> tuple[Lanes, Lanes]:
    """Weigh each reading in each cluster. Returns the clusters' weights, and those times H(O | z)."""
    tally, mass = state.tally, load(share, 0, CLUSTERS) * 0
    spread = converted(mass, np.float64)
    for member in members:
        own, cell = load(share, member * CLUSTERS, CLUSTERS), state.cell[member]
        mass, spread = mass + own, spread - _times_log(own)
        for pair in pairs:
            store(tally, cell[pair], load(tally, cell[pair], CLUSTERS) + own)
    return mass, spread + _times_log(mass)


@compiled
def _add_slopes(state: Clusters, batch: Batch, log_mass: Lanes) -> None:
    """Adds each sensor's cross-entropy, which is no less than H(sensor | z), and leaves its votes."""
    tally, vote, slopes, bins, prior = state.tally, state.vote, state.slope, state.bins, state.prior
    for pair in batch.pairs[: batch.count]:
        slope, say = load(slopes, pair * CLUSTERS, CLUSTERS), batch.point[pair] / POWER_UNIT
        for cell in range(pair * bins * CLUSTERS, (pair + 1) * bins * CLUSTERS, CLUSTERS):
            count = load(tally, cell, CLUSTERS)
            weight = converted(count, np.float32)
            likelihood = log2(weight + prior) - log_mass
            slope -= weight * likelihood
            store(tally, cell, count * 0)
            store(vote, cell, converted(likelihood * say, np.int32))
        store(slopes, pair * CLUSTERS, slope)


@compiled
def _reassign(state: Clusters, share: Ints, members: Ints, log_mass: Lanes) -> None:
    """Each cluster asks for the weight that it predicts. An observation gives that, as far as it has it."""
    first, vote = converted(log_mass * (1 / POWER_UNIT), np.int32), state.vote
    support = state.support[: state.support_size]
    for member in members:
        power, cell = first, state.cell[member]
        for pair in support:
            power += load(vote, cell[pair], CLUSTERS)
        asked = rough_exp2(smaller(larger(power, state.least_power), 31 / POWER_UNIT))
        given = min(_ALMOST * state.weight[member] / total_of(asked), 1.0)
        store(share, member * CLUSTERS, converted(asked * given, np.int32))


@compiled
def _write_slopes(state: Clusters, batch: Batch, shared: float, classes: int) -> None:
    """Each is raised by the most that its logarithms and its sum can have lost."""
    factor = _NATS * (1.0 + _ROUNDING * (classes * state.bins + CLUSTERS))
    for pair in batch.pairs[: batch.count]:
        slope = load(state.slope, pair * CLUSTERS, CLUSTERS)
        batch.out[pair] = factor * (total_of(slope) + 2 * LOG2_ERROR * shared)
        store(state.slope, pair * CLUSTERS, slope * 0)


@compiled
def relax(state: Clusters, depth: int, members: Ints, ends: Ints, batch: Batch) -> float:
    """Writes slopes, and returns how far the constant is below the entropy of all sensors."""
    share, may_move = _shares(state, depth), _list_support(state, batch) > _LEAST_EVIDENCE
    first, shared, saving = 0, 0.0, 0.0
    for end in ends:
        mass, spread = _tally(state, share, members[first:end], batch.pairs[: batch.count])
        log_mass = log2(converted(mass, np.float32) + state.bins * state.prior)
        _add_slopes(state, batch, log_mass)
        if may_move:
            _reassign(state, share, members[first:end], log_mass)
        first, shared, saving = end, shared + total_of(converted(mass, np.float64)), saving + total_of(spread)
    _write_slopes(state, batch, shared, len(ends))
    return _NATS * (saving - 2 * LOG2_ERROR * shared)


class Seeds(NamedTuple):
    cell: Ints
    shares: Ints
    bins: int


NO_SEEDS = Seeds(np.zeros((0, 0), np.uint32), np.zeros((0, CLUSTERS), np.int32), 1)


def find_seeds(readings: Ints, weight: Ints) -> Seeds:
    """Each observation leans to the nearest of a few that are drawn at random."""
    bins, dealt = int(readings.max(initial=0)) + 1, _ALMOST * _WHOLE * weight / weight.sum()
    centres = readings[np.random.default_rng(0).integers(len(readings), size=CLUSTERS)]
    distance = np.stack([(readings != centre).mean(axis=1) for centre in centres], axis=1)
    shares = np.exp(-20 * (distance - distance.min(axis=1, keepdims=True)))
    cell = readings.astype(np.uint32, order="C")
    cell += np.arange(0, bins * cell.shape[1], bins, dtype=np.uint32)
    cell *= CLUSTERS
    return Seeds(cell, (shares * (dealt / shares.sum(axis=1))[:, None]).astype(np.int32), bins)


def new_clusters(seeds: Seeds, weight: Ints, depth: int) -> Clusters:
    pairs, unit = seeds.cell.shape[1], _WHOLE / weight.sum()
    return Clusters(
        cell=seeds.cell,
        bins=seeds.bins,
        weight=unit * weight,
        prior=_PRIOR * unit,
        least_power=int(np.log2(_LEAST_SHARE * unit) / POWER_UNIT),
        least_mass=_LEAST_MASS * unit,
        share=np.tile(seeds.shares, (min(depth, _MOST_STORED // (seeds.shares.size + 1)) + 1, 1, 1)),
        tally=np.zeros(pairs * seeds.bins * CLUSTERS, np.int32),
        vote=np.zeros(pairs * seeds.bins * CLUSTERS, np.int32),
        slope=np.zeros(pairs * CLUSTERS, np.float32),
        support=np.zeros(pairs + 1, np.uint32),
        mass=np.zeros(CLUSTERS, np.int32),
        generator=np.zeros(1, np.uint64),
    )
