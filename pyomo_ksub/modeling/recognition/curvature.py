"""Proving a function of one number concave, by the composition rules of disciplined convex programming."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..forms import BEST_OF, PRODUCT, UNKNOWN, Atom, Form

LOAD = 0  # the one column of a function of one number
_ROUNDING = 1e-13


class Unrecognised(Exception):
    """Its argument says why."""


class Undefined(Unrecognised):
    pass


class Behaviour(NamedTuple):
    """What is proved of a function on a range."""

    is_concave: bool
    is_convex: bool
    rises: bool
    falls: bool

    def times(self, factor: float) -> "Behaviour":
        return self if factor > 0 else Behaviour(self.is_convex, self.is_concave, self.falls, self.rises)

    def mirrored(self) -> "Behaviour":
        return self._replace(rises=self.falls, falls=self.rises)

    def after(self, inner: "Behaviour") -> "Behaviour":
        is_affine = inner.is_concave and inner.is_convex
        return Behaviour(
            self.is_concave and (is_affine or (self.rises and inner.is_concave) or (self.falls and inner.is_convex)),
            self.is_convex and (is_affine or (self.rises and inner.is_convex) or (self.falls and inner.is_concave)),
            (self.rises and inner.rises) or (self.falls and inner.falls),
            (self.rises and inner.falls) or (self.falls and inner.rises),
        )


CONCAVE_RISING, CONVEX_RISING = Behaviour(True, False, True, False), Behaviour(False, True, True, False)
CONVEX_FALLING, U_SHAPED = Behaviour(False, True, False, True), Behaviour(False, True, False, False)
S_SHAPED = Behaviour(False, False, True, False)


def _of_power(low: float, high: float, power: float) -> Behaviour | None:
    on_positives = CONVEX_FALLING if power < 0 else CONCAVE_RISING if power < 1 else CONVEX_RISING
    if low > 0 or (low == 0 and power > 0):
        return on_positives
    if power % 1 or (power < 0 and high >= 0):
        return None
    if high <= 0:
        return on_positives.mirrored().times(-1 if power % 2 else 1)
    return S_SHAPED if power % 2 else U_SHAPED


def _of_exponential(low: float, high: float, base: float) -> Behaviour | None:
    return None if base < 0 or (base == 0 and low < 0) else CONVEX_RISING if base > 1 else CONVEX_FALLING


def _of_sigmoid(low: float, high: float, _: float) -> Behaviour:
    return CONCAVE_RISING if low >= 0 else CONVEX_RISING if high <= 0 else S_SHAPED


def _of_z_log_z(low: float, high: float, _: float) -> Behaviour | None:
    return Behaviour(False, True, low >= 1 / math.e, high <= 1 / math.e) if low > 0 else None


def _power(z: Any, power: float) -> Any:
    return (np.maximum(z, 0.0) if power % 1 else np.asarray(z)) ** power  # rounding may take a root's argument below 0


class Rule(NamedTuple):
    """Each takes the atom's parameter last. The behaviour on a range is None if the function is undefined there."""

    value: Callable[[Any, float], Any]
    slope: Callable[[float, float], float]
    behaviour: Callable[[float, float, float], Behaviour | None]
    turning_point: float = 0.0  # the only place where it may have a least value inside a range


RULES = {
    "power": Rule(_power, lambda z, p: p * _power(z, p - 1), _of_power),
    "log": Rule(lambda z, _: np.log(z), lambda z, _: 1 / z, lambda low, *_: CONCAVE_RISING if low > 0 else None),
    "exp": Rule(lambda z, _: np.exp(z), lambda z, _: np.exp(z), lambda *_: CONVEX_RISING),
    "exponential": Rule(lambda z, b: np.power(b, z), lambda z, b: np.power(b, z) * np.log(b), _of_exponential),
    "abs": Rule(lambda z, _: np.abs(z), lambda z, _: np.sign(z), lambda low, high, _: _of_power(low, high, 2)),
    "min": Rule(np.minimum, lambda z, cap: float(z < cap), lambda *_: CONCAVE_RISING),
    "tanh": Rule(lambda z, _: np.tanh(z), lambda z, _: 1 - np.tanh(z) ** 2, _of_sigmoid),
    "atan": Rule(lambda z, _: np.arctan(z), lambda z, _: 1 / (1 + z * z), _of_sigmoid),
    "asinh": Rule(lambda z, _: np.arcsinh(z), lambda z, _: (1 + z * z) ** -0.5, _of_sigmoid),
    "z log z": Rule(lambda z, _: z * np.log(z), lambda z, _: 1 + np.log(z), _of_z_log_z, 1 / math.e),
}


def rule_of(atom: Atom) -> Rule:
    if atom.name == UNKNOWN:
        raise Unrecognised(f"there is no rule for {atom.parameter}")
    if atom.name not in RULES:
        raise Unrecognised("it has a product or a ratio of different expressions inside a function")
    return RULES[atom.name]


