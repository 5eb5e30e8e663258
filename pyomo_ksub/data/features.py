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
from .measurements import find_sentinels
from .reader import read_table
from .roles import UNUSED, Roles, as_names
from .table import Spelling, Table, as_text, name_key
from .text import listed, note

_NO_CATEGORY = ("", "?", "NA", "N/A", "#N/A", "NaN", "nan", "null", "NULL")  # "none" and "-" may well be one
_LABEL_NAME = re.compile(r"(class|label|target|tag|y)[\W_\d].*", re.IGNORECASE)
_FEW_CATEGORIES = 20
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
    """Whole numbers are categories if they have leading zeros, or stand among others such as "5more" or "A7"."""
    if column in table.categorical:
        return set(table.labels(column)) <= {"0", "1", "?"}
    if not table.is_numeric(column):
        return False
    numbers, texts = table.try_numbers(column), table.distinct(column)[1]
    if (numbers % 1 > 0).any():
        return True
    odd = set(table.texts(column)[np.isnan(numbers) & ~table.is_missing(column)])
    category = r"[\w<>].*" if len(texts) <= _FEW_CATEGORIES else r"(?=.*\d)[\w<>].*"
    odd = odd if all(re.fullmatch(category, text) for text in odd) else set()
    if odd := odd or {text for text in texts if re.fullmatch(r"0\d\d+", text)}:
        note(table.source, f"took {table.title(column)} for categories, since it holds {min(odd)!r}")
    return not odd


def _column(table: Table, column: int) -> Any:
    if _holds_quantities(table, column):
        numbers = table.numbers(column)
        if (codes := find_sentinels(numbers, may_be_high=False)).any():
            note(table.source, f"took {numbers[codes][0]:g} in {table.title(column)} for a missing value")
        return np.where(codes, np.nan, numbers)
    texts = pd.Series(table.labels(column), dtype=object)
    texts = texts.mask(texts.isin([*_NO_CATEGORY, *map(as_text, table.spelling.missing)]))
    folded = texts.str.casefold()
    if folded.dropna().isin(_TRUTH).all():
        return folded.map(_TRUTH).to_numpy(dtype=float)
    if folded.nunique() < texts.nunique() and column not in table.categorical:
        note(table.source, f"{table.title(column)} has values that differ in case only; they were joined")
        texts = texts.groupby(folded).transform("min")
    return pd.Categorical(texts)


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
    return trailing, {*trailing} <= table.categorical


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


def _named(table: Table) -> Table:
    if not any(table.names):
        first = [str(cell).strip() for cell in table.grid.iloc[0]]
        is_numbered = first == list(map(str, range(len(first))))
        if table.spelling.header is None and (is_numbered or not any(table.mostly(c, is_numeric) for c in table.grid)):
            return table.with_first_row_as_header()
        note(table.source, "there is no header, so the columns are called by their numbers")
        table.names = [str(column + 1) for column in range(len(first))]
    return table


def _complete_rows(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    if (incomplete := frame.isna().any(axis=1).to_numpy()).any():
        if incomplete.all():
            raise DataError(f"{table.source}: every row has a missing value")
        first = table.place(int(incomplete.argmax()))
        note(table.source, f"dropped {incomplete.sum():,} of {len(frame):,} rows with a missing value, from {first} on")
    return frame[~incomplete].reset_index(drop=True)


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
    table = _named(read_table(source, Spelling(encoding, decimal, header=header, missing=tuple(as_names(missing)))))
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
