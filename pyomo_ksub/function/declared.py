"""An oracle together with all that has been declared about it, and the one place where it is called."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from ..basics.arrays import Floats, Ints
from ..basics.conversion import as_number
from ..basics.frames import Aligner
from ..basics.labels import Labels, as_labels, as_types, ordered
from ..errors import KSet, KSubError, ModelError, OracleError, SolverError, TooLarge
from .base import BareOracle, Summands

_FAST_PATHS = ("gains", "kernel", "compact_model")


@dataclass(frozen=True, eq=False)
class Function:
    oracle: Any
    ground_set: Labels
    types: Labels
    monotone: bool
    extendable: bool
    given_xi: Floats | None  # by pair, NaN where not given
    fast_paths: frozenset[str]
    trusted: bool  # a built-in oracle with no claims added, which needs no watching

    def __deepcopy__(self, memo: dict[int, Any]) -> "Function":
        return self

    @property
    def k(self) -> int:
        return len(self.types)

    @property
    def size(self) -> int:
        """The number of pairs."""
        return len(self.ground_set) * self.k

    def sets_of(self, pairs: Iterable[int]) -> KSet:
        k = self.k
        members: list[list[Any]] = [[] for _ in range(k)]
        for pair in pairs:
            members[pair % k].append(self.ground_set[pair // k])
        return tuple(map(frozenset, members))

    def selection_of(self, pairs: Iterable[int]) -> dict[Hashable, frozenset[Hashable]]:
        return dict(zip(self.types, self.sets_of(pairs), strict=True))

    def pairs_of(self, sets: KSet) -> Iterator[int]:
        """Slow, but lazy: it serves messages."""
        return (self.ground_set.index(label) * self.k + kind for kind, members in enumerate(sets) for label in members)

    def describe(self, pairs: Iterable[int]) -> str:
        def show(members: frozenset[Any]) -> str:
            shown = [repr(member) for member in ordered(members)]
            return ", ".join(shown if len(shown) <= 12 else [*shown[:12], "..."])

        parts = zip(self.types, self.sets_of(pairs), strict=True)
        return "{" + ", ".join(f"{kind!r}: {{{show(members)}}}" for kind, members in parts) + "}"

    def describe_pair(self, pair: int) -> str:
        return f"{self.ground_set[pair // self.k]!r} as type {self.types[pair % self.k]!r}"

    def refresh(self) -> None:
        """Let an oracle of ours that compiles a user's code see that code's globals anew."""
        if isinstance(self.oracle, BareOracle) and not self.trusted and hasattr(self.oracle, "_refresh"):
            self.oracle._refresh()

    def granularity(self) -> float:
        """A number of which every change of f is a whole multiple, or 0. Only built-in oracles know one."""
        return self.oracle._granularity() if self.trusted and hasattr(self.oracle, "_granularity") else 0.0

    def summands(self) -> list[Summands] | None:
        """The data that f depends on. Only built-in oracles know it."""
        return self.oracle._summands() if self.trusted and hasattr(self.oracle, "_summands") else None

    def declared_xi(self) -> Floats:
        """By pair, NaN where neither the user nor the oracle gave one."""
        own = xi_by_pair(getattr(self.oracle, "xi", None) if isinstance(self.oracle, BareOracle) else None, self)
        return own if self.given_xi is None else np.where(np.isnan(self.given_xi), own, self.given_xi)

    def guarded(self, action: Callable[[], Any], pairs: Iterable[int] | None = None) -> Any:
        """Run the user's code, so that whatever it raises becomes an OracleError."""
        try:
            return action()
        except Exception as error:
            self._raise_as_ours(error, pairs)

    def _raise_as_ours(self, error: Exception, pairs: Iterable[int] | None) -> NoReturn:
        is_ours = type(self.oracle).__module__.startswith("pyomo_ksub.")
        if isinstance(
            error, KSubError if self.trusted else (SolverError, OracleError, TooLarge) if is_ours else SolverError
        ):
            raise error
        where = "" if pairs is None else f" at {self.describe(pairs)}"
        raise OracleError(f"the oracle raised {type(error).__name__}{where}: {error}") from error

    def call(self, pairs: Iterable[int], sets: KSet | None = None) -> float:
        """One checked value. A float32 stays one, since its precision matters to the checks."""
        try:
            value = self.oracle(self.sets_of(pairs) if sets is None else sets)
        except Exception as error:
            self._raise_as_ours(error, pairs)
        if isinstance(value, float) and math.isfinite(value):
            return float(value)
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value[()]
        if not isinstance(value, Real | Decimal | np.bool_) or not math.isfinite(value):
            shown = f"an array of shape {value.shape}" if isinstance(value, np.ndarray) else repr(value)[:80]
            raise OracleError(
                f"the oracle returned {shown} at {self.describe(pairs)}; it must return one finite number"
            )
        return value if isinstance(value, np.float32) else float(value)  # type: ignore[return-value]

    def call_gains(self, chosen: Ints, candidates: Ints) -> Floats | None:
        given = self.guarded(lambda: self.oracle.gains(chosen, candidates), chosen)
        if given is None:
            return None
        gains = self.guarded(lambda: np.array(given, dtype=float), chosen)
        if gains.shape != candidates.shape or not np.isfinite(gains).all():
            raise OracleError(
                f"the oracle's gains() must return one finite number for each of the {len(candidates)} "
                f"candidates; at {self.describe(chosen)} it returned {given!r:.80}"
            )
        return gains


