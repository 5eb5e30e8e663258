"""Pictures of results. Each function draws on `ax`, or on a new figure, and returns the figure."""

from collections import Counter
from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any

import networkx as nx
import numpy as np

from .basics.labels import matched, ordered
from .errors import DataError
from .result import Result

__all__ = ["alternatives", "features", "history", "network", "sensors", "sweep"]

Selection = Mapping[Hashable, Collection[Hashable]]
Positions = Mapping[Hashable, tuple[float, float]]

_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")  # safe for colour blindness
_MARKERS = "os^DvP*X"
_AS_TYPED = {"parse_math": False, "usetex": False}
_MOST_NODES = 450


def _axes(ax: Any, title: str | None, size: tuple[float, float] = (7, 5)) -> Any:
    if ax is None:
        try:
            from matplotlib.figure import Figure
        except ImportError as error:
            raise ImportError("plots need matplotlib. Install it with: pip install matplotlib") from error
        ax = Figure(figsize=size, dpi=130, layout="constrained").subplots()
    if title:
        ax.set_title(title, **_AS_TYPED)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _legend(ax: Any, entries: Sequence[tuple[Any, Hashable]]) -> None:
    if entries:
        legend = ax.legend(
            [handle for handle, _ in entries],
            ["-"] * len(entries),
            frameon=False,
            loc="upper left",
            bbox_to_anchor=(1, 1),
        )
        for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
            text.set(text=str(label), **_AS_TYPED)  # set afterwards, since legends skip labels that start with _


def _mark(ax: Any, selection: Selection, positions: Positions) -> list[tuple[Any, Hashable]]:
    entries = []
    for place, (kind, members) in enumerate(selection.items()):
        for member in ordered(members):
            if member not in positions:
                raise DataError(f"{member!r} is selected, but has no position")
            text = ax.annotate(
                str(member), positions[member], (0, 8), textcoords="offset points", ha="center", **_AS_TYPED
            )
            text.set(fontsize=9, zorder=4, bbox={"facecolor": "white", "alpha": 0.7, "pad": 0.5, "linewidth": 0})
        points = np.array([positions[member] for member in members]).reshape(-1, 2)
        style = {"color": _COLOURS[place % len(_COLOURS)], "marker": _MARKERS[place % len(_MARKERS)]}
        entries.append((ax.scatter(*points.T, s=120, edgecolors="white", zorder=3, **style), kind))
    return entries


def history(result: Result, *, title: str | None = None, ax: Any = None) -> Any:
    """The bound and the incumbent over time."""
    ax = _axes(ax, title or f"{result.method}: {result.status.value}", (7, 4))
    times, objectives, bounds = np.array(result.history, dtype=float).T
    lines = [
        (ax.step(times, np.where(np.isfinite(values), values, np.nan), where="post", color=colour)[0], name)
        for name, values, colour in (("bound", bounds, _COLOURS[1]), ("incumbent", objectives, _COLOURS[0]))
    ]
    if result.objective is not None:
        ax.plot(times[-1], result.objective, "o", color=_COLOURS[0])
        # The first values lie far apart, and would flatten the part that matters.
        span = max(0.15 * abs(result.objective), 2 * abs(result.bound - result.objective))
        if 0 < span < np.inf:
            low, high = ax.get_ylim()
            ax.set_ylim(max(low, result.objective - span), min(high, result.objective + span))
    ax.set(xlabel="seconds", ylabel="objective", xlim=(0, None))
    _legend(ax, lines)
    return ax.figure


def sensors(selection: Selection, positions: Positions, *, title: str | None = None, ax: Any = None) -> Any:
    """The chosen sensors by type, among all the locations of a floor plan."""
    ax = _axes(ax, title)
    unused = ax.scatter(*np.array(list(positions.values())).reshape(-1, 2).T, s=22, color="0.75")
    chosen = [member for members in selection.values() for member in members]
    placed = {member: positions[partner] for member, partner in matched(chosen, positions).items()}
    _legend(ax, [*_mark(ax, selection, placed), (unused, "not chosen")])
    ax.set_aspect("equal")
    ax.margins(0.07)
    return ax.figure


def network(
    graph: Any,
    selection: Selection,
    reach: Mapping[Hashable, float] | None = None,
    *,
    title: str | None = None,
    ax: Any = None,
) -> Any:
    """The seeds by topic. `reach`, such as `Reach.by_node`, shades each node by its chance of being reached.

    Of a large graph, the seeds and the nodes most likely to be reached are drawn.
    """
    ax = _axes(ax, title, (7.5, 5.5))
    seeds = {member for members in selection.values() for member in members}
    chance = reach or {}
    kept = set(
        sorted(graph, key=lambda node: (node not in seeds, -chance.get(node, 0), -graph.degree(node)))[:_MOST_NODES]
    )
    shown = nx.Graph()
    shown.add_nodes_from(node for node in graph if node in kept)
    shown.add_edges_from((u, v) for u, v in graph.edges(list(shown)) if v in kept and u != v)
    # Seeds are mostly hubs, which a free layout would pile up in the middle. They are pinned on a ring.
    ring = nx.circular_layout([node for node in shown if node in seeds], scale=0.75) or None
    positions = nx.spring_layout(shown, k=1.5 / max(len(shown), 1) ** 0.5, pos=ring, fixed=ring, iterations=80, seed=0)
    nx.draw_networkx_edges(
        shown, positions, ax=ax, edge_color="0.6", width=0.5, alpha=min(0.6, 500 / (1 + shown.size())) + 0.02
    )
    points = np.array(list(positions.values())).reshape(-1, 2).T
    shades = [chance.get(node, 0.0) for node in positions]
    dots = ax.scatter(
        *points, s=28, c=shades, cmap="Greys", vmin=0, vmax=1, edgecolors="0.45", linewidths=0.5, zorder=2
    )
    if reach is not None:
        ax.figure.colorbar(dots, ax=ax, orientation="horizontal", shrink=0.5, pad=0.02, label="chance of being reached")
    if len(shown) < len(graph):
        ax.text(0, 0, f"{len(shown):,} of {len(graph):,} nodes", transform=ax.transAxes, color="0.4", fontsize=8)
    _legend(ax, _mark(ax, selection, positions))
    ax.set_axis_off()
    return ax.figure


