"""Each built-in oracle on seeded random data, beside a plain formula for it."""

import itertools
import math
from collections import Counter

import networkx as nx
import numpy as np
from scipy import sparse

from pyomo_ksub import oracles
from pyomo_ksub.function.declared import declare
from pyomo_ksub.oracles.composed import Composed
from pyomo_ksub.oracles.shapes import Shape

from .support import correlated_readings


def picks(sets):
    return [(i, q) for q, members in enumerate(sets) for i in sorted(members)]


def plain_entropy(columns):
    counts = Counter(zip(*columns, strict=True))
    total = sum(counts.values())
    return -sum(count / total * math.log(count / total) for count in counts.values())


def entropy(generator, n, k, bins=2):
    readings = correlated_readings(generator, 30, n, k, bins)
    return oracles.Entropy(readings), lambda sets: plain_entropy([readings[:, i, q] for i, q in picks(sets)])


def entropy_with_many_bins(generator, n, k):
    return entropy(generator, n, k, bins=6)


def gaussian_entropy(generator, n, k):
    root = generator.normal(size=(n * k, 4))
    covariance = root @ root.T

    def formula(sets):
        rows = [i * k + q for i, q in picks(sets)]
        return 0.5 * math.log(np.linalg.det(np.eye(len(rows)) + covariance[np.ix_(rows, rows)] / 0.7))

    return oracles.GaussianEntropy(covariance, 0.7, types=k), formula


def coverage(generator, n, k, as_sparse=False):
    covers, weights = generator.random((25, n, k)) < 0.25, generator.random(25) ** 3
    given = [sparse.csr_array(covers[:, :, q]) for q in range(k)] if as_sparse else covers
    return oracles.Coverage(given, weights), lambda sets: sum(
        weight for row, weight in zip(covers, weights, strict=True) if any(row[pick] for pick in picks(sets))
    )


def sparse_coverage(generator, n, k):
    return coverage(generator, n, k, as_sparse=True)


def probabilistic_coverage(generator, n, k):
    chances = np.clip(generator.normal(0.2, 0.5, (15, n, k)), 0, 1)
    weights = generator.random(15)
    return oracles.ProbabilisticCoverage(chances, weights), lambda sets: sum(
        weight * (1 - math.prod(1 - row[pick] for pick in picks(sets)))
        for row, weight in zip(chances, weights, strict=True)
    )


def facility_location(generator, n, k):
    benefit = np.round(np.maximum(generator.normal(0.4, 0.5, (15, n, k)), 0), 1)
    return oracles.FacilityLocation(benefit), lambda sets: sum(
        max((row[pick] for pick in picks(sets)), default=0) for row in benefit
    )


def influence(generator, n, k):
    """With probabilities of 0 and 1 and every node a root equally often, the sample is exact."""
    graph = nx.gnp_random_graph(n + 6, 0.2, seed=int(generator.integers(1000)), directed=True)
    for *_, data in graph.edges(data=True):
        data.update({f"p{q}": float(generator.random() < 0.4) for q in range(k)})
    live = [nx.subgraph_view(graph, filter_edge=lambda u, v, q=q: graph[u][v][f"p{q}"]) for q in range(k)]
    reached = {(i, q): nx.descendants(live[q], i) | {i} for i in range(n) for q in range(k)}
    oracle = oracles.Influence(graph, {q: f"p{q}" for q in range(k)}, samples=2 * len(graph), candidates=range(n))
    return oracle, lambda sets: len(set().union(*(reached[pick] for pick in picks(sets))))


def _table(generator, n, k):
    hidden = generator.normal(size=(60, 3))
    return [hidden @ generator.normal(size=(3, m)) + generator.normal(size=(60, m)) for m in (n, k)]


def _feature_score(h, features, targets, redundancy=1.0, among="all"):
    """`h` gives the entropy of some columns."""

    def formula(sets):
        relevance = sum(
            h([features[:, i]]) + h([targets[:, q]]) - h([features[:, i], targets[:, q]]) for i, q in picks(sets)
        )
        groups = sets if among == "target" else [set().union(*sets)]
        columns = [[features[:, i] for i in group] for group in groups]
        return relevance - redundancy * sum(sum(h([one]) for one in group) - h(group) for group in columns)

    return formula


