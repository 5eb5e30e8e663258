"""The DRUG and REAC files of the FDA Adverse Event Reporting System."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import DataError
from .reader import read_table
from .table import Spelling, Table
from .text import note, reader


@dataclass(frozen=True)
class Reports:
    """For each report, its id, its drugs and its reactions, in upper case."""

    ids: tuple[str, ...]
    drugs: tuple[frozenset[str], ...]
    reactions: tuple[frozenset[str], ...]


def _by_report(table: Table, names: Any, what: str) -> dict[str, set[str]]:
    ids = table.labels(table.require(["primaryid", "isr"]))
    for row, text in enumerate(ids):
        if "E+" in text.upper():
            raise table.error(row, f"the id {text!r} was rounded by a spreadsheet, so reports cannot be told apart")
    usable = (ids != "") & (names != "")
    if not usable.all():
        note(table.source, f"dropped {np.count_nonzero(~usable):,} rows without an id or a {what}")
    found = defaultdict(set)
    for report, name in zip(ids[usable], names[usable], strict=True):
        found[report].add(" ".join(name.upper().split()))
    return found


def _drug_names(table: Table) -> Any:
    ingredient, brand = table.find(["prod_ai"]), table.find(["drugname"])
    names = table.texts(table.require(["prod_ai", "drugname"], "The DRUG file comes first, then REAC."))
    return names if None in (ingredient, brand) else np.where(names != "", names, table.texts(brand or 0))


def _superseded(table: Table) -> set[str]:
    """A case that was followed up has several reports, and the highest id is the latest."""
    if (column := table.find(["caseid"])) is None:
        return set()
    versions = defaultdict(set)
    for case, report in zip(table.labels(column), table.labels(table.require(["primaryid", "isr"])), strict=True):
        versions[case or report].add(report)
    return {old for reports in versions.values() for old in sorted(reports, key=lambda id_: (len(id_), id_))[:-1]}


@reader
def read_faers(drug: Any, reac: Any, *, encoding: str | None = None) -> Reports:
    """Join the two files, or DataFrames, on `primaryid`. A drug is its `prod_ai`, or else its `drugname`."""
    spelling = Spelling(encoding, header=True, header_names=("primaryid", "isr", "prodai", "drugname", "pt"))
    drug_table, reac_table = (read_table(source, spelling) for source in (drug, reac))
    drugs = _by_report(drug_table, _drug_names(drug_table), "drug")
    reactions = _by_report(reac_table, reac_table.texts(reac_table.require(["pt"])), "reaction")
    both = drugs.keys() & reactions.keys()
    if not both:
        raise DataError(
            f"{drug_table.source} and {reac_table.source} have no report in common; are they of one quarter?"
        )
    if alone := len(drugs.keys() ^ reactions.keys()):
        note(drug_table.source, f"dropped {alone:,} reports that only one of the two files holds")
    if superseded := _superseded(drug_table) & both:
        note(drug_table.source, f"dropped {len(superseded):,} earlier versions of cases")
    ids = tuple(sorted(both - superseded))
    return Reports(ids, *(tuple(frozenset(table[report]) for report in ids) for table in (drugs, reactions)))
