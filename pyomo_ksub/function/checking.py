"""Testing an oracle against the assumptions, before a solve relies on them."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import KSet, NotKSubmodularError, OracleError
from . import evidence
from .base import BareOracle
from .declared import declare
from .evaluator import as_key
from .evidence import Pairs

_MOST_SETS_IN_FULL = 20_000
_MOST_OF_A_KIND = 3


@dataclass(frozen=True)
class Violation:
    """One failed check, with the k-sets that show it.

    `kind` is "diminishing_returns", "pairwise_monotone", "monotone", "xi", "repeatable" or "gains".
    """

    kind: str
    message: str
    sets: tuple[KSet, ...]

    def __str__(self) -> str:
        return self.message


@dataclass(frozen=True)
class OracleReport:
    """`complete` says that every k-set was tried. Otherwise `ok` is evidence and no proof."""

    violations: list[Violation]
    complete: bool
    oracle_calls: int

    @property
    def ok(self) -> bool:
        return not self.violations

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        scope = "on every k-set" if self.complete else "on a sample"
        verdict = "no violation" if self.ok else "violations found"
        return "\n".join([f"{verdict} {scope} ({self.oracle_calls:,} calls)", *(f"- {v}" for v in self.violations)])


class _Checker:
    def __init__(self, function: Any) -> None:
        self.function, self.noise, self.calls = function, evidence.Noise(), 0
        self.violations: list[Violation] = []
        function.refresh()
        self._values: dict[Pairs, float] = {}
        self._xi = function.declared_xi()

    def value(self, pairs: Pairs) -> float:
        if (key := as_key(pairs)) not in self._values:
            answer = self.function.call(key)
            self.calls += 1
            self.noise.observe(answer)
            self._values[key] = float(answer)
        return self._values[key]

    def gain(self, chosen: Pairs, pair: int) -> float:
        return self.value((*chosen, pair)) - self.value(chosen)

    def _note(self, kind: str, error: OracleError, pairs: Pairs = ()) -> None:
        if sum(violation.kind == kind for violation in self.violations) < _MOST_OF_A_KIND:
            self.violations.append(Violation(kind, str(error), getattr(error, "sets", (self.function.sets_of(pairs),))))

    def repeat(self, chosen: Pairs) -> None:
        first, second = self.value(chosen), float(self.function.call(chosen))
        self.calls += 1
        if abs(first - second) > self.noise.tolerance:
            self._note("repeatable", evidence.not_repeatable(self.function, chosen, first, second), chosen)

    def examine(self, chosen: Pairs, element: int, subsets: list[Pairs]) -> None:
        """All the checks on adding one element to `chosen`."""
        function = self.function
        pairs = list(range(element * function.k, (element + 1) * function.k))
        gains = [self.gain(chosen, pair) for pair in pairs]
        for pair, gain in zip(pairs, gains, strict=True):
            for subset in subsets:
                if gain > (early := self.gain(subset, pair)) + self.noise.tolerance:
                    self._note(
                        "diminishing_returns", evidence.increasing_returns(function, subset, chosen, pair, early, gain)
                    )
            if function.monotone and gain < -self.noise.tolerance:
                self._note("monotone", evidence.not_monotone(function, chosen, pair, gain))
            if gain < self._xi[pair] - self.noise.tolerance:
                self._note("xi", evidence.below_xi(function, chosen, pair, gain, self._xi[pair]))
        if function.k > 1 and np.isnan(self._xi[pairs]).any():
            (low, one), (next_low, other) = sorted(zip(gains, pairs, strict=True))[:2]
            if low + next_low < -self.noise.tolerance:
                self._note(
                    "pairwise_monotone", evidence.not_pairwise_monotone(function, chosen, (one, other), (low, next_low))
                )
        if "gains" in function.fast_paths:
            self._examine_batch(chosen, pairs, gains)

    def examine_terms(self) -> None:
        if isinstance(oracle := self.function.oracle, BareOracle) and hasattr(oracle, "_evidence"):
            for violation in oracle._evidence():
                self._note("terms", violation)

    def _examine_batch(self, chosen: Pairs, pairs: list[int], gains: list[float]) -> None:
        try:
            batched = self.function.call_gains(np.array(chosen, dtype=np.int64), np.array(pairs))
        except NotKSubmodularError as violation:  # a sum of terms checks its table as it goes
            self._note("terms", violation)
            return
        for pair, gain, claimed in zip(pairs, gains, () if batched is None else batched.tolist(), strict=False):
            if abs(gain - claimed) > self.noise.tolerance + 1e-12:
                after, base = (*chosen, pair), self.value(chosen)
                self._note("gains", evidence.inconsistent(self.function, after, base + claimed, base + gain), after)


Case = tuple[Pairs, int, list[Pairs]]


def _every_case(n: int, k: int) -> Iterator[Case]:
    for kinds in itertools.product(range(-1, k), repeat=n):
        chosen = tuple(element * k + kind for element, kind in enumerate(kinds) if kind >= 0)
        subsets = [chosen[:place] + chosen[place + 1 :] for place in range(len(chosen))]
        yield from ((chosen, element, subsets) for element, kind in enumerate(kinds) if kind < 0)


def _sampled_cases(n: int, k: int, samples: int, seed: int) -> Iterator[Case]:
    generator = np.random.default_rng(seed)
    for _ in range(samples):
        # Budgets are mostly small, so small sets get most of the sample.
        size = min(int(np.exp(generator.uniform(0, np.log(n + 1)))) - (generator.random() < 0.2), n - 1)
        element, *members = generator.choice(n, size + 1, replace=False).tolist()
        chosen = tuple(member * k + int(generator.integers(k)) for member in members)
        yield chosen, element, [(), chosen[:-1], chosen[: len(chosen) // 2]]


def check_oracle(
    oracle: Any,
    *,
    ground_set: Any = None,
    types: Any = None,
    monotone: bool = False,
    xi: Any = None,
    samples: int = 500,
    seed: int = 0,
) -> OracleReport:
    """Test diminishing returns, pairwise monotonicity, `monotone`, `xi` and repeatability.

    The arguments are the block's. Up to 20,000 k-sets are all tried; beyond that, `samples` seeded cases are.
    Pairwise monotonicity is not asked of an oracle that has its own `xi`. An oracle that raises, or returns
    something other than a finite number, raises `OracleError`.
    """
    checker = _Checker(declare(oracle, ground_set, types, monotone, xi))
    n, k = len(checker.function.ground_set), checker.function.k
    complete = n < 20 and (k + 1) ** n <= _MOST_SETS_IN_FULL
    cases = list(_every_case(n, k) if complete else _sampled_cases(n, k, samples, seed))
    for chosen, element, _ in cases:  # rounding is judged against the range of the values, so they come first
        checker.gain(chosen, element * k)
    for chosen, element, _ in cases[:: max(len(cases) // 20, 1)]:
        checker.repeat(as_key((*chosen, element * k)))
    if not checker.violations:
        checker.examine_terms()
    if not checker.violations:
        for case in cases:
            checker.examine(*case)
    return OracleReport(checker.violations, complete, checker.calls)
