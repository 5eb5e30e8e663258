import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
pytest.importorskip("importlinter")


@pytest.mark.parametrize(
    "file, backward", [("function/cuts.py", "from ..core import run"), ("parallel/pool.py", "from . import cluster")]
)
def test_the_layer_check_notices_a_backward_import_even_inside_a_function(file, backward, tmp_path):
    shutil.copytree(ROOT / "pyomo_ksub", tmp_path / "pyomo_ksub", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    with open(tmp_path / "pyomo_ksub" / file, "a") as source:
        source.write(f"def hidden():\n    {backward}\n")
    command = [sys.executable, "-c", "from importlinter.cli import lint_imports_command as lint; lint()"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode and "BROKEN" in done.stdout
