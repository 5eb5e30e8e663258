"""A sum of terms, as Python sees it: values, gains, and the evidence against one term."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from ...basics.arrays import NO_PAIRS, Floats, Ints
from ...basics.memory import require_memory
from ...errors import KSet, NotKSubmodularError, OracleError, TooLarge

_TRIALS, _LONGEST_TRIAL = 30, 8
_BYTES_PER_ENTRY, _SAMPLED = 250, 20  # in a search on two threads; pairs from which that is estimated
ROUNDING = 1e-6  # of a term's values


class Terms:
    """`depends_on` has a row for each pair and a column for each term."""

    def __init__(self, each: Callable[..., None], arguments: tuple[Any, ...], depends_on: Any, count: int) -> None:
        self._each, self._arguments, self._depends_on, self._all = each, arguments, depends_on, np.arange(count)

    def values(self, pairs: Ints, terms: Ints | None = None) -> Floats:
        terms, pairs = self._all if terms is None else terms.astype(np.int64), np.sort(pairs).astype(np.int64)
        out, outcome, cause = np.full(len(terms), np.nan), "", None
        try:
            self._each(terms, pairs, out, *self._arguments)
        except Exception as error:
            outcome, cause = f"raised {type(error).__name__}: {error}", error
        for place in np.flatnonzero(~np.isfinite(out))[:1]:
            message = f"term {terms[place]}, at the pairs {pairs.tolist()}, {outcome or f'returned {out[place]}'}"
            raise OracleError(message) from cause
        return out

    def _terms_of(self, pair: int) -> Ints:
        table = self._depends_on
        return self._all if table is None else table.indices[table.indptr[pair] : table.indptr[pair + 1]]

    def gains(self, chosen: Ints, candidates: Ints) -> Floats:
        before, own = self.values(chosen), map(self._terms_of, candidates)
        changes = (self.values(np.append(chosen, pair), t) - before[t] for pair, t in zip(candidates, own, strict=True))
        return np.array([change.sum() for change in changes])

    def first_gains(self, pairs: Ints, is_monotone: bool) -> sparse.csr_array:
        """A row for each term. A monotone one is rid of the pairs that gain nothing."""
        empty, terms, gains = self.values(NO_PAIRS), list[Ints](), list[Floats]()
        for place, pair in enumerate(pairs):
            gain = self.values(pairs[place : place + 1], own := self._terms_of(pair)) - empty[own]
            terms.append(own[is_kept := (gain != 0) | (not is_monotone)])
            gains.append(gain[is_kept])
            if place == _SAMPLED:
                entries = sum(map(len, terms)) * len(pairs) / len(terms)
                require_memory(_BYTES_PER_ENTRY * entries, f"terms with {entries:,.0f} pairs", "Give fewer.", TooLarge)
        parts = np.concatenate([[], *gains]), np.concatenate([NO_PAIRS, *terms]), np.cumsum([0, *map(len, terms)])
        return sparse.csc_array(parts, shape=(len(empty), len(pairs))).tocsr()

    def evidence(
        self, chosen: Ints, pair: int, is_monotone: bool, sets_of: Callable[[Ints], KSet], of_table_only: bool = False
    ) -> Iterator[NotKSubmodularError]:
        """Of what is wrong with some term, from adding the pair to the chosen ones and to fewer of them."""
        before, after = self.values(chosen), self.values(np.append(chosen, pair))
        gain, noise = after - before, ROUNDING * (np.abs(before) + np.abs(after))

        def found(is_wrong: Any, what: Callable[[int], str], *others: Ints) -> Iterator[NotKSubmodularError]:
            for term in np.flatnonzero(is_wrong)[:1]:
                told = (
                    f"term {term} gains {gain[term]:.9g} from adding pair {pair} to the pairs {sorted(chosen.tolist())}"
                )
                sets = [sets_of(own) for base in (chosen, *others) for own in (base, np.append(base, pair))]
                yield NotKSubmodularError(f"{told}, {what(term)}", sets)

        is_left_out = ~np.isin(self._all, self._terms_of(pair))
        yield from found(is_left_out & (np.abs(gain) > noise), lambda _: "but depends_on leaves that pair out")
        yield from found((gain < -noise) & is_monotone, lambda _: "but monotone=True must hold for each term")
        for fewer in () if of_table_only else (NO_PAIRS, chosen[:-1]):
            early = self.values(np.append(fewer, pair)) - self.values(fewer)
            rule = f"to {sorted(fewer.tolist())}. Each term must have diminishing returns"
            is_rising = gain > early + noise + ROUNDING * np.abs(early)
            yield from found(is_rising, lambda term: f"but {early[term]:.9g} from adding it {rule}", fewer)  # noqa: B023


def trials(n: int, k: int) -> Iterator[tuple[Ints, int]]:
    """Random selections, each with one more pair."""
    generator = np.random.default_rng(0)
    for trial in range(_TRIALS * (n > 0)):
        elements = generator.choice(n, 1 + trial % min(n, _LONGEST_TRIAL), replace=False)
        pairs = elements * k + generator.integers(k, size=len(elements))
        yield pairs[1:], int(pairs[0])