def mutual_information(generator, n, k, **score):
    features, targets = (np.digitize(part, [-0.5, 1]) for part in _table(generator, n, k))
    formula = _feature_score(plain_entropy, features, targets, **score)
    return oracles.MutualInformation(features, targets, **score), formula


def gaussian_mutual_information(generator, n, k, **score):
    features, targets = _table(generator, n, k)

    def h(columns):
        return 0.5 * math.log(np.linalg.det(2 * math.pi * math.e * np.atleast_2d(np.cov(columns)))) if columns else 0

    return oracles.GaussianMutualInformation(features, targets, **score), _feature_score(h, features, targets, **score)


def _weighed(make):
    def weighed(generator, n, k):
        among = "target" if generator.random() < 0.75 else "all"
        return make(generator, n, k, redundancy=generator.choice([0, 0.25, 0.25, 1, 2]), among=among)

    weighed.__name__ = f"weighed_{make.__name__}"
    return weighed


def _amounts(generator, n, k, as_sparse):
    amounts = generator.random((9, n, k)) ** 2 * (generator.random((9, n, k)) < 0.6)
    return amounts, [sparse.csr_array(amounts[:, :, q]) for q in range(k)] if as_sparse else amounts


def _of_loads(amounts, weights, shape):
    return lambda sets: weights @ shape(sum((amounts[:, i, q] for i, q in picks(sets)), np.zeros(len(amounts))))


def concave_coverage(generator, n, k):
    (amounts, given), weights = _amounts(generator, n, k, as_sparse=False), generator.random(9)
    return oracles.ConcaveCoverage(given, weights=weights), _of_loads(amounts, weights, np.sqrt)


def logarithmic_coverage(generator, n, k):
    amounts, given = _amounts(generator, n, k, as_sparse=True)
    return oracles.ConcaveCoverage(given, "log1p"), _of_loads(amounts, np.ones(9), np.log1p)


def _shaped(name, shape, as_sparse):
    def make(generator, n, k):
        (amounts, given), weights = _amounts(generator, n, k, as_sparse), generator.random(9)
        amounts += 0.0 if as_sparse else 0.01  # then all rows are dense
        return oracles.ConcaveCoverage(given, shape, weights), _of_loads(amounts, weights, shape)

    make.__name__ = name
    return make


def logit(load):
    return 2 + load / (1 + load)


def steep_and_kinked(load):
    return np.minimum(load**0.2, np.minimum(0.7 + load / 3, 1.1))


def humped(load):
    return np.minimum(load, 0.6) - load**2 / 3


def saturated_coverage(generator, n, k):
    (amounts, given), (caps, weights) = _amounts(generator, n, k, as_sparse=True), generator.random((2, 9))
    return oracles.SaturatedCoverage(given, caps, weights), _of_loads(
        amounts, weights, lambda load: np.minimum(load, caps)
    )


def sparse_facility_location(generator, n, k):
    benefit, given = _amounts(generator, n, k, as_sparse=True)
    return oracles.FacilityLocation(given), lambda sets: sum(
        max([0, *(row[p] for p in picks(sets))]) for row in benefit
    )


def sparse_probabilistic_coverage(generator, n, k):
    chances = np.minimum(1.5 * _amounts(generator, n, k, as_sparse=False)[0], 1)
    oracle = oracles.ProbabilisticCoverage([sparse.csc_array(chances[:, :, q]) for q in range(k)])
    return oracle, lambda sets: sum(1 - math.prod(1 - row[pick] for pick in picks(sets)) for row in chances)


def pairwise_overlap(generator, n, k):
    worth, half = (
        generator.normal(1, 1, (n, k)),
        generator.random((n * k, n * k)) * (generator.random((n * k, n * k)) < 0.4),
    )

    def formula(sets):
        couples = itertools.combinations([i * k + q for i, q in picks(sets)], 2)
        return sum(worth[pick] for pick in picks(sets)) - sum(half[a, b] + half[b, a] for a, b in couples)

    return oracles.PairwiseOverlap(worth, half + half.T), formula


def gaussian_field_information(generator, n, k):
    root = generator.normal(size=(n * k, 4))
    noisy = root @ root.T + 0.7 * np.eye(n * k)

    def formula(sets):
        chosen = np.isin(np.arange(n * k), [i * k + q for i, q in picks(sets)])
        inside, outside, whole = (
            np.linalg.slogdet(noisy[np.ix_(m, m)])[1] for m in (chosen, ~chosen, chosen | ~chosen)
        )
        return (inside + outside - whole) / 2

    return oracles.GaussianFieldInformation(root @ root.T, 0.7, types=k), formula


