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

from ..basics.arrays import Floats, Ints
from .evaluator import Evaluator


@dataclass(frozen=True)
class Cut:
    """`f(x) <= constant + slopes . x`, made at the pairs `source`."""

    constant: float
    slopes: Floats
    source: Ints

    def at(self, x: Floats) -> float:
        return self.constant + float(self.slopes @ x)


def published_cut(evaluator: Evaluator, chosen: Ints, tighten: bool = False) -> Cut:
    k = evaluator.function.k
    xi = evaluator.xi(chosen, tighten)
    slopes = evaluator.first_gains.copy()  # what stays of these is the switch term
    unused = np.delete(np.arange(len(slopes)).reshape(-1, k), chosen // k, axis=0).ravel()
    slopes[unused] = evaluator.gains(chosen, unused)
    slopes[chosen] = xi
    return Cut(evaluator.value(chosen) - float(xi.sum()), slopes, chosen)


def extended_cut(evaluator: Evaluator, chosen: Ints) -> Cut:
    """For an extendable function: switching gains no more than adding, and `chosen` may overlap."""
    slopes = np.zeros(evaluator.function.size)
    others = np.delete(np.arange(len(slopes)), chosen)
    slopes[others] = evaluator.gains(chosen, others)
    # xi speaks of disjoint sets only, and a gain on overlapping ones can be smaller.
    return Cut(evaluator.value(chosen), slopes, chosen)


def cut_at(evaluator: Evaluator, chosen: Ints, strengthen: bool) -> Cut:
    """The best cut that is tight at `chosen`."""
    function = evaluator.function
    if strengthen and function.extendable and function.k > 1:
        return extended_cut(evaluator, chosen)
    return published_cut(evaluator, chosen, tighten=strengthen and function.size <= 300)


def prefix_cuts(evaluator: Evaluator, x: Floats) -> list[Cut]:
    """Cuts likely to be deep at a fractional x: those at its entries of 1 and the next largest few."""
    function = evaluator.function
    order = np.argsort(-x, kind="stable")[: np.count_nonzero(x > 1e-6)]
    if not function.extendable:
        order = order[np.sort(np.unique(order // function.k, return_index=True)[1])]
    whole, total = int(np.count_nonzero(x > 1 - 1e-6)), round(x.sum())
    lengths = {whole, whole + 1, whole + 2} | ({(whole + total) // 2, total} if total > whole + 6 else set())
    return [cut_at(evaluator, order[:n], True) for n in sorted({min(max(n, 1), len(order)) for n in lengths})]
