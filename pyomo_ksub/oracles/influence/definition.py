"""Influence of several topics in a network, by independent cascades or linear thresholds."""

import copy
import zlib
from collections.abc import Hashable, Iterable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from pyomo.common.gc_manager import PauseGC
from scipy import sparse

from ...basics.arrays import Floats, Ints
from ...basics.bars import new_bar
from ...basics.conversion import as_number, converted
from ...basics.labels import Labels, as_labels
from ...errors import DataError
from ..built_in import as_weights
from ..coverage.definition import SparseCoverage
from .guarantee import Guarantee, chernoff_limit

_MODELS = ("cascade", "threshold")
_FRESH_PER_SAMPLE = 3  # a guarantee's samples are not kept or searched, so they are cheap


@dataclass(frozen=True)
class Reach:
    """A forward simulation's estimate of the expected number of nodes reached, with its 95% interval."""

    mean: float
    low: float
    high: float
    runs: int
    by_node: dict[Hashable, float] = field(repr=False)  # the share of runs that reached each node


def _require_count(name: str, count: Any, least: int) -> int:
    if not isinstance(count := as_number(count), Integral) or int(count) < least:
        raise DataError(f"{name} must be an integer of at least {least}, not {count!r}")
    return int(count)


def _is_probability(value: Any) -> bool:
    return (type(value) is float or isinstance(value, Real)) and 0 <= value <= 1  # type: ignore[operator]


def _arc_probabilities(topic: Hashable, given: Any, edges: list[Any]) -> Floats:
    if not isinstance(given := as_number(given), str):
        if not _is_probability(given):
            raise DataError(f"probabilities[{topic!r}] is {given!r}, but it must lie in [0, 1] or name an attribute")
        return np.full(len(edges), float(given))
    values = [attributes.get(given) for _, _, attributes in edges]
    if set(map(type, values)) == {float} and ((chances := np.array(values)) >= 0).all() and (chances <= 1).all():
        return chances
    for (tail, head, _), value in zip(edges, values, strict=True):
        if value is None:
            raise DataError(f"the arc {(tail, head)!r} has no attribute {given!r}, which topic {topic!r} needs")
        if not _is_probability(value):
            raise DataError(f"{given!r} of the arc {(tail, head)!r} is {value!r}, but a probability must lie in [0, 1]")
    return np.array(values, dtype=float)


def _bar(progress: bool | None, total: int, label: str) -> Any:
    bar = new_bar(progress, total=total, desc=label, unit_scale=True)
    return nullcontext() if bar is None else bar