def root_of_loads(pairs, amounts, shift):
    return np.sqrt(amounts[pairs].sum(axis=0)).sum() + shift


def compiled(generator, n, k):
    amounts, _ = _amounts(generator, n, k, as_sparse=False)
    declared = {"ground_set": range(n), "types": k, "extendable": True}
    oracle = oracles.Compiled(root_of_loads, amounts.reshape(9, -1).T, 0.0, **declared)
    return oracle, _of_loads(amounts, np.ones(9), np.sqrt)


def best_two(term, pairs, amounts, penalty):
    """For odd terms, the best even pair and the best odd one."""
    best = second = total = 0.0
    for pair in pairs:
        amount = amounts[term, pair]
        if term % 2:
            best, second = max(best, amount * (pair % 2)), max(second, amount * (1 - pair % 2))
        else:
            best, second = max(best, amount), max(second, min(best, amount))
        total += amount
    return 1.0 + np.sqrt(best + second) - penalty * total**2


def _of_terms(name, penalty, is_sparse, **declared):
    def make(generator, n, k):
        amounts, _ = _amounts(generator, n, k, as_sparse=False)
        table, more = amounts.reshape(9, -1), {"depends_on": amounts > 0} if is_sparse else {}
        more |= {"xi": -penalty * 18 * n} if penalty else {}
        oracle = oracles.Compiled(best_two, table, penalty, ground_set=range(n), types=k, terms=9, **declared, **more)
        return oracle, lambda sets: sum(
            best_two(t, [i * k + q for i, q in picks(sets)], table, penalty) for t in range(9)
        )

    make.__name__ = name
    return make


def _composed(inner):
    def make(generator, n, k):
        oracle, formula = inner(generator, n, k)
        empty, most = formula([()] * k), sum(oracle.gains(np.empty(0, int), np.arange(n * k))) + 1e-9
        shape = Shape(steep_and_kinked if generator.random() < 0.3 else np.log1p, 0.0, most / n, most)
        return Composed(declare(oracle), empty, shape), lambda sets: shape.function(max(formula(sets) - empty, 0))

    make.__name__ = f"concave_of_{inner.__name__}"
    return make


def influence_among(generator, n, k):
    graph = nx.gnp_random_graph(n + 6, 0.2, seed=int(generator.integers(1000)), directed=True)
    members, reached = set(range(0, n + 6, 2)), [nx.descendants(graph, i) | {i} for i in range(n)]
    whole = oracles.Influence(graph, dict.fromkeys(range(k), 1.0), samples=2 * len(graph), candidates=range(n))
    return whole.among(members), lambda sets: len(members & set().union(*(reached[i] for i, _ in picks(sets))))


def _sum_of(first, second):
    def make(generator, n, k):
        (a, f), (b, g) = first(generator, n, k), second(generator, n, k)
        return 2 * a + b * 0.5 + 3, lambda sets: 2 * f(sets) + 0.5 * g(sets) + 3

    make.__name__ = f"{first.__name__}_plus_{second.__name__}"
    return make


RELAXED = [
    entropy,
    entropy_with_many_bins,
    coverage,
    probabilistic_coverage,
    facility_location,
    influence,
    *(gaussian_entropy, gaussian_mutual_information, gaussian_field_information, pairwise_overlap),
    *(
        concave_coverage,
        logarithmic_coverage,
        saturated_coverage,
        sparse_facility_location,
        sparse_probabilistic_coverage,
    ),
    _weighed(gaussian_mutual_information),
    _shaped("logit_coverage", logit, as_sparse=False),
    _shaped("kinked_coverage", steep_and_kinked, as_sparse=True),
    _shaped("humped_coverage", humped, as_sparse=True),
    _of_terms("monotone_terms", 0.0, is_sparse=False, monotone=True),
    _of_terms("sparse_terms", 0.0, is_sparse=True, extendable=True),
    _composed(facility_location),
    _sum_of(coverage, facility_location),
    _sum_of(entropy, mutual_information),
]
ALL = [*RELAXED, sparse_coverage, mutual_information, _weighed(mutual_information), compiled, influence_among]
ALL += [falling_terms := _of_terms("falling_terms", 0.2, is_sparse=True), _composed(compiled)]
