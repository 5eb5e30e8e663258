"""A table of edges: which rows and columns are edges and nodes, and which are not."""

import itertools
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..basics.arrays import Floats, Ints
from .layout import WHITESPACE, is_numeric
from .reader import as_table
from .roles import Roles
from .table import Spelling, Table, as_text, name_key
from .text import note
from .time_columns import holds_dates

_NOUN = "(node|user|vertex|account|person)?(id|name|label)?"
_TAIL = ("source|from|fromnodeid", f"{_NOUN}(source|from|src|sender|origin){_NOUN}", "tail|u|node1|start")
_HEAD = ("target|to|tonodeid", f"{_NOUN}(target|to|dst|dest|destination|receiver|recipient){_NOUN}", "head|v|node2|end")
_COMMENTS = r"(?:[ \t]*(?:[#%].*)?\n)*"
_COUNTS = re.compile(rf"{_COMMENTS}[ \t]*((\d+)[ \t,]+(?:\2[ \t,]+)?(\d+))[ \t,]*\n{_COMMENTS}(.*)")


def says_undirected(text: str) -> bool:
    """In a comment at the top, as SNAP and KONECT write it."""
    comments = "\n".join(re.findall(r"(?m)^\s*[#%].*", text[:5000]))
    return bool(re.search(r"(?i)\bundirected\b|%\s*sym\b", comments)) and not re.search(r"(?i)\bdirected\b", comments)


def open_edge_list(text: str, source: str, spelling: Spelling) -> Table:
    """A first line with the numbers of nodes and edges is no edge."""
    counts = _COUNTS.match(text[:20_000]) if spelling.header is not False else None
    if counts is not None:
        is_shorter = len(counts[4].replace(",", " ").split()) > len(counts[1].replace(",", " ").split())
        if is_shorter or 0 <= text.count("\n", counts.start(4)) + 1 - int(counts[3]) <= 20:
            table = as_table(text[: counts.start(1)] + text[counts.end(1) :], source, spelling, has_empty_fields=False)
            ends = np.column_stack([table.try_numbers(column) for column in range(min(2, len(table.names)))])
            fits = ends.max() <= int(counts[2]) and len(np.unique(ends)) <= int(counts[2])
            if fits and (is_shorter or len(table) == int(counts[3])):
                note(source, f"took {counts[1]!r} for the counts of nodes and edges; header=False makes it an edge")
                return table
    return as_table(text, source, spelling, has_empty_fields=False)


def with_header_settled(table: Table) -> Table:
    """Among nodes that have names, a header does not stand out by itself."""
    if any(table.names) or table.spelling.header is False:
        return table
    keys = [name_key(cell) for cell in table.grid.iloc[0]]
    if all(any(re.fullmatch("|".join(names), key) for key in keys) for names in (_TAIL, _HEAD)):
        return table.with_first_row_as_header()
    first = [table.sample(column)[0] for column in (0, 1) if table.sample(column)]
    if len(table) < 2 or any(map(str.isdigit, first)) or {*first} & {*table.texts(0)[1:], *table.texts(1)[1:]}:
        return table
    further = table.first_row_recurs()[2:]
    if any(further) or any(is_numeric(as_text(cell)) for cell in table.grid.iloc[0, 2:]):
        return table
    if False in further:
        note(table.source, f"took {first} for a header, since none of its words recurs; if not, give header=False")
        return table.with_first_row_as_header()
    if table.delimiter != WHITESPACE:
        raise table.error(
            0, f"{first} may be a header or an edge; call them source and target, or say which with header="
        )
    note(table.source, f"took {first} for an edge; if it is a header, give header=True")
    return table


def adjacency_matrix(table: Table) -> tuple[list[str], Floats] | None:
    """The nodes and the entries of a square table: one with the same labels on both axes, or that looks the part."""
    if abs(len(table) - len(table.names)) > 1 or len(table.names) < 3 or Roles(table, None, ()).called(_TAIL[0]):
        return None
    if not any(table.names) and table.is_missing(0, [0]).all():
        table = table.with_first_row_as_header()
    rows, size = list(table.labels(0)), len(table)
    is_labelled = len({*rows}) == size and sorted(rows) == sorted(table.names[1:])
    columns = [1 + table.names[1:].index(row) for row in rows] if is_labelled else list(table.grid)
    if len(columns) != size or not all((~np.isnan(table.try_numbers(c)) | table.is_missing(c)).all() for c in columns):
        return None
    matrix = np.nan_to_num(np.column_stack([table.numbers(column) for column in columns]))
    signs = sum([not matrix.diagonal().any(), (matrix == matrix.T).all(), np.isin(matrix, (0, 1)).all()])
    if not is_labelled and signs < 1 + (size == 3):
        return None
    note(table.source, "took the square table for an adjacency matrix; if it lists edges, name their nodes in roles=")
    return rows if is_labelled else [name or str(place) for place, name in enumerate(table.names)], matrix