def value_of(form: Form, values: Any) -> Any:
    """`values` goes by column. Arrays in it give an array."""
    total = form.constant + sum([coefficient * values[column] for column, coefficient in form.linear.items()])
    for coefficient, atom in form.terms:
        arguments = [value_of(argument, values) for argument in atom.arguments]
        if atom.name == BEST_OF:
            own = atom.parameter.total(values)
        else:
            own = math.prod(arguments) if atom.name == PRODUCT else rule_of(atom).value(arguments[0], atom.parameter)
        total = total + coefficient * own
    return total


def value_at(form: Form, load: Any) -> Any:
    with np.errstate(all="ignore"):
        return value_of(form, {LOAD: load})


def slope_at(form: Form, load: float) -> float:
    with np.errstate(all="ignore"):
        return form.linear.get(LOAD, 0.0) + sum(
            a
            * rule_of(atom).slope(value_at(atom.arguments[0], load), atom.parameter)
            * slope_at(atom.arguments[0], load)
            for a, atom in form.terms
        )


def _sum(parts: list[float]) -> float:
    """Terms that all but cancel give 0, where roots and logarithms have the edge of their domain."""
    total = sum(parts)
    return 0.0 if abs(total) < _ROUNDING * sum(map(abs, parts)) else total


def _highest_ratio(top: Form, bottom: Form, lower: Any, upper: Any) -> float:
    """Of linear forms with finite ranges, the second positive, by Dinkelbach's method."""
    highest = -math.inf
    while True:
        excess = dict.fromkeys(bottom.linear, 0.0) | top.linear
        Form(0.0, excess).add(-highest if highest > -math.inf else 0.0, bottom)
        corner = {column: (upper if a > 0 else lower)[column] for column, a in excess.items()}
        if (ratio := value_of(top, corner) / value_of(bottom, corner)) <= highest:
            return highest
        highest = ratio


def _range_of_atom(atom: Atom, lower: Any, upper: Any) -> tuple[float, float]:
    if atom.name == BEST_OF:
        return 0.0, atom.parameter.total(upper)
    ranges = [range_of(argument, lower, upper) for argument in atom.arguments]
    if atom.name == PRODUCT:
        ends = [1.0]
        for own in ranges:
            ends = [one * other if one and other else 0.0 for one in (min(ends), max(ends)) for other in own]
        top, bottom = atom.arguments[0], atom.arguments[-1].divisor
        is_ratio = len(ranges) == 2 and ranges[1][0] > 0 and math.isfinite(sum(ends))
        if is_ratio and bottom and not top.terms and not bottom.terms:
            return min(ends), _highest_ratio(top, bottom, lower, upper)
    elif atom.name in RULES and RULES[atom.name].behaviour(*ranges[0], atom.parameter):
        (low, high), rule = ranges[0], RULES[atom.name]
        ends = [float(rule.value(z, atom.parameter)) for z in (low, high, min(max(rule.turning_point, low), high))]
    else:
        ends = [-math.inf, math.inf]
    return min(ends), max(ends)


def range_of(form: Form, lower: Any, upper: Any) -> tuple[float, float]:
    """By interval arithmetic, from the columns' bounds."""
    lows, highs = [form.constant], [form.constant]
    parts = [(a, lower[column], upper[column]) for column, a in form.linear.items()]
    for a, low, high in parts + [(a, *_range_of_atom(atom, lower, upper)) for a, atom in form.terms]:
        lows.append(a * (low if a > 0 else high))
        highs.append(a * (high if a > 0 else low))
    return _sum(lows), _sum(highs)


def _of_logistic(atom: Atom, low: float, high: float) -> Behaviour | None:
    """The logarithm or a negative power of `c + a * exp(u)`, which the composition rules cannot tell."""
    (argument,), power = atom.arguments, atom.parameter if atom.name == "power" else 0.0
    if argument.linear or [own.name for _, own in argument.terms] != ["exp"] or not (atom.name == "log" or power < 0):
        return None
    ((a, exponential),), c = argument.terms, argument.constant
    if min(a, c) <= 0:
        return None
    outer, exponent = CONVEX_RISING, exponential.arguments[0]
    if power:
        (least, most), inflection = range_of(exponent, {LOAD: low}, {LOAD: high}), math.log(c / (a * -power))
        outer = _of_sigmoid(least - inflection, most - inflection, 0.0).times(-1)
    return outer.after(behaviour_of(exponent, low, high))


def behaviour_of(form: Form, low: float, high: float) -> Behaviour:
    """Of a function of the load."""
    slope = form.linear.get(LOAD, 0.0)
    parts = [Behaviour(True, True, slope >= 0, slope <= 0)]
    for coefficient, atom in form.terms:
        rule, inner = rule_of(atom), behaviour_of(atom.arguments[0], low, high)
        least, most = range_of(atom.arguments[0], {LOAD: low}, {LOAD: high})
        if (outer := rule.behaviour(least, most, atom.parameter)) is None:
            raise Undefined(
                f"the argument of a {atom.name} in it ranges from {least:.6g} to {most:.6g}, outside its domain"
            )
        proofs = filter(None, (outer.after(inner), _of_logistic(atom, low, high)))
        parts.append(Behaviour(*map(any, zip(*proofs, strict=True))).times(coefficient))
    return Behaviour(*map(all, zip(*parts, strict=True)))
