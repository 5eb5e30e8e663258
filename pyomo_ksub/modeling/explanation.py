"""Saying what was recognised in a model, and what was left."""

from collections import Counter
from typing import Any

import numpy as np

from .compile import Compiled, compile_model


def _by_component(parts: list[Any]) -> str:
    owners = [part.parent_component() for part in parts if hasattr(part, "parent_component")]
    counts, names = Counter(map(id, owners)), {id(owner): owner for owner in owners}
    return ", ".join(f"{names[owner].name} ({count:,})" for owner, count in counts.items()) or "none"


def explanation(compiled: Compiled) -> str:
    problem, blocks = compiled.problem, compiled.reading.problem.blocks
    found = [f"{b.name}: a block with {len(b.function.ground_set):,} elements and {b.function.k} types" for b in blocks]
    found += compiled.recognised.notes if compiled.recognised else []
    own = [compiled.variables[column] for column in np.flatnonzero(problem.is_own)]
    left = [f"rows: {_by_component(list(problem.row_names))}", f"other variables: {_by_component(own)}"]
    return "\n".join(
        [
            "Recognised:",
            *(f"  {line}" for line in found or ["nothing"]),
            "Left, as linear:",
            *(f"  {line}" for line in left),
        ]
    )


def explain(model: Any) -> None:
    """Print what a solve would recognise in the model, as what, and what it would leave as it is.

    Like a solve, it raises `ModelError` for a nonlinear term that is not recognised.
    """
    print(explanation(compile_model(model, lambda: None)))
