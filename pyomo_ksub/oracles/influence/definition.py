"""Influence of several topics in a network, under the independent cascade model."""

import zlib
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy import sparse

from ...basics.arrays import Floats, Ints
from ...basics.bars import new_bar
from ...basics.labels import Labels, as_labels
from ...basics.memory import require_memory
from ...errors import DataError
from ..coverage.definition import SparseCoverage
from .guarantee import Guarantee, chernoff_limit

_BYTES_PER_ENTRY = 32  # the sample, and the copies that a solve makes of it
_BYTES_PER_SAMPLE = 100
_ENTRIES_AT_ONCE = 500_000
_ADVICE = "Use fewer samples, lower probabilities or a shorter list of candidates."


@dataclass(frozen=True)
class Reach:
    """A forward simulation's estimate of the expected number of nodes reached, with its 95% interval."""

    mean: float
    low: float
    high: float
    runs: int
    by_node: dict[Hashable, float] = field(repr=False)  # the share of runs that reached each node


def _require_count(name: str, count: Any, least: int) -> int:
    if not isinstance(count, Integral) or int(count) < least:
        raise DataError(f"{name} must be an integer of at least {least}, not {count!r}")
    return int(count)


def _is_probability(value: Any) -> bool:
    return (type(value) is float or isinstance(value, Real)) and 0 <= value <= 1  # type: ignore[operator]


def _arc_probabilities(topic: Hashable, given: Any, edges: list[Any]) -> Floats:
    if not isinstance(given, str):
        if not _is_probability(given):
            raise DataError(f"probabilities[{topic!r}] is {given!r}, but it must lie in [0, 1] or name an attribute")
        return np.full(len(edges), float(given))
    values = [attributes.get(given) for _, _, attributes in edges]
    for (tail, head, _), value in zip(edges, values, strict=True):
        if value is None:
            raise DataError(f"the arc {(tail, head)!r} has no attribute {given!r}, which topic {topic!r} needs")
        if not _is_probability(value):
            raise DataError(f"{given!r} of the arc {(tail, head)!r} is {value!r}, but a probability must lie in [0, 1]")
    return np.array(values, dtype=float)


