"""Sorting the nonlinear terms of one expression, which is wanted high, into the functions that they are parts of."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np

from ... import oracles
from ...errors import DataError
from ...function.declared import Function
from ..forms import BEST_OF, PRODUCT, Atom, Form
from . import making, univariate
from .curvature import LOAD, Undefined, Unrecognised, behaviour_of, slope_at, value_at
from .grounds import Ground, Grounds
from .rewriting import Rewriting, matrix_of

_MOST_EXPANDED = 4_000_000  # products
_ROUNDING = 1e-12

Load = dict[int, float]


def _least_load(curve: Form, load: Load, most: float) -> float:
    """0 unless the function is undefined there, as a logarithm is. Then a solution needs one of the binaries."""
    try:
        univariate.require_concave(curve, 0.0, most)
    except Undefined:
        univariate.require_concave(curve, 0.49 * (least := min(load.values())), max(most, least))
        return least
    return 0.0


@dataclass
class _Targets:
    """The terms of one oracle."""

    kind: Any
    curve: making.Curve | None = None
    loads: list[Load] = field(default_factory=list)
    more: defaultdict[str, list[float]] = field(default_factory=lambda: defaultdict(list))


class Terms:
    """`rest` collects their constant and linear parts. `nest` takes a function of anything but a load."""

    def __init__(self, rewriting: Rewriting, grounds: Grounds, nest: Callable[["Terms", Form, Form], None]) -> None:
        self._rewriting, self._grounds, self._nest = rewriting, grounds, nest
        self.rest, self.counts, self.columns = Form(), Counter[str](), set[int]()
        self.made: list[tuple[Ground, float, Function]] = []
        self.demands: list[tuple[int, ...]] = []
        self._targets: dict[Hashable, _Targets] = {}
        self._products: defaultdict[tuple[int, int], list[float]] = defaultdict(list)
        self._benefits: list[tuple[float, Any]] = []

    def add(self, coefficient: float, atom: Atom) -> None:
        if atom.name == BEST_OF:
            if coefficient < 0:
                raise Unrecognised("an assignment's cost is wanted high")
            self._benefits.append((coefficient, atom.parameter.table))
            self.columns.update(atom.arguments[0].linear)
            self.counts["facility location"] += atom.parameter.table.shape[0]
        elif atom.name == PRODUCT:
            self._add_product(coefficient, atom.arguments)
        else:
            self._add_function(coefficient, atom)

    def require_binary(self, load: Load) -> None:
        if not (is_binary := self._rewriting.is_binary[np.array(list(load), dtype=int)]).all():
            name = self._rewriting.reading.variables[list(load)[is_binary.argmin()]].name
            raise Unrecognised(f"{name} is not binary, and no row defines it as a sum of binaries")

    def _add_function(self, coefficient: float, atom: Atom) -> None:
        curve, base = univariate.split(atom)
        curve = Form().add(coefficient, curve)
        if base.terms or not self._grounds.of_eta.keys().isdisjoint(base.linear):
            self._nest(self, curve, base)
            return
        self.require_binary(base.linear)
        try:
            if min(base.linear.values()) < 0 < max(base.linear.values()):
                raise Unrecognised("its load has weights of both signs")
            sign = math.copysign(1.0, next(iter(base.linear.values())))
            self._add_load(univariate.moved(curve, sign), base.linear, sign)
        except Unrecognised:
            if (atom.name, atom.parameter) == ("power", 2) and not atom.arguments[0].terms:
                self._expand(coefficient, atom.arguments[0], atom.arguments[0])
            elif (
                len(base.linear) != 2
                or math.prod(base.linear.values()) > 0
                or not self._add_as_overlap(curve, base.linear)
            ):
                raise

    def _add_as_overlap(self, curve: Form, load: Load) -> bool:
        """A function of the difference of two binaries is a multiple of their product, plus a linear part."""
        (one, a), (other, b) = load.items()
        behaviour_of(curve, min(a, b), max(a, b))  # raises where it is undefined
        neither, first, second, both = value_at(curve, np.array([0.0, a, b, a + b])).tolist()
        if not -math.inf < (interaction := both - first - second + neither) < 0:
            return False
        self.rest.add(1.0, Form(neither, {one: first - neither, other: second - neither}))
        self._expand(interaction, Form(0.0, {one: 1.0}), Form(0.0, {other: 1.0}))
        return True

    def _add_target(self, name: str, key: Hashable, new: _Targets, load: Load, **more: float) -> None:
        (targets := self._targets.setdefault(key, new)).loads.append(load)
        for argument, number in more.items():
            targets.more[argument].append(number)
        self.columns.update(load)
        self.counts[name] += 1

    def _add_load(self, curve: Form, load: Load, sign: float) -> None:
        """`curve` is one term, of `sign` times the load."""
        ((coefficient, atom),) = curve.terms
        inner = atom.arguments[0]
        if atom.name == "min" and coefficient > 0 and not inner.terms and (slope := inner.linear[LOAD]) > 0:
            self.rest.constant += coefficient * min(inner.constant, atom.parameter)
            amounts = load if sign > 0 else {column: -a for column, a in load.items()}
            self.add_capped(coefficient * slope, amounts, (atom.parameter - inner.constant) / slope)
            return
        least, most = self._concave_range(curve, {column: sign * a for column, a in load.items()})
        self.demands += [tuple(sorted(load))] * bool(least)
        constant, weight, function, scale = univariate.standardized(curve)
        self.rest.constant += constant
        if least:
            function, scale = univariate.moved(function, scale * least), 1 / least
        amounts = {column: sign * scale * a for column, a in load.items()}
        if function.key() == _MISSED:
            self._add_chances(weight, {column: -math.expm1(-hazard) for column, hazard in amounts.items()})
        else:
            shape = making.Curve(function, float(bool(least)), scale * most)
            new, key = _Targets(oracles.ConcaveCoverage, shape), (function.key(), shape.least, most < math.inf)
            self._add_target("concave functions of loads", key, new, amounts, weights=weight)
            if shape.most > cast(making.Curve, self._targets[key].curve).most:  # the widest range serves them all
                self._targets[key].curve = shape

    def _concave_range(self, curve: Form, load: Load) -> tuple[float, float]:
        """The whole range, as 0 and infinity, or else the part that the rows allow."""
        try:
            return _least_load(curve, load, sum(load.values())), math.inf
        except Unrecognised:
            most = self._rewriting.most_of(load)
            if not (least := _least_load(curve, load, most)) <= most or not math.isfinite(slope_at(curve, most)):
                raise
            return least, most

    def add_capped(self, weight: float, amounts: Load, cap: float) -> None:
        if cap > 0 and min(amounts.values()) >= cap:
            self._add_covered(weight * cap, amounts)
        elif cap > 0:
            new = _Targets(oracles.SaturatedCoverage)
            self._add_target("saturated coverage", new.kind, new, amounts, weights=weight, caps=cap)

    def _add_covered(self, weight: float, load: Load) -> None:
        new = _Targets(oracles.Coverage)
        self._add_target("coverage", new.kind, new, dict.fromkeys(load, 1.0), weights=weight)

    def _add_chances(self, weight: float, chances: Load) -> None:
        """`-weight` times the chance that all of them miss."""
        self.rest.constant -= weight
        if min(chances.values()) == 1:
            self._add_covered(weight, chances)
        else:
            new = _Targets(oracles.ProbabilisticCoverage)
            self._add_target("products of chances", new.kind, new, chances, weights=weight)

    def _add_product(self, coefficient: float, factors: tuple[Form, ...]) -> None:
        if any(factor.terms for factor in factors):
            raise Unrecognised("it is a product or a ratio of different expressions")
        for factor in factors:
            self.require_binary(factor.linear)
        if self._add_as_exponential(coefficient, factors):
            return
        if len(factors) > 2:
            raise Unrecognised("it is no product of chances, 1 - p * x, that is wanted low")
        self._expand(coefficient, *factors)

    def _add_as_exponential(self, coefficient: float, factors: tuple[Form, ...]) -> bool:
        """Each pick multiplies the product by a number of its own."""
        if not all(factor.constant and self._grounds.exclude_each_other(list(factor.linear)) for factor in factors):
            return False
        ratios = [(c, a / factor.constant) for factor in factors for c, a in factor.linear.items()]
        weight, changes = (
            -coefficient * math.prod(factor.constant for factor in factors),
            defaultdict[int, float](float),
        )
        for column, ratio in ratios:
            changes[column] += ratio * (1 + changes[column])
        low, high = min(changes.values()), max(changes.values())
        if weight > 0 and low >= -1 - 1e-15 and high <= 0:
            self._add_chances(weight, {column: min(-change, 1.0) for column, change in changes.items()})
        elif weight > 0 and low > 0 and len(factors) > 2:
            growth = Form.of(Atom("exp", (Form(0.0, {LOAD: 1.0}),)), -weight)
            self._add_load(growth, {column: math.log1p(change) for column, change in changes.items()}, 1.0)
        else:
            return False
        return True

    def _expand(self, coefficient: float, first: Form, second: Form) -> None:
        if len(first.linear) * len(second.linear) > _MOST_EXPANDED:
            raise Unrecognised("it is a product of two long sums")
        self.rest.add(coefficient * first.constant, second).add(coefficient * second.constant, Form(0.0, first.linear))
        for one, a in first.linear.items():
            for other, b in second.linear.items():
                if one == other:
                    self.rest.add(coefficient * a * b, Form(0.0, {one: 1.0}))
                else:
                    self._products[min(one, other), max(one, other)].append(coefficient * a * b)
        self.columns.update(first.linear, second.linear)

    def _overlaps(self) -> dict[tuple[int, int], float]:
        overlaps = {}
        for two, parts in self._products.items():
            if abs(total := sum(parts)) > _ROUNDING * max(map(abs, parts)) and not self._grounds.exclude_each_other(
                list(two)
            ):
                if total > 0:
                    names = " * ".join(variable.name for variable in self._rewriting.variables(two))
                    raise Unrecognised(f"it rewards {names}, and so has increasing returns", names)
                overlaps[two] = -total
        return overlaps

    def functions(self, ground: Ground) -> list[tuple[float, Function]]:
        """Of all but the nested terms."""
        width = len(self._rewriting.lower)
        try:
            parts = [
                (weight, making.of_table(oracles.FacilityLocation, table, ground)) for weight, table in self._benefits
            ]
            for own in self._targets.values():
                more = {name: np.array(numbers) for name, numbers in own.more.items()}
                parts.append((1.0, making.of_table(own.kind, matrix_of(own.loads, width), ground, own.curve, **more)))
        except DataError as error:
            raise Unrecognised(f"its numbers are too extreme: {error}") from error
        if overlaps := self._overlaps():
            self.counts["products of two binaries"] = len(overlaps)
            parts.append((1.0, making.of_overlaps(overlaps, ground)))
        return parts


_MISSED = Form.of(Atom("exp", (Form(0.0, {LOAD: -1.0}),)), -1.0).key()