def features(
    selection: Selection,
    scores: Mapping[tuple[Hashable, Hashable], float],
    *,
    unit: str = "information about its target, in nats",
    title: str | None = None,
    ax: Any = None,
) -> Any:
    """A bar for each chosen feature, by target. `scores` maps (feature, target) to the bar's length."""
    count = sum(map(len, selection.values()))
    ax, names, entries = _axes(ax, title, (8, 1.8 + 0.35 * count)), list[Hashable](), []
    for place, (target, members) in enumerate(selection.items()):
        members = sorted(ordered(members), key=lambda member: -scores[member, target])
        if members:
            rows, colour = len(names) + np.arange(len(members)), _COLOURS[place % len(_COLOURS)]
            entries.append((ax.barh(rows, [scores[member, target] for member in members], color=colour), target))
            names += members
    ax.set_yticks(range(len(names)), [str(name) for name in names], **_AS_TYPED)
    ax.invert_yaxis()
    ax.set_xlabel(unit, **_AS_TYPED)
    _legend(ax, entries)
    return ax.figure


def sweep(table: Any, *, title: str | None = None, ax: Any = None) -> Any:
    """The objective against the parameter, from `ks.sweep`. The optimum lies in the band between it and the bound."""
    ax, table = _axes(ax, title, (7, 4)), table.sort_index()
    values, objective = table.index.to_numpy(dtype=float), table["objective"].to_numpy(dtype=float)
    bound, is_proved = table["bound"].to_numpy(dtype=float), (table["status"] == "optimal").to_numpy()
    ax.plot(values, objective, color=_COLOURS[0])
    entries = [(ax.scatter(values[is_proved], objective[is_proved], color=_COLOURS[0], zorder=3), "optimal")]
    if (is_open := ~is_proved & np.isfinite(objective)).any():
        dots = ax.scatter(values[is_open], objective[is_open], facecolors="white", edgecolors=_COLOURS[0], zorder=3)
        band = ax.fill_between(
            values, objective, np.where(np.isfinite(bound), bound, np.nan), color=_COLOURS[1], alpha=0.3, linewidth=0
        )
        entries += [(dots, "best found"), (band, "up to the bound")]
    ax.set_xlabel(str(table.index.name or "parameter"), **_AS_TYPED)
    ax.set_ylabel("objective")
    ax.locator_params(axis="x", integer=bool((values % 1 == 0).all()))
    _legend(ax, entries)
    return ax.figure


def _picks(selection: Mapping[Any, Any]) -> list[tuple[Any, Hashable]]:
    """(element, type). With several blocks that differ, the block's name goes with the element."""
    parts = list(selection.values())
    if not parts or not isinstance(parts[0], Mapping):
        return [(member, kind) for kind, members in selection.items() for member in ordered(members)]
    if all(part == parts[0] for part in parts):
        return _picks(parts[0])
    return [(f"{name}: {member}", kind) for name, part in selection.items() for member, kind in _picks(part)]


def alternatives(table: Any, *, title: str | None = None, ax: Any = None) -> Any:
    """Which elements the plans of `ks.alternatives` share: a row for each plan, and the most used elements first."""
    table = table[table["selection"].notna()]
    plans = [_picks(selection) for selection in table["selection"]]
    counts = Counter(element for plan in plans for element, _ in plan)
    column = {element: place for place, (element, _) in enumerate(counts.most_common())}
    ax, entries = _axes(ax, title, (3 + 0.3 * max(len(column), 10), 1.6 + 0.3 * len(plans))), []
    for place, kind in enumerate(dict.fromkeys(kind for plan in plans for _, kind in plan)):
        points = np.array(
            [(column[element], row) for row, plan in enumerate(plans) for element, own in plan if own == kind]
        )
        style = {"color": _COLOURS[place % len(_COLOURS)], "marker": _MARKERS[place % len(_MARKERS)]}
        entries.append((ax.scatter(*points.T, s=70, zorder=3, **style), kind))
    turned = 90 * any(len(str(element)) > 3 for element in column)
    ax.set_xticks(range(len(column)), [str(element) for element in column], rotation=turned, **_AS_TYPED)
    ax.set_yticks(range(len(plans)), [f"{value:.6g}" for value in table["objective"]])
    ax.set(ylabel="objective", ylim=(len(plans) - 0.4, -0.6))
    ax.grid(color="0.92")
    _legend(ax, entries)
    return ax.figure