def _in_parts(advance: Callable[[int], int], total: int, progress: bool | None, label: str) -> Iterator[slice]:
    """Run compiled work in short parts, between which Ctrl-C and the progress bar get their turn."""
    bar, done = new_bar(progress, total=total, desc=label, unit_scale=True), 0
    try:
        while done < total:
            first, done = done, advance(done)
            if bar is not None:
                bar.update(done - first)
            yield slice(first, done)
    finally:
        if bar is not None:
            bar.close()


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
    """

    def __init__(
        self,
        graph: Any,
        probabilities: Mapping[Hashable, float | str],
        samples: int = 10_000,
        seed: int | None = 0,
        candidates: Iterable[Hashable] | None = None,
        *,
        progress: bool | None = None,
    ) -> None:
        if not hasattr(graph, "is_directed") or not len(graph):
            raise DataError("graph must be a networkx graph with at least one node")
        if not isinstance(probabilities, Mapping) or not probabilities:
            raise DataError("probabilities must map each topic to a probability or to an attribute's name")
        samples = _require_count("samples", samples, 1)
        require_memory(_BYTES_PER_SAMPLE * samples, f"{samples:,} samples", _ADVICE, DataError)
        self._nodes = {node: number for number, node in enumerate(graph)}
        ground_set = as_labels(graph if candidates is None else candidates, "candidates", DataError)
        super().__init__(len(ground_set), len(probabilities), ground_set, list(probabilities))
        self._read_arcs(graph, probabilities)
        generator = np.random.default_rng(seed if seed is None else _require_count("seed", seed, 0))
        self._covers = self._sample(self.ground_set, samples, generator, progress)
        self._weights = np.full(samples, len(self._nodes) / samples)

    def _numbers(self, nodes: Iterable[Hashable]) -> Ints:
        try:
            return np.array([self._nodes[node] for node in nodes], dtype=np.int64)
        except KeyError as unknown:
            raise DataError(f"{unknown.args[0]!r} is not a node of the graph") from None

    def _read_arcs(self, graph: Any, probabilities: Mapping[Hashable, float | str]) -> None:
        edges = list(graph.edges(data=True))
        tails, heads = (self._numbers(edge[end] for edge in edges) for end in (0, 1))
        chances = np.array([_arc_probabilities(topic, given, edges) for topic, given in probabilities.items()])
        if not graph.is_directed():
            tails, heads, chances = np.append(tails, heads), np.append(heads, tails), np.tile(chances, 2)
        self._tails, self._heads, self._chances = tails, heads, chances

    def _sample(
        self, candidates: Labels, samples: int, generator: np.random.Generator, progress: bool | None
    ) -> sparse.csr_array:
        from ...native.compiler import bind
        from . import kernel

        nodes, k = len(self._nodes), len(self.types)
        candidate = np.full(nodes, -1)
        candidate[self._numbers(candidates)] = np.arange(len(candidates))
        state = kernel.Sampling(
            backward=kernel.new_cascades(
                self._heads, self._tails, self._chances, nodes, int(generator.integers(2**63))
            ),
            roots=np.resize(generator.permutation(nodes), samples),  # in turn, which lowers the variance
            candidate=candidate,
            pairs=np.zeros(k * nodes + _ENTRIES_AT_ONCE, np.int32),
            sizes=np.zeros(samples, np.int64),
        )
        parts, entries = [], 0
        for part in _in_parts(bind(kernel.sample, state), samples, progress, "sampling"):
            parts.append(state.pairs[: state.sizes[part].sum()].copy())
            entries += len(parts[-1])
            what = f"{samples:,} samples of about {entries / part.stop:,.0f} nodes each"
            require_memory(_BYTES_PER_ENTRY * entries * samples / part.stop, what, _ADVICE, DataError)
        starts = np.append(0, state.sizes.cumsum()).astype(np.int32 if entries < 2**31 else np.int64)
        arrays = np.ones(entries, np.uint8), np.concatenate(parts), starts
        return sparse.csc_array(arrays, shape=(len(candidates) * k, samples)).tocsr()

    def _seed_numbers(self, seeds: Any) -> list[Ints]:
        if isinstance(seeds, Mapping):
            for topic in seeds.keys() - set(self.types):
                raise DataError(f"{topic!r} is not one of the topics {self.types!r}")
            seeds = [seeds.get(topic, ()) for topic in self.types]
        numbers = [np.unique(self._numbers(members)) for members in seeds]
        if len(numbers) != len(self.types):
            raise DataError(f"expected {len(self.types)} sets of seeds, one for each topic, but got {len(numbers)}")
        return numbers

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
        used, samples, risk = np.unique(np.concatenate(numbers)), len(self._weights), (1 - confidence) / 2
        # A stream of its own, which still follows from the oracle's seed.
        generator = np.random.default_rng([zlib.crc32(self._covers.indices.tobytes()), samples, 2])
        fresh = self._sample(tuple(labels[node] for node in used), samples, generator, progress)
        pairs = np.concatenate([np.searchsorted(used, members) * k + topic for topic, members in enumerate(numbers)])
        hit = len(np.unique(fresh[pairs].indices)) / samples
        low, high = (
            chernoff_limit(hit, samples, risk, 0.0),
            chernoff_limit(min(bound / len(labels), 1.0), samples, risk, 1.0),
        )
        return Guarantee(low * len(labels), high * len(labels), confidence)

    def simulate(self, seeds: Any, runs: int = 10_000, seed: int | None = 0, *, progress: bool | None = None) -> Reach:
        """Estimate the reach of these seeds by fresh forward cascades, independent of the oracle's sample.

        `seeds` is a block's `selection()`, or one set of nodes for each topic.
        """
        from ...native.compiler import bind
        from . import kernel

        numbers, nodes = self._seed_numbers(seeds), len(self._nodes)
        stream = np.random.default_rng(seed if seed is None else [_require_count("seed", seed, 0), 1])
        state = kernel.Simulation(
            forward=kernel.new_cascades(self._tails, self._heads, self._chances, nodes, int(stream.integers(2**63))),
            seed_start=np.cumsum([0, *map(len, numbers)]),
            seeds=np.concatenate(numbers),
            counted=np.full(nodes, -1),
            times_reached=np.zeros(nodes, np.int64),
            sizes=np.zeros(_require_count("runs", runs, 2), np.int64),
        )
        for _ in _in_parts(bind(kernel.simulate, state), runs, progress, "simulating"):
            pass
        mean, margin = float(state.sizes.mean()), 1.96 * float(state.sizes.std(ddof=1)) / runs**0.5
        shares = dict(zip(self._nodes, (state.times_reached / runs).tolist(), strict=True))
        return Reach(mean, mean - margin, mean + margin, runs, shares)
