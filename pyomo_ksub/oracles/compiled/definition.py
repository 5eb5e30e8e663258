"""A user's own function, compiled."""

import inspect
import itertools
from collections.abc import Callable, Hashable, Iterable, Iterator
from functools import partial
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from ...basics.arrays import Floats, Ints
from ...basics.conversion import as_number, converted, is_pandas
from ...basics.frames import Aligner, are_default
from ...basics.labels import Labels, as_labels, as_types
from ...errors import DataError, KSet, NotKSubmodularError
from ..built_in import BuiltIn
from ..tables import ZERO_OR_ONE, as_table
from .terms import Terms, trials

if TYPE_CHECKING:
    from ...native import Kernel


def _as_argument(place: int, given: Any, orders: tuple[Labels, Labels]) -> Any:
    """Only `value` knows what an axis means, so labels cannot be aligned here."""
    if np.ma.is_masked(given):
        raise DataError(f"array {place} has masked cells, which the function could not tell from others; fill them")
    if is_pandas(given := converted(given), "DataFrame", "Series"):
        for own, wanted in itertools.product(given.axes, orders):
            if set(own) == set(wanted) and tuple(own) != wanted and not are_default(own):
                raise DataError(
                    f"array {place} has the labels of ground_set or types in another order, and the function goes by "
                    "position. Reindex it, or pass .to_numpy()."
                )
    if isinstance(given, Real):
        return int(given) if isinstance(given, Integral) else float(given)  # type: ignore[call-overload]
    try:
        array = np.asarray(given)
    except ValueError as problem:
        raise DataError(f"array {place} must be rectangular: {problem}") from None
    if array.dtype.kind not in "biufc" or not 1 <= array.ndim <= 3:
        raise DataError(f"array {place} must be a number, or hold numbers on one to three axes, not {given!r:.60}")
    return np.require(array, array.dtype.newbyteorder("="), ["C", "W"])


class Compiled(BuiltIn):
    """A function that numba compiles, so that the search runs it on all cores without Python.

    Parameters
    ----------
    value
        `value(pairs, *arrays)` returns f at the chosen pairs, a sorted integer array of `i * k + q`. It may allocate
        and call numpy. Inside the search no index is checked, and one out of range reads or writes other memory.
        Every other call checks them, so run `ks.check_oracle` first.
    *arrays
        Numbers, and arrays of numbers with up to three axes. `value` must not write to them.
    ground_set, types, monotone, xi, extendable
        As for `ks.Oracle`.
    terms
        Their number, if f is a sum of terms. `value(term, pairs, *arrays)` then returns one of them, and each gets
        cuts of its own. Each term must have diminishing returns, and be monotone if that is declared.
    depends_on
        Optional: 0/1 of shape (terms, n, k), or a sparse (terms, n) matrix for each type, which marks the pairs that
        can change each term. The search passes a term only those.
    """

    trusted = False

    # For oracles that were pickled without them.
    _term_count: int | None = None
    _depends_on: Any = None

    def __init__(
        self,
        value: Callable[..., float],
        *arrays: Any,
        ground_set: Iterable[Hashable],
        types: int | Iterable[Hashable],
        monotone: bool = False,
        xi: Any = None,
        extendable: bool = False,
        terms: int | None = None,
        depends_on: Any = None,
    ) -> None:
        self._source = getattr(value, "py_func", value)
        if not inspect.isfunction(self._source):
            raise DataError(f"value must be a plain function, not {type(value).__name__}")
        elements, kinds = as_labels(ground_set, "ground_set", DataError), as_types(types, DataError)
        super().__init__(len(elements), len(kinds), elements, kinds)
        self.monotone, self.xi, self.extendable = monotone, xi, extendable
        self._arguments = tuple(_as_argument(place, given, (elements, kinds)) for place, given in enumerate(arrays))
        if terms is not None or depends_on is not None:
            self._read_terms(terms, depends_on)
        self._checked: Any = None
        self._refresh()

    def _read_terms(self, terms: Any, depends_on: Any) -> None:
        if not isinstance(terms := as_number(terms), Integral) or isinstance(terms, bool) or int(terms) < 1:
            raise DataError(f"terms must be the number of terms, at least 1, not {terms!r}")
        self._term_count = int(terms)
        if depends_on is not None:
            given = (labels := Aligner(self.ground_set, self.types)).table("depends_on", depends_on)
            table, n, k = as_table("depends_on", given, "terms", ZERO_OR_ONE)
            labels.settled()
            if (shape := (table.shape[1], n, k)) != (wanted := (terms, len(self.ground_set), len(self.types))):
                raise DataError(f"depends_on must have the shape (terms, n, k), which is {wanted}, not {shape}")
            self._depends_on = sparse.csr_array(table.astype(bool))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_checked": None}

    def _refresh(self) -> None:
        """Compile again if a global that `value` reads has changed. Every solve does this first."""
        from .calling import checked_terms, checked_version

        if self._term_count is None:
            self._checked = checked_version(self._source, self._arguments)
        else:
            each = checked_terms(self._source, self._arguments)
            self._checked = Terms(each, self._arguments, self._depends_on, self._term_count)

    @property
    def _function(self) -> Any:
        if self._checked is None:
            self._refresh()
        return self._checked

    def _value(self, pairs: Ints) -> float:
        return self._function.values(pairs).sum() if self._term_count else self._function(pairs, *self._arguments)

    def gains(self, chosen: Ints, candidates: Ints) -> Floats:
        if self._term_count:
            gains = self._function.gains(chosen, candidates)
            if self._depends_on is not None and len(gains):
                self._require_table(chosen, int(candidates[gains.argmax()]))
            return gains
        chosen = np.sort(chosen).astype(np.int64)
        joined = np.sort(np.column_stack([np.tile(chosen, (len(candidates), 1)), candidates]), axis=1)
        return np.array([self._value(pairs) for pairs in joined]) - self._value(chosen)

    def _require_table(self, chosen: Ints, pair: int) -> None:
        """The solve would notice a wrong gain by itself, but could not name the term."""
        for violation in self._function.evidence(chosen, pair, False, self._sets_of, of_table_only=True):
            raise violation

    def _sets_of(self, pairs: Ints) -> KSet:
        k = len(self.types)
        return tuple(frozenset(self.ground_set[pair // k] for pair in pairs[pairs % k == q]) for q in range(k))

    def _evidence(self, cases: Iterable[tuple[Ints, int]] = ()) -> Iterator[NotKSubmodularError]:
        """Against single terms, which their sum may hide. By default from a few random selections."""
        for chosen, pair in (cases or trials(len(self.ground_set), len(self.types))) if self._term_count else ():
            yield from self._function.evidence(chosen, pair, self.monotone or self.extendable, self._sets_of)

    def kernel(self, pairs: Ints, depth: int) -> "Kernel":
        from . import calling, kernel, term_kernel

        if not self._term_count:
            return kernel.build(self._source, self._arguments, pairs, depth, self._value)

        def explain(*case: Any) -> None:
            for violation in self._evidence([case] if case else ()):
                raise violation

        explain()
        new_call = partial(calling.new_call, self._source, self._arguments, len(pairs) + 1, has_terms=True)
        table = self._function.first_gains(pairs, self.monotone or self.extendable)
        return term_kernel.build(new_call, table, pairs, depth, self._function.values(pairs[:0]), self, explain)
