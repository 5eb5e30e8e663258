"""The solver options that would let a wrong answer be called optimal, however the solver is reached."""

from collections.abc import Callable, Mapping
from typing import Any

from ..errors import SolverError

HANDLER = "ksub"
# SCIP cannot see the cuts still to come, so it would find symmetries and independent parts that are not there.
BLIND_TO_CUTS = {"misc/usesymmetry": 0, "constraints/components/maxprerounds": 0, "constraints/components/propfreq": -1}

_DISABLES_CUTS = "it would switch off or undermine the lazy cuts"
_CUTS_OFF = "it would discard solutions or integrality in the rescaled master problem"
_CUTOFFS = ("cutoff", "objectivebound", "solverelaxation", "relaxintegrality", "mipabscutoff", "nomip")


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
    return None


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
