"""Tables of features and targets."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..basics.arrays import Ints
from ..errors import DataError
from .reader import read_table
from .table import Spelling, Table, name_key
from .text import note

_TRUTH = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}


@dataclass(frozen=True)
class FeatureTable:
    """Two DataFrames with a row for each observation. A column holds floats, or is categorical."""

    features: pd.DataFrame
    targets: pd.DataFrame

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


def _column(table: Table, column: int) -> Any:
    is_numeric = table.is_numeric(column)
    if is_numeric and (column not in table.categorical or set(table.labels(column)) <= {"0", "1", "?"}):
        return table.numbers(column)
    texts = pd.Series(table.labels(column), dtype=object)
    texts = texts.mask(texts.isin(["", "?", "NA", "N/A", "#N/A", "NaN", "nan", "null", "NULL"]))
    folded = texts.str.casefold()
    if folded.dropna().isin(_TRUTH).all():
        return folded.map(_TRUTH).to_numpy(dtype=float)
    if folded.nunique() < texts.nunique() and column not in table.categorical:
        note(table.source, f"{table.title(column)} has values that differ in case only; they were joined")
        texts = texts.groupby(folded).transform("min")
    return pd.Categorical(texts)


def _trailing_labels(frame: pd.DataFrame) -> list[str]:
    """Multi-label tables end in 0/1 columns, and nothing else marks those as labels."""
    binary = [column.dtype == float and column.dropna().isin([0, 1]).all() for _, column in frame.items()]
    first = binary.index(True) if True in binary else 0
    return list(frame.columns[first:]) if first and all(binary[first:]) else []


def _is_identifier(name: str, column: pd.Series) -> bool:
    return column.is_unique and len(column) > 2 and (column.dtype != float or name_key(name) in ("id", "index", "row"))


def _named(table: Table) -> Table:
    if not any(table.names):
        first = [str(cell).strip() for cell in table.grid.iloc[0]]
        if first == list(map(str, range(len(first)))) or not any(table.is_numeric(c) for c in range(len(first))):
            return table.with_first_row_as_header()
        note(table.source, "there is no header, so the columns are called by their numbers")
        table.names = [str(column + 1) for column in range(len(first))]
    return table


def _as_written(table: Table, names: Sequence[str]) -> list[str]:
    return [table.names[table.require([name])] for name in ([names] if isinstance(names, str) else names)]


def read_features(
    source: Any,
    targets: Sequence[str] | None = None,
    *,
    ignore: Sequence[str] = (),
    header: bool | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> FeatureTable:
    """Read CSV, xlsx, ARFF or a DataFrame.

    Without `targets`, they are the 0/1 columns at the table's end, or else its last column. Left out are the
    columns in `ignore`, an ARFF file's other labels, identifiers, constant columns and incomplete rows.
    `header`, `encoding` and `decimal` are for files that leave these open.
    """
    table = _named(read_table(source, Spelling(encoding, decimal, header=header)))
    named = [(name, table.require([name])) for name in table.names if name]
    frame = pd.DataFrame({name: _column(table, column) for name, column in named})
    frame = frame.loc[:, frame.notna().any()]
    frame = frame.drop(columns=_as_written(table, ignore), errors="ignore")
    labels = _trailing_labels(frame)
    chosen = _as_written(table, targets or ()) or labels or list(frame.columns[-1:])
    if not targets:
        note(table.source, f"no targets were named, so they are {', '.join(chosen)}")
    spare = [name for name in labels if name not in chosen] if {*chosen} <= {*labels} else []
    if doubtful := [name for name in spare if table.names.index(name) not in table.categorical]:
        note(table.source, f"took the 0/1 columns {', '.join(doubtful)} as features; ignore them if they are labels")
    if len({*chosen} & {*frame.columns}) < len(chosen):
        raise DataError(f"{table.source}: the targets {chosen} must be different columns that are not empty")
    left_out = {
        "unnamed, empty or ignored columns": [
            name or str(place + 1) for place, name in enumerate(table.names) if name not in frame
        ],
        "labels that are not targets": [name for name in spare if name not in doubtful],
        "identifiers": [name for name, column in frame.items() if name not in chosen and _is_identifier(name, column)],
    }
    frame = frame.drop(columns=[name for names in left_out.values() for name in names], errors="ignore")
    if (incomplete := frame.isna().any(axis=1).to_numpy()).any():
        if incomplete.all():
            raise DataError(f"{table.source}: every row has a missing value")
        first = table.place(int(incomplete.argmax()))
        note(table.source, f"dropped {incomplete.sum():,} of {len(frame):,} rows with a missing value, from {first} on")
        frame = frame[~incomplete].reset_index(drop=True)
    left_out["constant columns"] = [name for name in frame if name not in chosen and frame[name].nunique() < 2]
    for why, names in left_out.items():
        if names:
            note(table.source, f"left out {why}: {', '.join(names[:8])}{', ...' * (len(names) > 8)}")
    features = frame.drop(columns=chosen + left_out["constant columns"])
    if features.empty:
        raise DataError(f"{table.source}: no column is left as a feature beside the targets {chosen}")
    return FeatureTable(features, frame[chosen])
