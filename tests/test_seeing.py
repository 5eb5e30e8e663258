import io
import re
import sys

import networkx as nx
import pytest

import pyomo_ksub as ks

from .support import budgeted, endless_model, small_entropy


def test_nothing_is_printed_into_a_pipe(capfd):
    for way in ({}, {"solver": "scip"}, {"solver": "highs"}):
        ks.solve(endless_model(), time_limit=0.6, **way)
    ks.oracles.Influence(nx.path_graph(5), {0: 0.5})
    assert capfd.readouterr() == ("", "")


def test_a_terminal_gets_a_bar_with_incumbent_bound_and_gap(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", Terminal())
    ks.solve(endless_model(), time_limit=1.5)
    assert re.search(r"incumbent [\d.]+  bound [\d.]+  gap [\d.]+%", sys.stderr.getvalue())


def test_bars_and_logs_on_request(capsys):
    ks.oracles.Influence(nx.path_graph(5), {0: 0.5}, progress=True)
    result = ks.solve(budgeted(small_entropy(), 2), tee=True, progress=True)
    printed = capsys.readouterr()
    assert "sampling" in printed.err and "gap 0.00%" in printed.err
    assert "oracle calls" in printed.out and f"{result.objective:.7g}" in printed.out and str(result) in printed.out


def test_labels_are_drawn_as_typed():
    matplotlib = pytest.importorskip("matplotlib")
    labels, selection = (["$a_1$", "café", r"$\bad$"], {"_$t$": {"$a_1$", r"$\bad$"}, "é": {"café"}, "none": set()})
    figures = [
        ks.plots.sensors(selection, {label: (n, n % 2) for n, label in enumerate(labels)}),
        ks.plots.network(nx.path_graph(labels), selection, dict.fromkeys(labels, 0.5)),
        ks.plots.features(selection, {(label, kind): 1.0 for label in labels for kind in selection}),
    ]
    for figure in figures:
        with matplotlib.rc_context({"svg.fonttype": "none"}):
            figure.savefig(svg := io.StringIO(), format="svg")
        assert all(f">{text}</text>" in svg.getvalue() for text in [*labels, "_$t$", "é"])


def test_history_ends_at_the_result():
    pytest.importorskip("matplotlib")
    result = ks.solve(budgeted(small_entropy(), 2))
    bound, incumbent, _ = ks.plots.history(result).axes[0].lines
    assert (bound.get_ydata()[-1], incumbent.get_ydata()[-1]) == (result.bound, result.objective)
