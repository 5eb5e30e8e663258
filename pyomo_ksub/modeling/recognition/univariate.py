"""A nonlinear term as a function of one number, such as a load, and that function in a standard scale."""

import math

from ..forms import BEST_OF, Atom, Form
from .curvature import LOAD, RULES, Unrecognised, behaviour_of, rule_of
from .simplification import multiple_of


def _of_load(form: Form, load: dict[int, float]) -> Form | None:
    slope = multiple_of(form.linear, load) if form.linear else 0.0
    inner = [_of_load(atom.arguments[0], load) if len(atom.arguments) == 1 else None for _, atom in form.terms]
    if slope is None or None in inner:
        return None
    terms = [
        (a, Atom(atom.name, (own,), atom.parameter)) for (a, atom), own in zip(form.terms, inner, strict=True) if own
    ]
    return Form(form.constant, {LOAD: slope} if slope else {}, terms)


def _peeled(form: Form) -> tuple[Form, Form]:
    if len(form.terms) != 1 or form.linear or form.terms[0][1].name not in RULES:
        return Form(form.constant, {LOAD: 1.0}), Form(0.0, form.linear, form.terms)
    ((coefficient, atom),) = form.terms
    inner, base = _peeled(atom.arguments[0])
    return Form.of(Atom(atom.name, (inner,), atom.parameter), coefficient, form.constant), base


def split(atom: Atom) -> tuple[Form, Form]:
    """The function of one number, and the form that is that number. This is linear if all linear parts are alike."""
    rule_of(atom)
    whole = Form.of(atom)
    load = next((part.linear for part in whole.parts() if part.linear), {})
    if all(own.name != BEST_OF for part in whole.parts() for _, own in part.terms) and (curve := _of_load(whole, load)):
        return curve, Form(0.0, load)
    inner, base = _peeled(atom.arguments[0])
    return Form.of(Atom(atom.name, (inner,), atom.parameter)), base


def moved(curve: Form, factor: float, shift: float = 0.0) -> Form:
    """The function of z that is this one at `shift + factor * z`."""
    terms = [(a, atom.with_arguments(moved(atom.arguments[0], factor, shift))) for a, atom in curve.terms]
    slope = curve.linear.get(LOAD, 0.0)
    return Form(curve.constant + slope * shift, {LOAD: slope * factor} if slope else {}, terms)


def standardized(curve: Form) -> tuple[float, float, Form, float]:
    """Of one term: constant, weight, function and scale, such that it is `constant + weight * function(scale * z)`.

    Terms that differ in such numbers only then share one function.
    """
    ((coefficient, atom),), constant = curve.terms, 0.0
    inner = atom.arguments[0]
    if not inner.terms and (size := abs(inner.constant)):
        if atom.name == "exp":
            coefficient, inner = coefficient * math.exp(inner.constant), Form(0.0, inner.linear)
        elif atom.name in ("power", "abs", "log"):
            inner = Form(inner.constant / size, {LOAD: inner.linear[LOAD] / size})
            constant = coefficient * math.log(size) if atom.name == "log" else 0.0
            coefficient *= {"power": size**atom.parameter, "abs": size, "log": 1.0}[atom.name]
    scale = abs(next(part.linear[LOAD] for part in inner.parts() if part.linear))
    function = Form.of(atom.with_arguments(_divided(inner, scale)), math.copysign(1.0, coefficient))
    return constant, abs(coefficient), function, scale


def _divided(curve: Form, scale: float) -> Form:
    terms = [(a, atom.with_arguments(_divided(atom.arguments[0], scale))) for a, atom in curve.terms]
    return Form(curve.constant, {column: slope / scale for column, slope in curve.linear.items()}, terms)


def require_concave(curve: Form, low: float, high: float, must_rise: bool = False) -> None:
    behaviour, where = behaviour_of(curve, low, high), f"from {low:.6g} to {high:.6g}"
    if behaviour.is_convex and not behaviour.is_concave:
        raise Unrecognised("it has increasing returns where it stands: it is convex and wanted high, or the reverse")
    if not behaviour.is_concave:
        raise Unrecognised(f"no rule shows that it has diminishing returns as its argument goes {where}")
    if must_rise and not behaviour.rises:
        raise Unrecognised(f"no rule shows that more is never worse as its argument goes {where}")