class Influence(SparseCoverage):
    """The expected number of nodes that at least one topic reaches, estimated on one fixed sample.

    An optimum is exact for the sample and optimistic for the network: report `simulate` beside it.

    Parameters
    ----------
    graph
        Any networkx graph. An undirected edge is an arc each way.
    probabilities
        For each topic, one probability for all arcs or the name of an arc attribute. The topics are the types.
    samples
        The number of reverse-reachable sets.
    seed
        The same seed gives the same oracle.
    candidates
        The nodes that may be seeded, which are the ground set. All by default.
    model
        "cascade", or "threshold", where the probabilities are weights whose sum into a node is at most 1.
    weights
        What each node is worth: a mapping or Series by node, the name of a node attribute, or a list in the
        graph's order. 1 by default, and for a node that a mapping leaves out.
    """

    # For oracles that were pickled without them.
    _is_threshold = False
    _worth: Floats | None = None
    _roots: Ints | None = None

    def __init__(
        self,
        graph: Any,
        probabilities: Mapping[Hashable, float | str],
        samples: int = 10_000,
        seed: int | None = 0,
        candidates: Iterable[Hashable] | None = None,
        *,
        model: str = "cascade",
        weights: Any = None,
        progress: bool | None = None,
    ) -> None:
        if not isinstance(model, str) or model not in _MODELS:
            raise DataError(f"model must be {' or '.join(map(repr, _MODELS))}, not {model!r}")
        if not hasattr(graph, "is_directed") or not len(graph):
            raise DataError("graph must be a networkx graph with at least one node")
        if not isinstance(probabilities, Mapping) or not probabilities:
            raise DataError("probabilities must map each topic to a probability or to an attribute's name")
        self._nodes = {node: number for number, node in enumerate(graph)}
        ground_set = as_labels(graph if candidates is None else candidates, "candidates", DataError)
        super().__init__(len(ground_set), len(probabilities), ground_set, list(probabilities))
        self._read_arcs(graph, probabilities)
        self._is_threshold, self._worth = model == "threshold", self._read_worth(graph, weights)
        if self._is_threshold:
            self._require_threshold_weights()
        self._draw(samples, seed, progress)

    def resample(self, samples: int, seed: int | None = 0, *, progress: bool | None = None) -> Self:
        """The oracle that the same graph would give with this size and seed, without reading the graph again."""
        other = copy.copy(self)
        other._draw(samples, seed, progress)
        return other

    def among(self, nodes: Iterable[Hashable]) -> Self:
        """The reach within these nodes, on the samples that are rooted in them. Any candidate may seed it."""
        if self._roots is None:
            raise DataError("this oracle was stored by a release that kept no roots of its samples: resample it first")
        is_member = np.zeros(len(self._nodes), dtype=bool)
        is_member[self._numbers(as_labels(nodes, "nodes", DataError))] = True
        if not len(kept := np.flatnonzero(is_member[self._roots])):
            raise DataError(
                f"no sample is rooted in these {is_member.sum()} nodes: give nodes of some weight, or more samples"
            )
        other = copy.copy(self)
        other._covers, other._weights, other._roots = self._covers[:, kept], self._weights[kept], self._roots[kept]
        other._worth = is_member * (1.0 if self._worth is None else self._worth)
        return other

    def _draw(self, samples: int, seed: int | None, progress: bool | None) -> None:
        from .sampling import require_room

        require_room(samples := _require_count("samples", samples, 1))
        generator = np.random.default_rng(seed if seed is None else _require_count("seed", seed, 0))
        with _bar(progress, samples, "sampling") as bar:
            self._covers, self._roots = self._sample(self.ground_set, samples, generator, bar, is_kept=True)
        self._weights = np.full(samples, self._total_worth / samples)

    @property
    def _total_worth(self) -> float:
        return len(self._nodes) if self._worth is None else float(self._worth.sum())

    def _numbers(self, nodes: Iterable[Hashable]) -> Ints:
        try:
            return np.array([self._nodes[node] for node in nodes], dtype=np.int64)
        except KeyError as unknown:
            raise DataError(f"{unknown.args[0]!r} is not a node of the graph") from None

    def _read_arcs(self, graph: Any, probabilities: Mapping[Hashable, float | str]) -> None:
        with PauseGC():
            edges = list(graph.edges(data=True))
        tails, heads = (self._numbers(edge[end] for edge in edges) for end in (0, 1))
        chances = np.array([_arc_probabilities(topic, given, edges) for topic, given in probabilities.items()])
        if not graph.is_directed():
            tails, heads, chances = np.append(tails, heads), np.append(heads, tails), np.tile(chances, 2)
        self._tails, self._heads, self._chances = tails, heads, chances

    def _read_worth(self, graph: Any, weights: Any) -> Floats | None:
        if weights is None:
            return None
        if isinstance(weights, str):
            for node in (node for node, worth in graph.nodes(data=weights) if worth is None):
                raise DataError(f"the node {node!r} has no attribute {weights!r}")
            weights = dict(graph.nodes(data=weights))
        if hasattr(weights := converted(weights), "items"):
            as_labels(list(weights.keys()), "weights", DataError)
            by_node = {node: as_number(worth) for node, worth in weights.items()}
            self._numbers(by_node)
            for node, worth in by_node.items():
                if not (isinstance(worth, Real) and 0 <= float(worth) < np.inf):
                    raise DataError(f"weights[{node!r}] is {worth!r}, but it must be a finite number of at least 0")
            weights = [by_node.get(node, 1.0) for node in self._nodes]
        worths = as_weights(weights, len(self._nodes))
        if not worths.any():
            raise DataError("weights are all 0, so that no node is worth reaching")
        return worths

    def _require_threshold_weights(self) -> None:
        for topic, chances in zip(self.types, self._chances, strict=True):
            sums = np.bincount(self._heads, chances, len(self._nodes))
            if sums.max() > 1 + 1e-9:
                raise DataError(
                    f"the weights of topic {topic!r} into the node {list(self._nodes)[sums.argmax()]!r} sum to "
                    f"{sums.max():.10g}, but the threshold model allows at most 1"
                )

    def _sample(
        self, candidates: Labels, samples: int, generator: np.random.Generator, bar: Any, is_kept: bool
    ) -> tuple[sparse.csr_array, Ints]:
        """With the samples' roots."""
        from .kernel import new_arcs
        from .sampling import Sampler, draw_roots

        nodes, seed = len(self._nodes), int(generator.integers(2**63))
        candidate = np.full(nodes, -1)
        candidate[self._numbers(candidates)] = np.arange(len(candidates))
        backward = new_arcs(self._heads, self._tails, self._chances, nodes)
        roots = draw_roots(generator, nodes, self._worth, samples)
        return Sampler(backward, self._is_threshold, candidate, roots, bar, is_kept).covers(seed), roots.astype(
            np.int32
        )

    def _seed_numbers(self, seeds: Any) -> list[Ints]:
        if isinstance(seeds, Mapping):
            for topic in seeds.keys() - set(self.types):
                raise DataError(f"{topic!r} is not one of the topics {self.types!r}")
            seeds = [seeds.get(topic, ()) for topic in self.types]
        numbers = [np.unique(self._numbers(members)) for members in seeds]
        if len(numbers) != len(self.types):
            raise DataError(f"expected {len(self.types)} sets of seeds, one for each topic, but got {len(numbers)}")
        return numbers

    def _require_above_seeds(self, bound: float, numbers: list[Ints]) -> None:
        labels, places = list(self._nodes), self._places
        value = self.value(tuple(frozenset(labels[node] for node in row if labels[node] in places) for row in numbers))
        if bound < value * (1 - 1e-6):
            raise DataError(f"bound is {bound:g}, below the seeds' own {value:g}: it must bound this oracle's eta")

    def guarantee(
        self, seeds: Any, bound: float, confidence: float = 0.99, *, progress: bool | None = None
    ) -> Guarantee:
        """Limits on the true reach of these seeds and of the best possible ones.

        `bound` is that of a solve that maximized this oracle's eta, under rows that do not involve eta.
        """
        if not (isinstance(confidence, Real) and 0 < float(confidence) < 1):
            raise DataError(f"confidence must lie between 0 and 1, not {confidence!r}")
        if not (isinstance(bound, Real) and float(bound) >= 0):
            raise DataError(f"bound must be a solve's bound on eta, at least 0, not {bound!r}")
        numbers, labels, k = self._seed_numbers(seeds), list(self._nodes), len(self.types)
        self._require_above_seeds(bound, numbers)
        used, samples, risk = np.unique(np.concatenate(numbers)), len(self._weights), (1 - confidence) / 2
        # A stream of its own, which still follows from the oracle's seed.
        generator = np.random.default_rng([zlib.crc32(self._covers.indices.tobytes()), samples, 2])
        pairs = np.concatenate([np.searchsorted(used, members) * k + topic for topic, members in enumerate(numbers)])
        hits, total, seeded = 0, self._total_worth, tuple(labels[node] for node in used)
        with _bar(progress, _FRESH_PER_SAMPLE * samples, "sampling") as bar:
            for _ in range(_FRESH_PER_SAMPLE):  # one at a time, each takes no more room than the oracle's own did
                fresh = self._sample(seeded, samples, generator, bar, is_kept=False)[0]
                hits += np.count_nonzero(np.bincount(fresh[pairs].indices))
        low = chernoff_limit(hits / (_FRESH_PER_SAMPLE * samples), _FRESH_PER_SAMPLE * samples, risk, 0.0)
        high = chernoff_limit(min(bound / self._weights.sum(), 1.0), samples, risk, 1.0)
        return Guarantee(float(low * total), float(high * total), confidence)

    def simulate(self, seeds: Any, runs: int = 10_000, seed: int | None = 0, *, progress: bool | None = None) -> Reach:
        """Estimate the reach of these seeds by fresh forward runs, independent of the oracle's sample.

        `seeds` is a block's `selection()`, or one set of nodes for each topic.
        """
        from ...native.compiler import bind
        from . import kernel

        numbers, nodes = self._seed_numbers(seeds), len(self._nodes)
        stream = np.random.default_rng(seed if seed is None else [_require_count("seed", seed, 0), 1])
        arcs = kernel.new_arcs(self._tails, self._heads, self._chances, nodes)
        rule = kernel.THRESHOLDS if self._is_threshold else kernel.EACH_ARC
        state = kernel.Simulation(
            forward=kernel.new_spread(arcs, rule, int(stream.integers(2**63))),
            worth=np.ones(nodes) if self._worth is None else self._worth,
            seed_start=np.cumsum([0, *map(len, numbers)]),
            seeds=np.concatenate(numbers),
            counted=np.full(nodes, -1),
            times_reached=np.zeros(nodes, np.int64),
            totals=np.zeros(_require_count("runs", runs, 2)),
        )
        advance, done = bind(kernel.simulate, state), 0
        with _bar(progress, runs, "simulating") as bar:
            while done < runs:
                before, done = done, advance(done)
                if bar is not None:
                    bar.update(done - before)
        mean, margin = float(state.totals.mean()), 1.96 * float(state.totals.std(ddof=1)) / runs**0.5
        shares = dict(zip(self._nodes, (state.times_reached / runs).tolist(), strict=True))
        return Reach(mean, mean - margin, mean + margin, runs, shares)
