"""The solver options that would let a wrong answer be called optimal, however the solver is reached."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from ..errors import SolverError

HANDLER = "ksub"
# SCIP cannot see the cuts still to come, so it would find symmetries and independent parts that are not there.
BLIND_TO_CUTS = {"misc/usesymmetry": 0, "constraints/components/maxprerounds": 0, "constraints/components/propfreq": -1}

_DISABLES_CUTS = "it would switch off or undermine the lazy cuts"
_CUTS_OFF = "it would discard solutions or integrality in the rescaled master problem"
_CUTOFFS = ("cutoff", "objectivebound", "solverelaxation", "relaxintegrality", "mipabscutoff", "nomip")
_CHANGES_CUTS = "the solver would drop or round terms of the cuts, or prune what it has not bounded"
# By the end of a name, the sizes that are safe. The master problem's numbers lie between 1e-8 and 1e7.
_SAFE_SIZES = {
    ("smallmatrixvalue", "numerics/epsilon", "matrixtol", "zerotolerance"): (0.0, 1e-9),
    ("numerics/sumepsilon", "dualfeastol", "dualfeasibilitytolerance", "kkttolerance", "dualtolerance"): (0.0, 1e-6),
    ("optimalitytol", "optimalitytolerance", "tolerancesoptimality"): (0.0, 1e-6),
    ("numerics/feastol", "feasibilitytolerance", "feasibilitytol", "primaltolerance"): (0.0, 1e-5),
    ("infinitebound", "infinitecost", "numerics/infinity", "numerics/hugeval"): (1e10, math.inf),
    ("userobjectivescale", "userboundscale", "usercostscale"): (0.0, 0.0),
    ("increment", "objdifference", "mipaddcutoff", "miprelcutoff"): (0.0, 1e-8),
}


def plain_name(name: str) -> str:
    return str(name).replace("_", "").lower()


def _objection(name: str, value: Any) -> str | None:
    plain = plain_name(name)
    if plain in _CUTOFFS or plain.endswith(("uppercutoff", "lowercutoff")):
        return _CUTS_OFF
    if plain == "lazyconstraints" and str(value).lower() in ("0", "0.0", "false"):
        return _DISABLES_CUTS
    if plain.startswith(f"constraints/{HANDLER}/") or value != BLIND_TO_CUTS.get(name, value):
        return _DISABLES_CUTS
    for endings, (least, most) in _SAFE_SIZES.items():
        if plain.endswith(endings) and not _lies_within(value, least, most):
            return _CHANGES_CUTS
    return None


def _lies_within(value: Any, least: float, most: float) -> bool:
    try:
        return least <= abs(float(value)) <= most
    except (TypeError, ValueError):
        return True  # the solver will say what is wrong with it


def refuse_unsafe(options: Mapping[str, Any]) -> None:
    for name, value in options.items():
        if why := _objection(name, value):
            raise SolverError(
                f"the solver option {name!r} is refused: {why}, and a wrong answer could be called optimal"
            )


def apply_options(solver: str, options: Mapping[str, Any], setter: Callable[[str, Any], Any]) -> None:
    for name, value in options.items():
        try:
            setter(name, value)
        except Exception as error:
            raise SolverError(f"{solver} does not accept the option {name!r} = {value!r}: {error}") from error
