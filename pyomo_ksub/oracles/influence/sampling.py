"""Drawing reverse-reachable sets, on all cores."""

import threading
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Any

import numpy as np
from scipy import sparse

from ...basics.arrays import Floats, Ints
from ...basics.machine import usable_cores
from ...basics.memory import require_memory
from ...errors import DataError
from ...native.compiler import bind
from . import kernel

# Each block has a random stream of its own, so the sample does not depend on the number of cores.
_BLOCK = 10_000
_MOST_IN_ONE_STREAM = 50_000  # these draw for every arc, so that a seed keeps giving the samples that users recorded
_ENTRIES_AT_ONCE = 500_000  # between them, Ctrl-C and the progress bar get their turn
_BYTES_PER_ENTRY, _BYTES_PER_SAMPLE = 32, 100  # the sample, and the copies that a solve makes of it


def require_room(samples: int, size: float = 0.0) -> None:
    what = f"{samples:,} samples" + f" of about {size:,.0f} nodes each" * bool(size)
    advice = "Use fewer samples, lower probabilities or a shorter list of candidates."
    require_memory(samples * max(_BYTES_PER_ENTRY * size, _BYTES_PER_SAMPLE), what, advice, DataError)


def draw_roots(generator: np.random.Generator, nodes: int, worth: Floats | None, samples: int) -> Ints:
    """Nodes in turn, or one from each equal slice of their total worth. Both vary less than free draws."""
    order = generator.permutation(nodes)
    if worth is None:
        return np.resize(order, samples)
    order = order[worth[order] > 0]
    ends = worth[order].cumsum()
    return order[np.searchsorted(ends[:-1], (np.arange(samples) + generator.random(samples)) * (ends[-1] / samples))]


class Sampler:
    def __init__(
        self, arcs: kernel.Arcs, is_threshold: bool, candidate: Ints, roots: Ints, bar: Any, is_kept: bool
    ) -> None:
        self._arcs, self._is_threshold, self._candidate, self._roots = arcs, is_threshold, candidate, roots
        self._bar, self._is_kept, self._sizes = bar, is_kept, np.zeros(len(roots), np.int64)
        self._drawn = self._entries = 0
        self._lock, self._stop = threading.Lock(), threading.Event()

    def covers(self, seed: int) -> sparse.csr_array:
        """A row for each pair, and a column for each sample."""
        samples, topics = len(self._roots), len(self._arcs.probability)
        edges = [0, samples] if samples <= _MOST_IN_ONE_STREAM else [*range(0, samples, _BLOCK), samples]
        seeds = [seed, *np.random.default_rng(seed).integers(2**63, size=len(edges) - 2).tolist()]
        with ThreadPoolExecutor(usable_cores()) as pool:
            try:
                blocks = [pool.submit(self._block, *block) for block in zip(edges, edges[1:], seeds, strict=False)]
                for block in as_completed(blocks):
                    block.result()
            finally:
                self._stop.set()
        pairs = np.concatenate([part for block in blocks for part in block.result()])
        starts = np.append(0, self._sizes.cumsum()).astype(np.int32 if len(pairs) < 2**31 else np.int64)
        shape = (np.count_nonzero(self._candidate >= 0) * topics, samples)
        return sparse.csc_array((np.ones(len(pairs), np.uint8), pairs, starts), shape=shape).tocsr()

    def _block(self, first: int, last: int, seed: int) -> list[Ints]:
        is_one_stream = len(self._roots) <= _MOST_IN_ONE_STREAM
        rule = kernel.ONE_ARC if self._is_threshold else kernel.EACH_ARC if is_one_stream else kernel.LEAPING
        state = kernel.Sampling(
            backward=kernel.new_spread(self._arcs, rule, seed),
            roots=self._roots[first:last],
            candidate=self._candidate,
            pairs=np.zeros(self._arcs.highest.size + _ENTRIES_AT_ONCE, np.int32),
            sizes=self._sizes[first:last],
        )
        advance, done, parts = bind(kernel.sample, state), 0, []
        while done < last - first and not self._stop.is_set():
            before, done = done, advance(done)
            parts.append(state.pairs[: state.sizes[before:done].sum()].copy())
            self._count(done - before, len(parts[-1]))
        return parts

    def _count(self, drawn: int, entries: int) -> None:
        with self._lock:
            self._drawn, self._entries = self._drawn + drawn, self._entries + entries
            if self._bar is not None:
                self._bar.update(drawn)
            if self._is_kept:
                require_room(len(self._roots), self._entries / self._drawn)
