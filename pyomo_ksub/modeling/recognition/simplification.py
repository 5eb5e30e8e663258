"""Rewriting forms, so that many spellings of one function meet the same few rules."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from ...basics.arrays import Flags
from ..forms import PRODUCT, Atom, Form, Term
from .curvature import RULES, range_of

_ROUNDING = 1e-13


def multiple_of(linear: dict[int, float], other: dict[int, float]) -> float | None:
    """The factor that turns the other linear part into this one, if there is one."""
    if linear is other:
        return 1.0
    if not linear or linear.keys() != other.keys():
        return None
    factor = linear[column := next(iter(linear))] / other[column]
    return factor if all(abs(a - factor * other[c]) <= _ROUNDING * abs(a) for c, a in linear.items()) else None


def _multiple(form: Form, other: Form) -> float | None:
    """The same for forms without their constants."""
    if not form.terms and not other.terms:
        return multiple_of(form.linear, other.linear)
    numbers: dict[Any, int] = {}

    def flattened(one: Form) -> dict[int, float]:
        flat = defaultdict(float, one.linear)
        for coefficient, atom in one.terms:
            flat[numbers.setdefault(Form.of(atom).key(), -1 - len(numbers))] += coefficient
        return {column: coefficient for column, coefficient in flat.items() if coefficient}

    return multiple_of(flattened(form), flattened(other))


def _rest(form: Form, factor: float, other: Form) -> float:
    """What the form has beyond that multiple of the other. Rounding would give it a sign, and so a curvature."""
    rest = form.constant - factor * other.constant
    return rest if abs(rest) > _ROUNDING * abs(form.constant) else 0.0


def _over_common_divisors(terms: list[Term]) -> list[Term]:
    """A market share is often written as one ratio for each site."""
    others, ratios, keys = [], defaultdict[Any, list[Term]](list), dict[int, Any]()
    for coefficient, atom in terms:
        if atom.name == PRODUCT and len(atom.arguments) == 2 and (divisor := atom.arguments[1].divisor):
            if id(divisor) not in keys:
                keys[id(divisor)] = ratios[divisor.key()]
            keys[id(divisor)].append((coefficient, atom))
        else:
            others.append((coefficient, atom))
    for (coefficient, atom), *more in ratios.values():
        if more:
            numerator = Form()
            for factor, ratio in [(coefficient, atom), *more]:
                numerator.add(factor, ratio.arguments[0])
            coefficient, atom = 1.0, atom.with_arguments(numerator.without_zeros(), atom.arguments[1])
        others.append((coefficient, atom))
    return others


class Simplifier:
    """It also replaces the columns that have a definition. A definition must be simplified already."""

    def __init__(self, is_binary: Flags, lower: Any, upper: Any, definitions: dict[int, Form]) -> None:
        self._is_binary, self._bounds, self._definitions = is_binary, (lower, upper), definitions
        self._known: dict[int, tuple[Form, Form]] = {}  # the first keeps its id in use

    def form(self, form: Form) -> Form:
        replaced = self._definitions.keys() & form.linear.keys() if self._definitions else ()
        if not replaced and not form.terms:
            return form
        if id(form) not in self._known:
            simple = Form(form.constant, {c: a for c, a in form.linear.items() if c not in replaced})
            for column in sorted(replaced):
                simple.add(form.linear[column], self._definitions[column])
            for coefficient, atom in _over_common_divisors(form.terms) if len(form.terms) > 1 else form.terms:
                simple.add(coefficient, self._atom(atom.with_arguments(*map(self.form, atom.arguments))))
            self._known[id(form)] = form, simple.without_zeros()
        return self._known[id(form)][1]

    def _atom(self, atom: Atom) -> Form:
        if atom.name != PRODUCT and atom.name not in RULES:
            return Form.of(atom)
        if (affine := self._as_affine(atom)) is not None:
            return affine
        if atom.name == PRODUCT:
            return self._product(atom)
        if atom.name == "exponential" and atom.parameter > 0:
            exponent = Form().add(math.log(atom.parameter), atom.arguments[0])
            return self._atom(Atom("exp", (exponent,), source=atom.source))
        if atom.name == "log" and (product := atom.arguments[0].alone(PRODUCT)) and product[0] > 0:
            return self._logarithm(*product) or Form.of(atom)
        return self._power(atom) if atom.name == "power" else Form.of(atom)

    def _as_affine(self, atom: Atom) -> Form | None:
        """Any function of one binary variable is a line through its two values."""
        columns, ends = set[int](), []
        for argument in atom.arguments:
            if argument.terms or len(argument.linear) > 1:
                return None
            columns.update(argument.linear)
            ends.append((argument.constant, argument.constant + sum(argument.linear.values())))
        if len(columns) > 1 or (columns and not self._is_binary[min(columns)]):
            return None
        if atom.name == PRODUCT:
            off, on = map(math.prod, zip(*ends, strict=True))
        elif (rule := RULES[atom.name]).behaviour(min(ends[0]), max(ends[0]), atom.parameter):
            off, on = rule.value(np.array(ends[0]), atom.parameter).tolist()
        else:
            return None
        return Form(off, dict.fromkeys(columns if on != off else (), on - off)) if math.isfinite(on - off) else None

    def _logarithm(self, factor: float, product: Atom) -> Form | None:
        if any(range_of(argument, *self._bounds)[0] < 0 for argument in product.arguments):
            return None
        total = Form(math.log(factor))
        for argument in product.arguments:
            total.add(1.0, self._atom(Atom("log", (argument,), source=product.source)))
        return total

    def _power(self, atom: Atom) -> Form:
        """Of an exponential, or of a power of something that is not negative."""
        (base,), power = atom.arguments, atom.parameter
        if (term := base.alone("exp")) and term[0] > 0:
            return Form.of(term[1].with_arguments(Form().add(power, term[1].arguments[0])), term[0] ** power)
        if (term := base.alone("power")) and term[0] > 0 and range_of(term[1].arguments[0], *self._bounds)[0] >= 0:
            inner, both = term[1].arguments[0], term[1].parameter * power
            merged = inner if both == 1 else Form.of(Atom("power", (inner,), both, atom.source))
            return Form().add(term[0] ** power, merged)
        return Form.of(atom)

    def _product(self, atom: Atom) -> Form:
        number = math.prod(factor.constant for factor in atom.arguments if factor.is_constant)
        factors = [factor for factor in atom.arguments if not factor.is_constant]
        if len(factors) < 2:
            return Form().add(number, factors[0]) if factors else Form(number)
        exponentials = [term for factor in factors if (term := factor.alone("exp"))]
        if len(exponentials) == len(factors):
            exponent = Form()
            for coefficient, own in exponentials:
                number, exponent = number * coefficient, exponent.add(1.0, own.arguments[0])
            return Form().add(number, self._atom(Atom("exp", (exponent.without_zeros(),), source=atom.source)))
        total: Form | None = factors[0]
        for factor in factors[1:]:
            total = total and self._multiplied_out(total, factor, atom.source)
        return Form().add(number, total) if total else Form.of(atom.with_arguments(*factors), number)

    def _multiplied_out(self, first: Form, second: Form, source: Any) -> Form | None:
        """Where one is `a * z + b`, and the other is z, log(z), a power of z, or a sum of those."""
        for one, other in ((first, second), (second, first)):
            if (term := other.alone("power")) and (a := _multiple(one, z := term[1].arguments[0])) is not None:
                rest, power = _rest(one, a, z), term[1].parameter
                if not rest and not RULES["power"].behaviour(*range_of(z, *self._bounds), power):
                    return None  # a pole would be lost
                higher = Form(1.0) if power == -1 else Form.of(Atom("power", (z,), power + 1, source))
                return Form().add(a * term[0], higher).add(rest, other)
            if (term := other.alone("log")) and (a := _multiple(one, z := term[1].arguments[0])) is not None:
                product = Form.of(Atom("z log z", (z,), source=source), a * term[0])
                return product.add(_rest(one, a, z), other)
        if (a := _multiple(first, second)) is not None:
            square = self._power(Atom("power", (second,), 2.0, source))
            return Form().add(a, square).add(_rest(first, a, second), second)
        return self._distributed(first, second, source) or self._distributed(second, first, source)

    def _distributed(self, factor: Form, summed: Form, source: Any) -> Form | None:
        parts = [Form(terms=[term]) for term in summed.terms] + [Form(0.0, summed.linear)] * bool(summed.linear)
        if factor.terms or not summed.terms or len(parts) + bool(summed.constant) == 1:
            return None
        total = Form().add(summed.constant, factor)
        for part in parts:
            if (product := self._multiplied_out(factor, part, source)) is None:
                return None
            total.add(1.0, product)
        return total
