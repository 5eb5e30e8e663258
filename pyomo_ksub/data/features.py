"""Tables of features and targets."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..basics.arrays import Ints
from ..errors import DataError
from .layout import is_numeric
from .measurements import find_sentinels, note_suspect_code
from .reader import read_table
from .roles import UNUSED, Roles, as_names
from .table import Spelling, Table, as_text, name_key
from .text import listed, note, reader

_NO_CATEGORY = ("", "?", "NA", "N/A", "#N/A", "NaN", "nan", "null", "NULL")  # "none" and "-" may well be one
_LABEL_NAME = re.compile(r"(class|label|target|tag|y)[\W_\d].*", re.IGNORECASE)
_TRUTH = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}


@dataclass(frozen=True)
class FeatureTable:
    """Two DataFrames with a row for each observation. A column holds floats, or is categorical."""

    features: pd.DataFrame
    targets: pd.DataFrame
    roles: Mapping[str, str] | None = field(default=None, compare=False)  # by column of the source

    def binned(self, bins: int = 3, *, edges_from: Any = slice(None)) -> tuple[Ints, Ints]:
        """Codes of the features and of the targets, for `oracles.MutualInformation`.

        A numeric column with more distinct values than `bins` is cut into bins of equal count. A numeric
        target with up to 20 whole values is taken as classes. `edges_from` gives the places of the rows that
        set the bins, such as the training rows.
        """
        if bins < 2:
            raise DataError(f"bins must be at least 2, not {bins}")

        def codes(column: pd.Series, is_target: bool) -> Ints:
            if column.dtype != float:
                return pd.factorize(column, sort=True)[0]
            if is_target and column.nunique() <= 20 and (column % 1 == 0).all():
                return pd.factorize(column, sort=True)[0]
            edges = (distinct := np.unique(known := column.to_numpy()[edges_from]))[:-1]
            if len(distinct) > bins:
                edges = np.minimum(np.quantile(known, np.arange(1, bins) / bins, method="lower"), distinct[-2])
            return np.searchsorted(edges, column, side="left")

        return (
            np.column_stack([codes(column, False) for _, column in self.features.items()]),
            np.column_stack([codes(column, True) for _, column in self.targets.items()]),
        )


def _holds_quantities(table: Table, column: int) -> bool:
    """Numbers are categories if they stand among words such as "5more" or "E4", or are whole and have leading zeros."""
    if column in table.categorical:
        return set(table.labels(column)) <= {"0", "1", "?", ""}
    if table.description or not table.is_numeric(column):
        return bool(table.description)  # ARFF declares all other columns
    numbers = table.try_numbers(column)
    odd = set(table.texts(column)[np.isnan(numbers) & ~table.is_missing(column)])
    advice = "; if that marks a gap, name it in missing=" * bool(odd)
    if (numbers % 1 > 0).any() and 2 * len(table.distinct(column)[1]) > len(table):
        return True  # as categories, measurements that hardly repeat would be lost; so a word among them is refused
    if not (odd or (numbers % 1 > 0).any()):
        odd = {text for text in table.distinct(column)[1] if re.fullmatch(r"0\d\d+", text)}
    if odd:
        note(table.source, f"took {table.title(column)} for categories, since it holds {min(odd)!r}{advice}")
    return not odd


def _column(table: Table, column: int) -> Any:
    if _holds_quantities(table, column):
        numbers = table.numbers(column)
        if (codes := find_sentinels(numbers, may_be_high=False)).any():
            note(table.source, f"took {numbers[codes][0]:g} in {table.title(column)} for a missing value")
        note_suspect_code(numbers := np.where(codes, np.nan, numbers), table.source, table.title(column))
        return numbers
    declared = list(dict.fromkeys(table.categorical.get(column, [])))
    texts = pd.Series(table.texts(column) if declared else table.labels(column), dtype=object)
    texts = texts.mask(texts.isin([*({*_NO_CATEGORY} - {*declared}), *map(as_text, table.spelling.missing)]))
    folded = texts.str.casefold()
    if folded.dropna().isin(_TRUTH).all():
        return folded.map(_TRUTH).to_numpy(dtype=float)
    for row in np.flatnonzero(texts.notna() & ~texts.isin(declared))[: bool(declared)]:
        raise table.error(row, f"{texts[row]!r} is not among the categories that {table.title(column)} declares")
    if folded.nunique() < texts.nunique() and column not in table.categorical:
        note(table.source, f"{table.title(column)} has values that differ in case only; they were joined")
        texts = texts.groupby(folded).transform("min")
    return pd.Categorical(texts, declared or None)


def _is_binary(values: Any) -> bool:
    return values.dtype == float and bool((np.isnan(values) | (values == 0) | (values == 1)).all())


def _labels(table: Table, columns: dict[int, Any]) -> tuple[list[int], bool]:
    """The labels of a multi-label table, and whether the file marks them as such or they are just the last 0/1s."""
    binary = [column for column, values in columns.items() if _is_binary(values)]
    if len(named := [column for column in binary if _LABEL_NAME.fullmatch(table.names[column])]) > 1:
        return named, True
    if meka := re.search(r"-C (-?\d+)", table.description):
        every, count = range(len(table.names)), int(meka[1])
        return [column for column in (every[:count] if count > 0 else every[count:]) if column in binary], True
    last_other = max(columns.keys() - binary, default=len(table.names))
    trailing = [column for column in binary if column > last_other]
    return trailing, bool(table.description) and {*trailing} <= {*table.categorical}


def _find_targets(roles: Roles, columns: dict[int, Any]) -> None:
    table, (labels, are_marked) = roles.table, _labels(roles.table, columns)
    if not roles.of("target"):
        roles.assign("target", [column for column in labels if column in roles.free] or roles.free[-1:])
        note(table.source, f"no targets were named, so they are {listed(map(table.label, roles.of('target')), 50)}")
    spare = [column for column in labels if column in roles.free] if {*labels} & {*roles.of("target")} else []
    if are_marked:
        roles.leave_out(spare, "labels that are not targets")
    may_be_multilabel = all(_is_binary(columns[column]) for column in roles.of("target"))
    doubtful = [table.label(column) for column in roles.free[::-1] if _is_binary(columns[column])]
    if may_be_multilabel and doubtful and not (are_marked and len(labels) > 1):
        note(table.source, f"took the 0/1 columns {listed(doubtful)} as features; ignore them if they are labels")


def _is_identifier(name: str, values: Any) -> bool:
    is_unique = len(values) > 2 and pd.Series(values).is_unique
    return is_unique and (values.dtype != float or name_key(name) in ("id", "index", "row", "unnamed0"))


def _has_header_of_words(table: Table) -> bool:
    """Above words, a header does not stand out by itself."""
    recurs = [verdict for verdict in table.first_row_recurs() if verdict is not None]
    if not recurs or 0 < 2 * sum(recurs) <= len(recurs):
        raise table.error(0, "this row may be a header or data; say which with header=")
    return not any(recurs)


def _named(table: Table) -> Table:
    if not any(table.names):
        first = [str(cell).strip() for cell in table.grid.iloc[0]]
        is_numbered = first == list(map(str, range(len(first))))
        is_open = table.spelling.header is None and not any(table.mostly(c, is_numeric) for c in table.grid)
        if (table.spelling.header is None and is_numbered) or (is_open and _has_header_of_words(table)):
            note(table.source, f"took {table.place(0)} for the header; if it is data, give header=False")
            return table.with_first_row_as_header()
        note(table.source, "there is no header, so the columns are called by their numbers")
        table.names = [str(column + 1) for column in range(len(first))]
    return table


def _complete_rows(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    if (incomplete := frame.isna().any(axis=1).to_numpy()).any():
        gaps = frame.isna().sum().sort_values(ascending=False, kind="stable")
        worst = listed((f"{table.title(column)} lacks {count:,}" for column, count in gaps.items() if count), 3)
        cause = f"{worst}; ignore= leaves a column out"
        if incomplete.all():
            raise DataError(f"{table.source}: every row has a missing value: {cause}")
        dropped = f"dropped {incomplete.sum():,} of {len(frame):,} rows with a missing value"
        note(table.source, f"{dropped}, from {table.place(int(incomplete.argmax()))} on: {cause}")
    return frame[~incomplete].reset_index(drop=True)


@reader
def read_features(
    source: Any,
    targets: Sequence[str] | None = None,
    *,
    ignore: Sequence[str] = (),
    roles: Mapping[Any, str] | None = None,
    missing: Any = (),
    header: bool | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> FeatureTable:
    """Read a table of features and targets.

    Without `targets`, they are the table's 0/1 labels, or else its last column. Left out are the columns in
    `ignore`, other labels, identifiers, constant columns and incomplete rows. `roles` gives columns the role
    "feature", "target" or "unused", and the result's `roles` shows them all. `missing` names further texts or
    numbers that stand for a missing value. `header`, `encoding` and `decimal` are for files that leave these open.
    """
    table = _named(
        read_table(
            source, Spelling(encoding, decimal, header=header, missing=tuple(as_names(missing)), takes_missing=True)
        )
    )
    table.drop_footer()
    found = Roles(table, roles, ("feature", "target"))
    found.name(UNUSED, ignore)
    found.name("target", targets)
    found.leave_out([column for column in found.free if not table.names[column]], "unnamed columns")
    used = sorted({*range(len(table.names))} - {*found.of(UNUSED)})
    table.require_own_names(used)
    columns = {column: values for column in used if pd.notna(values := _column(table, column)).any()}
    found.leave_out([column for column in found.free if column not in columns], "empty columns")
    for column in {*found.of("target"), *found.of("feature")} - columns.keys():
        raise DataError(f"{table.source}: {table.title(column)} is empty")
    _find_targets(found, columns)
    found.leave_out([c for c in found.free if _is_identifier(table.names[c], columns[c])], "identifiers")
    frame = _complete_rows(table, pd.DataFrame({c: columns[c] for c in sorted(columns.keys() - found.of(UNUSED))}))
    found.leave_out([column for column in found.free if frame[column].nunique() < 2], "constant columns")
    found.assign("feature", found.free)
    features, chosen = (frame[c].rename(columns=table.label) for c in (sorted(found.of("feature")), found.of("target")))
    if features.empty or chosen.empty:
        raise DataError(f"{table.source}: no column is left as a feature beside the targets {list(chosen)}")
    return FeatureTable(features, chosen, found.settled())
