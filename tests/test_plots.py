import io

import networkx as nx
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
