import io

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_ksub as ks

from .support import budgeted, small_entropy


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


def test_a_sweep_and_alternatives_are_drawn_with_their_labels_as_typed():
    m = budgeted(ks.oracles.Coverage(np.eye(4), [4, 3, 2, 1], ground_set=["$a", "_b", "c", "d"]), 4)
    m.money = pyo.Param(initialize=2, mutable=True)
    m.few = pyo.Constraint(expr=sum(m.f.x.values()) <= m.money)
    table = ks.sweep(m, m.money, [3, 1, 2])
    table.loc[3, ["status", "bound"]] = "time_limit", 9.5
    (curve,), (shared,) = (
        figure.axes for figure in (ks.plots.sweep(table), ks.plots.alternatives(ks.alternatives(m, 3)))
    )
    assert curve.lines[0].get_ydata().tolist() == [4, 7, 9] and curve.get_ylim()[1] >= 9.5
    assert [label.get_text() for label in shared.get_xticklabels()][:2] == ["$a", "_b"]
    shared.figure.savefig(io.BytesIO())
