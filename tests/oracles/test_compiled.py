"""A user's own function, compiled."""

import numpy as np
import pytest

import pyomo_ksub as ks

from .. import formulas
from ..support import budgeted

WORTH = np.array([[3.0, 3, 0, 0], [2, 0, 2, 0], [0, 2, 0, 2], [1, 1, 1, 0], [0, 0, 1, 1]])
CAP = 2.0


def of(value, *arrays):
    return ks.oracles.Compiled(value, WORTH, *arrays, ground_set=range(5), types=1, monotone=True)


def capped(pairs, worth):
    return np.minimum(worth[pairs].sum(axis=0), CAP).sum()


def test_it_follows_a_global_that_changes(monkeypatch):
    m = budgeted(of(capped), 2)
    assert ks.solve(m).objective == 8
    monkeypatch.setitem(globals(), "CAP", 1.0)
    assert ks.solve(m).bound == pytest.approx(4)


def test_a_function_without_a_file_and_with_a_number():
    exec("def value(pairs, worth, power):\n return (worth[pairs].sum(axis=0) ** power).sum()", space := {})
    assert ks.solve(budgeted(of(space["value"], 0.5), 2)).objective == pytest.approx(4 * 2**0.5)


def test_what_numba_cannot_compile_is_named_with_its_line():
    def opaque(pairs, worth):
        return len(open("file").read())  # noqa: SIM115

    with pytest.raises(ks.OracleError, match=r"(?s)cannot compile opaque \(.*test_compiled.py, line \d+\).*open"):
        of(opaque)


def fragile(pairs, worth, raises):
    if len(pairs) == 2 and pairs[0] == 0 and pairs[1] == 3:  # seen by the search, but no solution
        if raises:
            raise ValueError("boom")
        return np.nan
    return np.minimum(worth[pairs].sum(axis=0), 3.0).sum()


@pytest.mark.parametrize("raises, message", [(1, "boom"), (0, r"nan at the pairs \[0, 3\]")])
@pytest.mark.parametrize("in_sum", [False, True])
def test_a_failure_inside_the_search_is_an_oracle_error(raises, message, in_sum, monkeypatch):
    monkeypatch.setattr("pyomo_ksub.methods.greedy.Greedy.start", lambda self: iter(()))
    oracle = of(fragile, raises)
    with pytest.raises(ks.OracleError, match=message):
        ks.solve(budgeted(2 * oracle if in_sum else oracle, 2), method="search")


def test_check_oracle_catches_an_index_out_of_range():
    def off_by_one(pairs, worth):
        return sum([worth[pair + 1, 0] for pair in pairs])

    with pytest.raises(ks.OracleError, match="IndexError"):
        ks.check_oracle(of(off_by_one))


def test_the_search_makes_few_calls_from_python():
    oracle, _ = formulas.compiled(np.random.default_rng(0), 14, 2)
    result = ks.solve(budgeted(oracle, 3))
    assert result.status == "optimal" and result.oracle_calls < 100 < result.nodes
