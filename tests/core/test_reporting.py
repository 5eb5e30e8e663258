import io
import re
import sys

import networkx as nx

import pyomo_ksub as ks

from ..support import budgeted, endless_model, small_entropy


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
