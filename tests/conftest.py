from pathlib import Path

import pyomo.environ as pyo
import pytest

import pyomo_ksub as ks

from .support import budgeted, small_entropy

SHARED = Path(__file__).parents[2] / "shared"


@pytest.fixture(scope="session", autouse=True)
def compiled_search():
    """Compile first, so that tests with time limits do not spend them on it."""
    ks.solve(budgeted(small_entropy(), 2), method="search")
    m = budgeted(small_entropy(), 2)
    m.g = ks.KSubmodularObjective(oracle=small_entropy(1))
    m.goal = pyo.Objective(expr=m.f.eta + m.g.eta, sense=pyo.maximize)
    ks.solve(m, method="search")


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "data").is_dir():
        pytest.skip("the real data sets are not here")
    return SHARED