def xi_by_pair(xi: Any, function: Function) -> Floats:
    table = np.full((len(function.ground_set), function.k), np.nan)
    if xi is None:
        return table.ravel()
    try:
        xi = (labels := Aligner(function.ground_set, function.types)).array("xi", xi, "elements", "types")
        labels.settled()
        if isinstance(xi, Mapping):
            xi = {pair: as_number(bound) for pair, bound in xi.items()}
            rows = {label: row for row, label in enumerate(function.ground_set)}
            for (element, kind), bound in xi.items():
                if element not in rows or kind not in function.types:
                    raise ValueError(f"{(element, kind)!r} is no such pair")
                table[rows[element], function.types.index(kind)] = bound
            given = np.array(list(xi.values()), dtype=float)
        else:
            given = np.asarray(xi, dtype=float)
            table[:] = given.reshape(table.shape) if given.ndim else given
        if not np.isfinite(given).all():
            raise ValueError("it holds NaN or an infinity")
    except (TypeError, ValueError) as problem:
        raise ModelError(f"xi must be a number or a mapping (element, type) -> number: {problem}") from None
    return table.ravel()


def _fast_paths(oracle: Any) -> frozenset[str]:
    """The optional methods in force. One inherited from above a new `value` describes another function."""
    offered: set[str] = set()
    if isinstance(oracle, BareOracle):
        for cls in type(oracle).__mro__[: type(oracle).__mro__.index(BareOracle)]:
            offered.update(name for name in _FAST_PATHS if name in vars(cls))
            if "value" in vars(cls) or "__call__" in vars(cls):
                break
    return frozenset(offered)


def _agreed(name: str, given: Labels | None, own: Labels | None) -> Labels:
    if own is None:
        if given is None:
            raise ModelError(f"{name}= is required, since the oracle does not bring its own")
        return given
    if given is not None and set(given) != set(own):
        raise ModelError(f"{name}= differs from the oracle's own; give the labels to the oracle instead")
    return own


def declare(oracle: Any, ground_set: Any = None, types: Any = None, monotone: bool = False, xi: Any = None) -> Function:
    if not callable(oracle):
        raise ModelError(f"oracle must be a callable or a ks.Oracle, not {type(oracle).__name__}")
    if not isinstance(monotone, bool | np.bool_):
        raise ModelError(f"monotone must be True or False, not {monotone!r}")

    def own(name: str) -> Any:
        return getattr(oracle, name, None) if isinstance(oracle, BareOracle) else None

    elements = [x if x is None else as_labels(x, "ground_set", ModelError) for x in (ground_set, own("ground_set"))]
    kinds = [x if x is None else as_types(x, ModelError) for x in (types, own("types"))]
    built_in = type(oracle).__module__.startswith("pyomo_ksub.") and getattr(oracle, "trusted", False)
    function = Function(
        oracle=oracle,
        ground_set=_agreed("ground_set", *elements),
        types=_agreed("types", *kinds),
        monotone=bool(monotone or own("monotone") or own("extendable")),
        extendable=bool(own("extendable")),
        given_xi=None,
        fast_paths=_fast_paths(oracle),
        trusted=built_in and xi is None and (oracle.monotone or not monotone),
    )
    return function if xi is None else replace(function, given_xi=xi_by_pair(xi, function))
