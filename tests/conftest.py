from contextlib import ExitStack
from pathlib import Path

import pytest

import pyomo_ksub as ks
from pyomo_ksub.methods.engine.tuning import tuned
from pyomo_ksub.native import compiler

SHARED = Path(__file__).parents[2] / "shared"


@pytest.fixture(scope="session")
def warmed_up():
    """Compile first, so that tests with time limits do not spend them on it."""
    ks.warm_up()


@pytest.fixture(autouse=True)
def needs_no_more_code(warmed_up):
    def own_code():
        return {key for key in compiler._made if callable(key[0])}

    warm = own_code()
    yield
    assert own_code() <= warm, "a wheel would lack this code"


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "data").is_dir():
        pytest.skip("the real data sets are not here")
    return SHARED


@pytest.fixture
def tune():
    """Changes the strategies' settings for the rest of a test."""
    with ExitStack() as stack:
        yield lambda **changes: stack.enter_context(tuned(**changes))
