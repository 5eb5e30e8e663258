"""Values and gains of one function during a solve: counted, cached, checked and spread over workers."""

import math
from bisect import bisect
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from ..basics.arrays import NO_PAIRS, Flags, Floats, Ints
from ..errors import OracleError
from . import evidence
from .declared import Function
from .evidence import Pairs
from .remote import RemoteOracle

_CACHE_WORDS = 3_000_000  # for each of two generations; an entry takes its pairs and about 20 more
_SETS_AT_ONCE = 4096
CALL_WORK, BATCH_WORK, BATCHED_GAIN_WORK = (
    3e-5,
    1.5e-4,
    2e-6,
)  # guesses, since the time that a call takes must not count
_RECHECKED = 8


def as_key(pairs: Iterable[int]) -> Pairs:
    return tuple(sorted(pairs.tolist() if isinstance(pairs, np.ndarray) else pairs))


class ValueCache:
    """Keeps recent values in bounded memory, by dropping the older half when it is full."""

    def __init__(self) -> None:
        self._new: dict[Pairs, float] = {}
        self._old: dict[Pairs, float] = {}
        self._words = 0

    def get(self, key: Pairs) -> float | None:
        value = self._new.get(key)
        return self._old.get(key) if value is None else value

    def sample(self, count: int) -> list[tuple[Pairs, float]]:
        items = [*(self._new or self._old).items()]
        return items[:: -max(len(items) // count, 1)]

    def put(self, key: Pairs, value: float) -> None:
        self._words += len(key) + 20
        if self._words > _CACHE_WORDS:
            self._old, self._new, self._words = self._new, {}, 0
        self._new[key] = value


class Evaluator:
    """`check` runs before every call of the oracle, and raises if the solve is to stop. `count` takes work."""

    def __init__(
        self,
        function: Function,
        check: Callable[[], None] = lambda: None,
        count: Callable[[float], None] = lambda work: None,
    ) -> None:
        self.function = function
        self.calls = 0
        self.noise = evidence.Noise()
        self.batched = "gains" in function.fast_paths
        self.remote: RemoteOracle | None = None
        self._check, self._count = check, count
        self._kernels: dict[tuple[bytes, int], Any] = {}
        self.cache = ValueCache()
        self._first = np.full(function.size, np.nan)  # the gains at the empty set, as they become known
        self._xi = np.full(function.size, np.nan)
        self._relies_on_pairwise = np.zeros(len(function.ground_set), dtype=bool)
        self._next_repeat = 2
        self.ceiling, self._everything = math.inf, Pairs()

    def value(self, pairs: Iterable[int]) -> float:
        return self.values([as_key(pairs)])[0]

    def values(self, keys: Sequence[Pairs]) -> list[float]:
        self._count(len(keys) * (BATCH_WORK if self.batched else CALL_WORK))
        known = {key: self.cache.get(key) for key in keys}
        missing = [key for key, value in known.items() if value is None]
        if self.remote and len(missing) > 1:
            answers: Iterable[float] = self.remote.values(missing)
        else:
            answers = map(self._call, missing)
        for key, answer in zip(missing, answers, strict=True):
            self.calls += 1
            self.noise.observe(answer)
            known[key] = float(answer)
            self.cache.put(key, float(answer))
        if missing and missing[-1] and self.calls >= self._next_repeat:
            self._repeat(missing[-1])
        return [known[key] for key in keys]  # type: ignore[misc]

    def single_gains(self, chosen: list[int]) -> Callable[[int, float], float]:
        """`gain(pair, ceiling)` on top of one selection, at little cost beyond the oracle's own.

        `ceiling` is the pair's gain at a smaller selection. A gain within its limits is taken as it is.
        """
        function, cache, noise, floors = self.function, self.cache, self.noise, self.floors
        k, labels, base = function.k, function.ground_set, tuple(sorted(chosen))
        base_sets, base_value = list(function.sets_of(chosen)), cache.get(base)
        base_value = self.value(base) if base_value is None else base_value

        def gain(pair: int, ceiling: float) -> float:
            key = base[: (place := bisect(base, pair))] + (pair,) + base[place:]
            if (value := cache.get(key)) is None:
                sets = base_sets.copy()
                sets[pair % k] |= {labels[pair // k]}
                answer = function.call(key, tuple(sets))
                if noise.is_undecided or not noise.low <= answer <= noise.high:
                    noise.observe(answer)
                cache.put(key, value := float(answer))
                self.calls += 1
                if self.calls >= self._next_repeat:
                    self._repeat(key)
            if not floors[pair] <= value - base_value <= ceiling:
                self._examine_closely(chosen, pair, value - base_value, ceiling)
            return value - base_value

        return gain

    def _repeat(self, key: Pairs) -> None:
        """Rare repeats catch an unseeded simulation before its noise looks like something else."""
        self._next_repeat = 32 * self.calls
        self.confirm(key)

    @cached_property
    def floors(self) -> list[float]:
        """What is declared of each pair's gains."""
        return np.fmax(self._declared_xi, 0.0 if self.function.monotone else -np.inf).tolist()

    def _examine_closely(self, chosen: list[int], pair: int, gain: float, ceiling: float) -> None:
        if not self.floors[pair] - self.noise.tolerance <= gain <= ceiling + self.noise.tolerance:
            self._examine(tuple(chosen), np.array([pair]), np.array([gain]))
            for length in range(1, len(chosen)):  # the smaller selection may have left the cache
                early = self.value([*chosen[:length], pair]) - self.value(chosen[:length])
                if gain > early + self.noise.tolerance:
                    self._reject_increase(tuple(chosen[:length]), tuple(chosen), pair, early, gain)

    def _call(self, key: Pairs) -> float:
        self._check()
        return self.function.call(key)

    def confirm(self, pairs: Iterable[int]) -> None:
        """Ask again for a known value, and raise if the answer differs."""
        key = as_key(pairs)
        first = self.cache.get(key)
        if first is not None and not self.function.trusted:
            second = float(self._call(key))
            self.calls += 1
            if abs(first - second) > max(self.noise.tolerance, 1e-6 * self.noise.spread):
                raise evidence.not_repeatable(self.function, key, first, second)

    def is_unchanged(self) -> bool:
        """Whether some old values still hold. A user's function may read data that has been edited since."""
        if self.function.trusted:
            return True
        self.function.refresh()
        known = self.cache.sample(_RECHECKED)
        return all(abs(self._call(key) - value) <= self.noise.tolerance / 1e4 for key, value in known)

    def kernel(self, pairs: Ints, depth: int) -> Any:
        """None if the oracle has none. The first is kept for later solves, and so is the latest."""
        function = self.function
        if "kernel" in function.fast_paths and (key := (pairs.tobytes(), depth)) not in self._kernels:
            kernel = function.guarded(lambda: function.oracle.kernel(pairs, depth))
            self._kernels = dict(islice(self._kernels.items(), 1)) | {key: kernel}
        return self._kernels.get((pairs.tobytes(), depth))

    def reject(self, violation: OracleError, *sets: Pairs) -> None:
        """Raise a violation, unless randomness is its real cause."""
        try:
            for pairs in sets:
                self.confirm(pairs)
        except OracleError:
            raise
        except Exception:  # out of time; the evidence stands all the same
            pass
        raise violation

    @cached_property
    def empty_value(self) -> float:
        return self.value(())

    @cached_property
    def first_gains(self) -> Floats:
        return self.gains(NO_PAIRS, np.arange(self.function.size))

    @cached_property
    def _later_change(self) -> float:
        """The mean change along a full selection, where gains may fall far below the first ones."""
        function = self.function
        if function.monotone or (function.k > 1 and np.isnan(self._declared_xi).all()) or not function.size:
            return 0.0
        return abs(self.value(range(0, function.size, function.k)) - self.empty_value) / len(function.ground_set)

    def span(self, pairs: Flags | slice = slice(None)) -> float:
        """The size of f's changes, to which tolerances are relative. Zero if none is seen."""
        first = float(np.abs(self.first_gains[pairs]).max(initial=0.0))
        # First gains may be nothing but rounding, as when no feature tells anything by itself.
        return first if first > 1e-6 * self._later_change else self._later_change

    @cached_property
    def scale(self) -> float:
        return self.span() or 1.0

    def value_range(self) -> tuple[float, float]:
        """Bounds on every value of f, from diminishing returns and what is declared."""
        function, shape = self.function, (-1, self.function.k)
        self.span()  # its values tell the noise estimate how large f gets
        growth = float(self.first_gains.reshape(shape).max(axis=1, initial=0.0).sum())
        slack = (len(function.ground_set) + 1) * self.noise.tolerance
        if function.monotone:
            return self.empty_value, self.empty_value + growth + slack
        loss = float(np.fmax(self._declared_xi, -np.inf).reshape(shape).min(axis=1, initial=0.0).sum())
        return self.empty_value + loss - slack, self.empty_value + growth + slack

    def find_ceiling(self, pairs: Ints) -> None:
        """No selection from these pairs is worth more than all of them, if f is monotone and takes them at once."""
        function = self.function
        if function.extendable or (function.monotone and function.k == 1):
            self.ceiling, self._everything = math.inf, as_key(pairs)
            self.calls += 1
            # Its size says nothing of the noise in the values that matter, and a function may not reach that far.
            with suppress(OracleError):
                self.ceiling = float(self._call(self._everything))
            if len(pairs):
                best = int(pairs[self.first_gains[pairs].argmax()])
                self.require_below_ceiling((best,), self.empty_value + self.first_gains[best])

    def require_below_ceiling(self, chosen: Pairs, value: float) -> None:
        if (
            not self.function.trusted
            and value > self.ceiling + self.noise.tolerance
            and {*chosen} <= {*self._everything}
        ):
            self.reject(evidence.above_all(self.function, chosen, self._everything, value - self.ceiling), chosen)

    def gains(self, chosen: Ints, candidates: Ints) -> Floats:
        """The gain of each candidate at `chosen`. Give `chosen` in the order picked, for the checks."""
        base = tuple(chosen.tolist())
        gains = self._batched_gains(chosen, candidates) if self.batched else None
        if gains is None:
            self.batched = False
            gains = np.empty(len(candidates))
            value = self.value(base)
            for first in range(0, len(candidates), _SETS_AT_ONCE):
                part = slice(first, first + _SETS_AT_ONCE)
                gains[part] = self.values([as_key((*base, pair)) for pair in candidates[part].tolist()])
            gains -= value
        if not base:
            self._first[candidates] = gains
        if not self.function.trusted and len(candidates):
            self._examine(base, candidates, gains)
        return gains

    def _batched_gains(self, chosen: Ints, candidates: Ints) -> Floats | None:
        self._check()
        self._count(BATCH_WORK + BATCHED_GAIN_WORK * len(candidates))
        self.calls += 1
        if self.function.trusted:
            return self.function.call_gains(chosen, candidates)
        ask = self.remote.gains if self.remote and len(candidates) > 1 else self.function.call_gains
        gains = ask(chosen, candidates)
        if gains is not None and len(gains):
            base, best = tuple(chosen.tolist()), int(gains.argmax())
            self.require_value((*base, int(candidates[best])), self.value(base) + gains[best])
        return gains

    def require_value(self, pairs: Pairs, by_gains: float) -> None:
        value = self.value(pairs)
        error = abs(value - by_gains) - self.noise.tolerance - 1e-12
        if error > 0 and error > 1e-9 * np.nanmax(np.abs(self._first), initial=0.0):  # large gains may cancel
            self.reject(evidence.inconsistent(self.function, pairs, float(by_gains), value), pairs)

    @cached_property
    def _declared_xi(self) -> Floats:
        return self.function.declared_xi()

    def xi(self, pairs: Ints, tighten: bool = False) -> Floats:
        """A lower bound on every gain of each pair. `tighten` spends oracle calls where that helps."""
        function = self.function
        bound = self._declared_xi[pairs]
        missing = np.isnan(bound)
        if function.k == 1 and (tighten or not function.monotone):
            bound[missing] = self._last_gains(pairs[missing])
        elif not function.monotone and missing.any():
            bound[missing] = self._xi_from_other_types(pairs[missing])
        return np.fmax(bound, 0.0) if function.monotone else bound

    def _last_gains(self, pairs: Ints) -> Floats:
        """With one type, an element gains least when all the others are in."""
        unknown = pairs[np.isnan(self._xi[pairs])]
        if len(unknown):
            everything = tuple(range(self.function.size))
            rests = [everything[:pair] + everything[pair + 1 :] for pair in unknown.tolist()]
            self._xi[unknown] = self.value(everything) - np.array(self.values(rests))
            if not self.function.trusted:
                for rest, pair in zip(rests, unknown[:, None], strict=True):
                    self._examine(rest, pair, self._xi[pair])
        return self._xi[pairs]

    def _xi_from_other_types(self, pairs: Ints) -> Floats:
        """Pairwise monotonicity: a gain is at least minus any other type's, which is largest at first."""
        k = self.function.k
        others = self.first_gains.reshape(-1, k)[pairs // k]
        others[np.arange(len(pairs)), pairs % k] = np.inf
        if not self._relies_on_pairwise[pairs // k].all():
            self._relies_on_pairwise[:] = np.isnan(self._declared_xi).reshape(-1, k).any(axis=1)
            self._examine_pairwise((), np.arange(self.function.size), self.first_gains)
        return -others.min(axis=1)

    def _examine(self, chosen: Pairs, candidates: Ints, gains: Floats) -> None:
        function, tolerance = self.function, self.noise.tolerance
        for place in np.flatnonzero(gains > self._first[candidates] + tolerance)[:1]:
            self._reject_increase((), chosen, int(candidates[place]), self._first[candidates[place]], gains[place])
        floor = self._declared_xi[candidates]
        for place in np.flatnonzero(gains + tolerance < (np.fmax(floor, 0.0) if function.monotone else floor))[:1]:
            pair, gain = int(candidates[place]), gains[place]
            if function.monotone and gain < -tolerance:
                self.reject(evidence.not_monotone(function, chosen, pair, gain), (*chosen, pair))
            self.reject(evidence.below_xi(function, chosen, pair, gain, floor[place]), (*chosen, pair))
        if not self.batched:
            for pair, gain in zip(candidates.tolist(), gains.tolist(), strict=True):
                self._examine_ancestors(chosen, pair, gain - tolerance)
        if len(candidates) > 1 and self._relies_on_pairwise.any():
            self._examine_pairwise(chosen, candidates, gains)

    def _examine_ancestors(self, chosen: Pairs, pair: int, gain: float) -> None:
        """Compare with the same pair's gain a few picks earlier, if that is still in the cache."""
        for length in range(len(chosen) - 1, max(len(chosen) - 6, 0), -1):
            after = self.cache.get(as_key((*chosen[:length], pair)))
            before = None if after is None else self.cache.get(as_key(chosen[:length]))
            if after is not None and before is not None:
                if gain > after - before:
                    self._reject_increase(chosen[:length], chosen, pair, after - before, gain + self.noise.tolerance)
                return

    def _reject_increase(self, smaller: Pairs, larger: Pairs, pair: int, early: float, late: float) -> None:
        violation = evidence.increasing_returns(self.function, smaller, larger, pair, early, late)
        self.reject(violation, (*larger, pair), (*smaller, pair))

    def _examine_pairwise(self, chosen: Pairs, candidates: Ints, gains: Floats) -> None:
        k = self.function.k
        table = np.full((len(self.function.ground_set), k), np.inf)
        table.ravel()[candidates] = gains
        broken = np.sort(table, axis=1)[:, :2].sum(axis=1) < -self.noise.tolerance
        for element in np.flatnonzero(broken & self._relies_on_pairwise)[:1]:
            one, other = (int(element * k + kind) for kind in np.argsort(table[element])[:2])
            violation = evidence.not_pairwise_monotone(
                self.function, chosen, (one, other), (table.flat[one], table.flat[other])
            )
            self.reject(violation, (*chosen, one), (*chosen, other))
