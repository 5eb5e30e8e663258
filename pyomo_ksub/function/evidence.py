"""Holding an oracle's answers against the assumptions, and saying what is wrong in the user's labels."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..errors import NotKSubmodularError, OracleError
from .declared import Function

Pairs = tuple[int, ...]


class Noise:
    """Estimates from the values seen how large a difference may be rounding and nothing else."""

    def __init__(self) -> None:
        self.low, self.high = np.inf, -np.inf
        self.is_undecided = True  # every value so far fits single precision
        self._may_be_rounded = False

    def observe(self, value: Any) -> None:
        self.low, self.high = min(self.low, float(value)), max(self.high, float(value))
        if self.is_undecided:
            self.is_undecided = abs(value) < 1e38 and float(np.float32(value)) == value
            self._may_be_rounded |= isinstance(value, np.float32) or not float(value).is_integer()

    @property
    def spread(self) -> float:
        return max(self.high - self.low, 0.0)

    @property
    def tolerance(self) -> float:
        single = self.is_undecided and self._may_be_rounded
        return 1e-5 * self.spread + (2e-6 if single else 1e-13) * max(self.high, -self.low, 0.0)


def _violation(function: Function, message: str, sets: Iterable[Pairs]) -> NotKSubmodularError:
    return NotKSubmodularError(message, [function.sets_of(pairs) for pairs in sets])


def _gain(function: Function, chosen: Pairs, pair: int, gain: float) -> str:
    return f"adding {function.describe_pair(pair)} to {function.describe(chosen)} gains {gain:.9g}"


def increasing_returns(
    function: Function, smaller: Pairs, larger: Pairs, pair: int, early: float, late: float
) -> NotKSubmodularError:
    return _violation(
        function,
        f"the oracle does not have diminishing returns: {_gain(function, smaller, pair, early)}, but adding "
        f"it to the larger {function.describe(larger)} gains {late:.9g}. No bound holds for such a function. "
        "Correct it, or use method='exhaustive', which assumes nothing.",
        [smaller, (*smaller, pair), larger, (*larger, pair)],
    )


def not_monotone(function: Function, chosen: Pairs, pair: int, gain: float) -> NotKSubmodularError:
    return _violation(
        function,
        f"the oracle is declared monotone, but {_gain(function, chosen, pair, gain)}. Use monotone=False.",
        [chosen, (*chosen, pair)],
    )


def above_all(function: Function, chosen: Pairs, everything: Pairs, excess: float) -> NotKSubmodularError:
    return _violation(
        function,
        f"the oracle is declared monotone, but its value at {function.describe(chosen)} is {excess:.9g} above that "
        f"at the larger {function.describe(everything)}. Use monotone=False.",
        [chosen, everything],
    )


def below_xi(function: Function, chosen: Pairs, pair: int, gain: float, xi: float) -> NotKSubmodularError:
    return _violation(
        function,
        f"xi says that no gain of this pair is below {xi:.9g}, but {_gain(function, chosen, pair, gain)}. "
        "Lower xi or leave it out.",
        [chosen, (*chosen, pair)],
    )


def not_pairwise_monotone(
    function: Function, chosen: Pairs, pairs: tuple[int, int], gains: tuple[float, float]
) -> NotKSubmodularError:
    return _violation(
        function,
        f"the oracle is not pairwise monotone: {_gain(function, chosen, pairs[0], gains[0])} and adding "
        f"{function.describe_pair(pairs[1])} gains {gains[1]:.9g}, which sum to less than 0. "
        "Give xi, a lower bound on every gain, or use method='search', which needs diminishing returns only.",
        [chosen, (*chosen, pairs[0]), (*chosen, pairs[1])],
    )


def above_cut(function: Function, source: Pairs, point: Pairs, excess: float) -> NotKSubmodularError:
    return _violation(
        function,
        f"the oracle's value at {function.describe(point)} is {excess:.9g} above the most that its gains at "
        f"{function.describe(source)} allow. It is not k-submodular, or monotone=True or xi is wrong. "
        "Run ks.check_oracle to see which.",
        [source, point],
    )


def not_repeatable(function: Function, pairs: Pairs, first: float, second: float) -> OracleError:
    return OracleError(
        f"the oracle gave two different values for the same sets {function.describe(pairs)}: {first!r}, then "
        f"{second!r}. If it is a simulation, draw its random sample once, from a fixed seed."
    )


def inconsistent(function: Function, pairs: Pairs, by_gains: float, value: float) -> OracleError:
    return OracleError(
        f"the oracle's gains() or kernel give {by_gains!r} at {function.describe(pairs)}, but its value there "
        f"is {value!r}. Each gain must equal a difference of two values."
    )
