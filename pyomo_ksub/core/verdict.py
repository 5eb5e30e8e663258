"""The status and the message of a solve whose method has ended by itself."""

from ..errors import SolverError
from ..result import Status
from .run import Run


def sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def verdict(run: Run) -> tuple[Status, str]:
    if run.solution is None:
        if run.is_closed:
            return Status.INFEASIBLE, sentence("the model is infeasible" + f": {run.reason}" * bool(run.reason))
        if run.met_solver_limit:
            return Status.TIME_LIMIT, sentence(f"{run.reason} before it found a solution")
        raise SolverError(f"the solve ended with neither a solution nor a proof, since {run.reason or _UNRESOLVED}")
    if run.method == "greedy":
        return Status.FEASIBLE, sentence("the greedy method has finished, and it claims no proof")
    if run.is_closed:
        return Status.OPTIMAL, sentence("the bound proves the solution optimal within the allowed gap")
    return Status.FEASIBLE, sentence(f"there is no proof, since {run.reason or _UNRESOLVED}")


_UNRESOLVED = "the rest of the gap is within the rounding of the model's numbers"
