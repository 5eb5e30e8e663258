"""Programs written against a release keep working, and what they stored opens. `record.py` made the fixtures."""

import io
import json
import pickle
import subprocess
import tarfile
from pathlib import Path

import pyomo.version
import pytest

import pyomo_ksub as ks

from ..scripts import run_script
from ..test_docs import code_of, run_page
from . import record

HERE = Path(__file__).parent
releases = pytest.mark.parametrize("commit", [path.stem for path in sorted(HERE.glob("*.json"))])


@releases
def test_every_public_name_takes_the_same_calls(commit):
    now = record.surface()
    for name, then in json.loads((HERE / f"{commit}.json").read_text()).items():
        assert name in now
        if then is not None:
            by_position = [p for p in then if p[1].startswith("POSITIONAL")]
            assert now[name][: len(by_position)] == by_position, name
            assert all(parameter in now[name] for parameter in then), name
            assert all(p[2] is not None or p[1].startswith("VAR") for p in now[name] if p not in then), name


@releases
@pytest.mark.skipif(pyomo.version.version_info < (6, 11), reason="Pyomo cannot open a newer Pyomo's pickles")
def test_pickles_open_and_solve_again(commit):
    records = pickle.loads((HERE / f"{commit}.pickle").read_bytes())
    assert len(records) >= 9
    for model, oracle, result, relaxed, report in records.values():
        assert oracle(model.f.selection().values()) == pytest.approx(result.objective) == result.history[-1].objective
        assert "optimal" in str(result) and result.message is not None and report.ok
        for m, way in ((model, {}), (model, {"solver": "scip"}), (relaxed, {})):
            again = ks.solve(m, **way)
            assert (again.status, again.objective) == ("optimal", pytest.approx(result.objective))


@releases
def test_a_releases_own_pages_and_examples_run_unchanged(commit, tmp_path):
    archive = subprocess.run(
        ["git", "archive", commit, "README.md", "docs", "examples"], cwd=HERE.parents[1], capture_output=True
    )
    if archive.returncode:
        pytest.skip("this checkout has no history")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(tmp_path, filter="data")
    for page in filter(code_of, tmp_path.rglob("*.md")):
        run_page(page, tmp_path)
    for example in (path for path in tmp_path.glob("examples/*.py") if '"__main__"' in path.read_text()):
        assert json.loads(run_script(example, "--budget", 2, "--json"))["status"] == "optimal"