def _unnamed_ends(roles: Roles) -> list[int]:
    """The first two columns that could be nodes, unless they share none and two columns of words do."""
    table = roles.table
    numbering = roles.called("|id|index|edge|edgeid") if any(table.names) else []
    numbering = [column for column in numbering if len(table.distinct(column)[1]) == len(table)]
    columns = [column for column in roles.free if column not in numbering[: len(roles.free) - 2]]
    if len(columns) > 2 and not {*table.distinct(columns[0])[1]} & {*table.distinct(columns[1])[1]}:
        words = {column: {*table.distinct(column)[1]} - {""} for column in columns if not table.is_numeric(column)}
        return next(([a, b] for a, b in itertools.combinations(words, 2) if words[a] & words[b]), columns[:2])
    return columns[:2]


def find_roles(table: Table, given: Mapping[Any, str] | None) -> Roles:
    """The first node is the tail. Times and values become the edges' attributes."""
    roles = Roles(table, given, ("node", "time", "value"))
    if len(roles.free) + len(roles.of("node")) > 2:
        named = roles.called("time|timestamp|date|datetime")
        roles.assign("time", [column for column in roles.free if column in named or holds_dates(table, column)])
    if not roles.of("node"):
        tails, heads = roles.called(*_TAIL), roles.called(*_HEAD)
        ends = tails and heads and roles.finest("tail", tails, "roles=") + roles.finest("head", heads, "roles=")
        roles.assign("node", ends or _unnamed_ends(roles))
    if len(roles.of("node")) != 2:
        raise table.error(0, "an edge needs two nodes")
    is_named = [bool(name) or not any(table.names) for name in table.names]
    roles.assign("value", [column for column in roles.free if is_named[column] and not table.is_missing(column).all()])
    return roles


def checked_ends(table: Table, tail: int, head: int) -> tuple[Any, Ints]:
    """Texts, which may repeat, and the places of each edge's two nodes among them."""
    codes, texts = table.distinct(tail)
    if table.mostly(tail, str.isdigit):  # among numbers, #text is a comment and no node
        table.keep(np.array([not text.startswith("#") for text in texts])[codes])
    (tails, tail_texts), (heads, head_texts) = table.distinct_labels(tail), table.distinct_labels(head)
    nodes, ends = np.array(tail_texts + head_texts, dtype=object), np.column_stack([tails, heads + len(tail_texts)])
    for row in np.flatnonzero((nodes == "")[ends].any(axis=1))[:1]:
        raise table.error(row, "an edge needs two nodes")
    is_word = np.array([not node.isdigit() for node in nodes])
    if 0 < len(odd := np.flatnonzero(is_word[ends].any(axis=1))) <= 0.1 * len(table):
        note(table.source, f"most nodes are numbers, but not those on {table.place(odd[0])}; all are kept as text")
    if alike := len(words := {*nodes[is_word]}) - len({node.casefold() for node in words}):
        note(table.source, f"{alike:,} nodes differ from another in letter case only; they are kept apart")
    if is_word[len(tail_texts) :].any() and all(re.fullmatch(r"[01][.,]\d+|[01]", node) for node in head_texts):
        raise table.error(0, "the second column holds probabilities, so a column of nodes is missing")
    return nodes, ends


def attributes_of(roles: Roles) -> dict[str, Any]:
    table, columns = roles.table, sorted(roles.of("value") + roles.of("time"))
    table.require_own_names(columns)
    values = sorted(roles.of("value"))
    unnamed = {column: "weight" if len(values) == 1 else f"p{place + 1}" for place, column in enumerate(values)}
    for column in columns:
        table.names[column] = table.names[column] or unnamed.get(column, "time")
    return {table.names[c]: table.numbers(c) if table.is_numeric(c) else table.texts(c) for c in columns}
