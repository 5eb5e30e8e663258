"""Concave functions of eta, and of sums of recognised terms.

A rising one of a monotone function is submodular, and becomes an oracle. Any other function of eta gets a variable
of its own, which tangents hold below it.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from ...core.problem import Hypograph
from ...errors import DataError
from ...function.declared import Function
from ...function.evaluator import Evaluator
from ..forms import Form
from . import making, univariate
from .curvature import Undefined, Unrecognised, slope_at, value_at
from .grounds import Ground, Grounds
from .rewriting import Rewriting
from .terms import Terms


class Nesting:
    def __init__(self, rewriting: Rewriting, grounds: Grounds, check: Callable[[], None]) -> None:
        self._rewriting, self._grounds, self._check = rewriting, grounds, check
        self._blocks = {block.eta: block for block in rewriting.reading.problem.blocks}
        self._evaluators: dict[Function, Evaluator] = {}
        self.hypographs: list[Hypograph] = []

    def new_terms(self) -> Terms:
        return Terms(self._rewriting, self._grounds, self._add)

    def _evaluator(self, function: Function) -> Evaluator:
        if function not in self._evaluators:
            function.refresh()
            self._evaluators[function] = evaluator = Evaluator(function, self._check)
            evaluator.find_ceiling(np.arange(function.size))
        return self._evaluators[function]

    def _add(self, terms: Terms, curve: Form, base: Form) -> None:
        """The argument is turned so that it rises with the picks. Without an eta, both ways are tried."""
        etas = [a for column, a in base.linear.items() if column in self._blocks]
        turned = univariate.moved(curve, -1.0), Form().add(-1.0, base)
        if not etas:
            with suppress(Unrecognised):
                return self._compose(terms, *turned)
        elif etas[0] < 0:
            curve, base = turned
        if base.terms:
            return self._compose(terms, curve, base)
        if self._is_monotone_on_one_ground(base):
            with suppress(Undefined):  # a lower bound on eta may keep it in the domain
                return self._compose(terms, curve, base)
        return self._add_hypograph(terms, curve, base)

    def _is_monotone_on_one_ground(self, base: Form) -> bool:
        etas = base.linear.keys() & self._blocks.keys()
        grounds = {self._grounds.of_eta[eta] for eta in etas}
        is_monotone = min(base.linear.values()) > 0 and all(self._blocks[eta].function.monotone for eta in etas)
        return is_monotone and len(grounds) == 1 and base.linear.keys() - etas <= grounds.pop().pair_of.keys()

    def _as_function(self, base: Form) -> tuple[Ground, Function, Terms]:
        """The constant that it lacks is left in the terms' rest."""
        inner = self.new_terms()
        for term in base.terms:
            inner.add(*term)
        linear = inner.rest.add(1.0, base).without_zeros().linear
        etas = {column: a for column, a in linear.items() if column in self._blocks}
        load = {column: a for column, a in linear.items() if column not in etas}
        if min(linear.values(), default=1.0) < 0:
            raise Unrecognised("its argument falls with some picks, or has weights of both signs")
        if load:
            inner.require_binary(load)
            inner.add_capped(1.0, load, sum(load.values()))
        grounds = [self._grounds.of_eta[eta] for eta in etas] + [ground for ground, *_ in inner.made]
        ground = grounds[0] if grounds else self._grounds.for_columns(inner.columns, is_nested=True)
        if len({own.key for own in grounds}) > 1 or not inner.columns <= ground.pair_of.keys():
            raise Unrecognised("the parts of its argument are functions of different variables")
        parts = [(a, self._blocks[eta].function) for eta, a in etas.items()] + [part[1:] for part in inner.made]
        if not (parts := parts + inner.functions(ground)) or not all(function.monotone for _, function in parts):
            raise Unrecognised("its argument is a sum of terms that is not monotone")
        return ground, making.of_sum(parts), inner

    def _compose(self, terms: Terms, curve: Form, base: Form) -> None:
        ground, function, inner = self._as_function(base)
        evaluator = self._evaluator(function)
        empty, gains = evaluator.empty_value, evaluator.first_gains
        start = empty + inner.rest.constant
        start *= abs(start) > 1e-13 * abs(empty)
        most = min(evaluator.value_range()[1], evaluator.ceiling) - empty
        growing, least, demands = gains > 1e-13 * (evaluator.scale + abs(empty)), 0.0, []
        try:
            univariate.require_concave(curve, start, start + max(most, 0.0), must_rise=True)
        except Undefined:  # as a logarithm is at 0. Then a solution needs a pick that gains
            least, demands = float(gains[growing].min(initial=max(most, 0.0))), [tuple(ground.x[growing].tolist())]
            univariate.require_concave(curve, start + 0.49 * least, start + most, must_rise=True)
        curve, step = univariate.moved(curve, 1.0, start), float(gains.max(initial=0.0))
        if not growing.any():
            terms.rest.constant += float(value_at(curve, least))
        else:
            try:
                terms.made.append(
                    (ground, 1.0, making.of_function(function, empty, making.Curve(curve, least), step, most))
                )
            except DataError as error:
                raise Unrecognised(f"its numbers are too extreme: {error}") from error
        terms.demands += inner.demands + demands
        terms.counts["concave functions of monotone functions"] += 1

    def _range_of(self, column: int) -> tuple[float, float]:
        if column not in self._blocks:
            return self._rewriting.lower[column], self._rewriting.upper[column]
        evaluator, given = self._evaluator(self._blocks[column].function), self._rewriting.reading.variables[column].lb
        low, high = evaluator.value_range()
        return low if given is None else max(low, given), min(high, evaluator.ceiling)

    def _add_hypograph(self, terms: Terms, curve: Form, base: Form) -> None:
        terms.require_binary({column: a for column, a in base.linear.items() if column not in self._blocks})
        if any(a < 0 for column, a in base.linear.items() if column in self._blocks):
            raise Unrecognised("an eta in it is wanted low")
        columns, weights = np.array(list(base.linear)), np.array(list(base.linear.values()))
        low, high = np.sort(weights[:, None] * np.array([*map(self._range_of, base.linear)])).sum(axis=0).tolist()
        try:
            univariate.require_concave(curve, low, max(low, high), must_rise=True)
        except Unrecognised as error:
            raise Unrecognised(
                f"{error.args[0]}. Declare monotone=True if that holds, or give eta a lower bound"
            ) from None
        column = len(self._rewriting.lower) + len(self.hypographs)
        functions = partial(value_at, curve), partial(slope_at, curve)
        self.hypographs.append(Hypograph(column, columns, weights, low, max(low, high), *functions, curve.key()))
        terms.rest.linear[column] = 1.0
        terms.counts["concave functions of eta, held by tangents"] += 1
