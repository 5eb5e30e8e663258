"""Code that comes with the package, and what happens where it does not fit. Each runs on a copy of the package."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.xdist_group("shipping")
ROOT = Path(__file__).parents[2]
SAMPLE = "import networkx as nx, pyomo_ksub as ks; f = ks.oracles.Influence(nx.path_graph(4), {'a': 1.0}, 8)"
SHIP = f"""
from pyomo_ksub import warming
from pyomo_ksub.native import compiler, shipped
shipped.FOLDER.mkdir()
{SAMPLE}
compiler.save_for_shipping()
shipped.stamp()
"""
USE = f"""
{SAMPLE}
from pyomo_ksub.native import compiler
(code,) = compiler._made.values()
print(f([[0]]), "shipped" if not hasattr(code, "cache_hits") else "cached" if code.cache_hits else "compiled")
"""


def copy_of_package(folder):
    shutil.copytree(ROOT / "pyomo_ksub", folder / "pyomo_ksub", ignore=shutil.ignore_patterns("__pycache__"))
    return folder


def python(folder, *arguments, **environment):
    settings = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")} | environment
    return subprocess.run([sys.executable, *arguments], cwd=folder, env=settings, capture_output=True, text=True)


def origin(folder, **environment):
    done = python(folder, "-c", USE, **environment)
    assert done.stdout.startswith("4.0 "), done.stderr
    return done.stdout.split()[1]


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    from pyomo_ksub.native.shipped import BASELINE_CPU

    folder = copy_of_package(tmp_path_factory.mktemp("built"))
    assert python(folder, "-c", SHIP, NUMBA_CPU_NAME=BASELINE_CPU, NUMBA_CPU_FEATURES="").returncode == 0
    shutil.rmtree(folder / "cache")
    return folder


def test_shipped_code_needs_neither_a_cache_nor_the_compiler(built):
    assert origin(built, NUMBA_DISABLE_JIT="1") == "shipped" and not (built / "cache").exists()


@pytest.mark.parametrize(
    "change, reason",
    [
        ({"source": "other"}, "source has changed"),
        ({"platform": "other"}, "built for other"),
        ({"numba": [0, 40]}, "numba 0.40"),
        ({"features": ["a feature to come"]}, "lacks a feature to come"),
    ],
)
def test_each_mismatch_is_noticed(built, change, reason):
    from pyomo_ksub.native import shipped

    stamp = json.loads((built / "pyomo_ksub/native/objects/stamp.json").read_text())
    assert shipped._mismatch(stamp) is None and reason in shipped._mismatch(stamp | change)


def test_damaged_code_is_compiled_anew_and_a_damaged_cache_heals(built, tmp_path):
    folder = shutil.copytree(built, tmp_path / "copy")
    next(folder.rglob("*.o")).write_bytes(b"damaged")
    assert [origin(folder), origin(folder)] == ["compiled", "cached"]
    content = (entry := next(folder.rglob("*.nbc"))).read_bytes()
    entry.write_bytes(content[:500] + bytes(2000) + content[2500:])
    assert origin(folder) == "compiled"
    assert origin(folder, NUMBA_CPU_NAME="generic") == "compiled" and len([*folder.rglob("*.nbi")]) == 2


def test_a_disabled_compiler_is_named(tmp_path):
    done = python(copy_of_package(tmp_path), "-c", SAMPLE, NUMBA_DISABLE_JIT="1")
    assert "SolverError: NUMBA_DISABLE_JIT" in done.stderr


def test_a_build_whose_compiling_fails_still_succeeds_and_says_so(tmp_path):
    for name in ("setup.py", "pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, copy_of_package(tmp_path) if name == "setup.py" else tmp_path)
    (tmp_path / "pyomo_ksub/native/shipped.py").write_text("raise ImportError")
    done = python(tmp_path, "setup.py", "build_py")
    assert done.returncode == 0 and "will compile on first use" in done.stderr + done.stdout
    assert (tmp_path / "build/lib/pyomo_ksub/solve.py").exists()
