"""Compiling the search in a second process."""

import subprocess
import sys

import numba
import pytest

import pyomo_ksub as ks
from pyomo_ksub.methods.search.single import elsewhere, root, steps
from pyomo_ksub.native import compiler

from ..support import Function, budgeted, small_entropy


@pytest.fixture
def started(monkeypatch):
    """Pretends that the search is not on disk yet, and lists the processes that start."""
    processes, start = [], subprocess.Popen
    monkeypatch.setattr(elsewhere, "awaits_cache", lambda function: True)
    monkeypatch.setattr(root, "usable_cores", lambda: 2)
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: processes.append(start(*a, **k)) or processes[-1])
    return processes


def solve(oracle=None, threads=2):
    return ks.solve(budgeted(oracle or small_entropy(), 2), method="search", threads=threads).status


def test_the_other_process_compiles_the_search_that_a_model_uses():
    before = set(compiler._made)
    elsewhere.compile_search()
    assert set(compiler._made) == before


def test_only_a_search_that_is_neither_loaded_nor_on_disk_is_awaited(monkeypatch, tmp_path):
    monkeypatch.setattr(compiler, "_made", {})
    assert not compiler.awaits_cache(steps.advance)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert compiler.awaits_cache(steps.advance)
    monkeypatch.setattr(compiler, "_made", {(steps.advance, None): None})
    assert not compiler.awaits_cache(steps.advance)


def test_the_other_process_has_succeeded_when_the_search_starts(started):
    assert (solve(), [process.returncode for process in started]) == ("optimal", [0])


def test_one_that_takes_too_long_is_ended(started, monkeypatch):
    monkeypatch.setattr(elsewhere, "_MOST_SECONDS", 0)
    assert solve() == "optimal"
    assert started[0].returncode not in (None, 0)


def test_none_starts_on_one_thread_or_without_a_kernel_to_compile_meanwhile(started):
    assert (solve(threads=1), solve(Function(0, 5, 2).block()), started) == ("optimal", "optimal", [])


@pytest.mark.parametrize(
    ("name", "value"), [("executable", "python-that-is-missing"), ("executable", None), ("frozen", True)]
)
def test_a_solve_does_without_one_where_python_cannot_be_started(name, value, started, monkeypatch):
    monkeypatch.setattr(sys, name, value, raising=False)
    assert (solve(), started) == ("optimal", [])
