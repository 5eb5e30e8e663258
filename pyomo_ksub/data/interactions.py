"""Screening reports for drug interactions, as a coverage problem. The formulation is this project's own."""

import functools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from ..errors import DataError
from .faers import Reports

# Rough groups by the beginnings of words in reaction terms. They are model-labelled, and are not MedDRA's.
REACTION_GROUPS: dict[str, tuple[str, ...]] = {
    "bleeding": ("haemorrhag", "hemorrhag", "bleed", "haematoma", "haematuria", "epistaxis", "melaena"),
    "blood": ("anaemia", "neutropenia", "thrombocytopenia", "pancytopenia", "leukopenia", "myelosuppression"),
    "heart": ("cardi", "myocard", "arrhythmia", "tachycardia", "bradycardia", "atrial", "ventricular"),
    "infection": ("infection", "sepsis", "septic", "pneumonia", "abscess", "bacteraemia"),
    "kidney": ("renal", "kidney", "nephr"),
    "liver": ("hepat", "liver", "jaundice", "cholestas", "transaminases"),
}


@dataclass(frozen=True)
class Interactions:
    """The inputs of `oracles.Coverage`, and the evidence for each candidate.

    Attributes
    ----------
    covers
        For each group, a sparse (reports, pairs) matrix. A pair that is no candidate for it covers nothing.
    candidates
        Columns pair, group, reports (with both drugs and the group), rate (among reports with both) and
        rate_alone (the higher of the two drugs' rates without the other).
    """

    pairs: tuple[tuple[str, str], ...]
    groups: tuple[str, ...]
    covers: list[sparse.csc_array]
    candidates: pd.DataFrame


def _group_flags(reports: Reports, words: Sequence[str]) -> sparse.dia_array:
    pattern = re.compile(r"\b(?:" + "|".join(map(re.escape, [words] if isinstance(words, str) else words)) + ")", re.I)
    matches = functools.cache(lambda term: pattern.search(term) is not None)
    return sparse.diags_array(np.array([any(map(matches, terms)) for terms in reports.reactions], dtype=float))


def find_interactions(
    reports: Reports,
    groups: Mapping[str, Sequence[str]] | None = None,
    *,
    least_reports: int = 3,
    least_ratio: float = 2.0,
) -> Interactions:
    """The (drug pair, reaction group) combinations that are over-reported against each drug alone.

    A candidate has at least `least_reports` reports, and a rate above `least_ratio` times each drug's rate
    without the other. Those two rates are taken as (hits + 0.5) / (reports + 1), so that a drug that is hardly
    seen alone gives no candidate. `groups` maps a name to the beginnings of words in reaction terms.
    This is a screening aid, and no evidence of cause.
    """
    groups = REACTION_GROUPS if groups is None else groups
    if not groups or not all(groups.values()) or least_reports < 1:
        raise DataError("need at least one reaction group, at least one word in each, and least_reports of 1 or more")
    drug, names = pd.factorize(pd.Series([name for drugs in reports.drugs for name in drugs], dtype=object), sort=True)
    report = np.repeat(np.arange(len(reports.drugs)), [len(drugs) for drugs in reports.drugs])
    taken = sparse.csc_array((np.ones(len(drug)), (report, drug)), shape=(len(reports.drugs), len(names)))
    together, rows, reacting = (taken.T @ taken).tocsr(), [], {}
    for group, words in groups.items():
        reacting[group] = (_group_flags(reports, words) @ taken).tocsc()
        hits = (reacting[group].T @ taken).tocsr()
        common = sparse.triu(hits, k=1).tocoo()
        one, other, count = (part[common.data >= least_reports] for part in (common.row, common.col, common.data))
        if len(count):
            both = together[one, other]
            alone = np.maximum(
                *((hits.diagonal()[d] - count + 0.5) / (together.diagonal()[d] - both + 1) for d in (one, other))
            )
            for place in np.flatnonzero(count / both > least_ratio * alone):
                rows.append(
                    ((one[place], other[place]), group, int(count[place]), count[place] / both[place], alone[place])
                )
    # A drug beside its own salt, such as X and X SODIUM, is one drug under two names.
    rows = sorted(row for row in rows if not names[row[0][1]].startswith(names[row[0][0]] + " "))
    numbers = sorted({row[0] for row in rows})
    first, second = np.array(numbers, dtype=int).reshape(-1, 2).T
    chosen = {row[:2] for row in rows}
    covers = [
        sparse.csc_array(
            reacting[group][:, first]
            .multiply(taken[:, second])
            .multiply(np.array([[(pair, group) in chosen for pair in numbers]]))
        )
        for group in groups
    ]
    candidates = pd.DataFrame(
        [((names[one], names[other]), *rest) for (one, other), *rest in rows],
        columns=["pair", "group", "reports", "rate", "rate_alone"],
    )
    return Interactions(tuple((names[one], names[other]) for one, other in numbers), tuple(groups), covers, candidates)
