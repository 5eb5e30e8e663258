import doctest
import re
import subprocess
import sys
from contextlib import chdir
from pathlib import Path

import pytest

import pyomo_ksub as ks

from .scripts import run_script

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def code_of(page):
    return "\n".join(re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL))


def run_page(page, folder):
    (script := folder / "page.py").write_text(code := code_of(page), encoding="utf-8")
    with chdir(folder):
        printed = run_script(script)
    for promised in re.findall(r"print\(.*\)  # (.*)", code):
        assert promised in printed.splitlines()


def test_the_readme_needs_nothing_that_the_tests_have_set_up(tmp_path):
    subprocess.run([sys.executable, "-c", code_of(ROOT / "README.md")], cwd=tmp_path, check=True)


@pytest.mark.parametrize("page", [page for page in PAGES if code_of(page)], ids=lambda page: page.name)
def test_a_pages_code_runs_and_prints_what_it_says(page, tmp_path):
    run_page(page, tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        assert (target := page.parent / (name or page.name)).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("module", ["pyomo_ksub.function.oracle", "pyomo_ksub.modeling.block"])
def test_docstring_examples(module):
    outcome = doctest.testmod(sys.modules[module])
    assert outcome.attempted and not outcome.failed


def test_the_reference_names_everything_public():
    reference = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    names = [name for module in (ks, ks.oracles, ks.data, ks.plots, ks.native) for name in module.__all__]
    assert [name for name in names if not re.search(rf"[`.]{name}\b", reference)] == []


def test_import_is_light_and_leaves_pyomos_scipy_working():
    code = """
import sys, pyomo_ksub
assert not {"numba", "pandas", "matplotlib", "pyscipopt", "gurobipy", "networkx"} & set(sys.modules)
from pyomo.common.dependencies import scipy
assert scipy.stats.norm.cdf(0) == 0.5
"""
    subprocess.run([sys.executable, "-c", code], check=True)
