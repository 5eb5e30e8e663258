"""Linear upper bounds on a k-submodular function.

Q. Yu and S. Küçükyavuz, "An Exact Cutting Plane Method for k-submodular Function Maximization", show that for
any k-set S and every binary x, with equality at S,

    f(x) <= f(S) + sum of gain(i,q | S) x[i,q]       over unused i          (add)
                 + sum of gain(i,q | empty) x[i,q]   over i in S, q not its (switch type)
                 - sum of xi(i,q) (1 - x[i,q])       over (i,q) in S        (remove)

where xi bounds every gain of (i,q) from below.
"""

from dataclasses import dataclass

import numpy as np

from .arrays import Floats, Ints
from .evaluator import Evaluator


@dataclass(frozen=True)
class Cut:
    """`f(x) <= constant + slopes . x`, made at the pairs `source`."""

    constant: float
    slopes: Floats
    source: Ints

    def at(self, x: Floats) -> float:
        return self.constant + float(self.slopes @ x)


def _with_removals(value: float, slopes: Floats, chosen: Ints, xi: Floats) -> Cut:
    slopes[chosen] = xi
    return Cut(value - float(xi.sum()), slopes, chosen)


def published_cut(evaluator: Evaluator, chosen: Ints, tighten: bool = False) -> Cut:
    k = evaluator.function.k
    xi = evaluator.xi(chosen, tighten)
    slopes = evaluator.first_gains.copy()  # what stays of these is the switch term
    unused = np.flatnonzero(~np.isin(np.arange(len(slopes)) // k, chosen // k))
    slopes[unused] = evaluator.gains(chosen, unused)
    return _with_removals(evaluator.value(chosen), slopes, chosen, xi)


def extended_cut(evaluator: Evaluator, chosen: Ints) -> Cut:
    """For an extendable function: switching gains no more than adding, and `chosen` may overlap."""
    slopes = np.zeros(evaluator.function.size)
    others = np.flatnonzero(~np.isin(np.arange(len(slopes)), chosen))
    slopes[others] = evaluator.gains(chosen, others)
    # xi speaks of disjoint sets only, and a gain on overlapping ones can be smaller.
    return Cut(evaluator.value(chosen), slopes, chosen)


def cut_at(evaluator: Evaluator, chosen: Ints, strengthen: bool) -> Cut:
    """The best cut that is tight at `chosen`."""
    function = evaluator.function
    if strengthen and function.extendable and function.k > 1:
        return extended_cut(evaluator, chosen)
    return published_cut(evaluator, chosen, tighten=strengthen and function.size <= 300)


def prefix_cuts(evaluator: Evaluator, x: Floats, most: int) -> list[Cut]:
    """Cuts likely to be deep at a fractional x: those at its largest entries, for up to `most` counts."""
    function = evaluator.function
    order = np.argsort(-x, kind="stable")[: np.count_nonzero(x > 1e-6)]
    if not function.extendable:
        order = order[np.sort(np.unique(order // function.k, return_index=True)[1])]
    longest = min(len(order), int(np.ceil(1.5 * x.sum())))
    lengths = np.unique(np.linspace(1, longest, most).astype(int)) if longest else []
    return [cut_at(evaluator, order[:length], strengthen=True) for length in lengths]
