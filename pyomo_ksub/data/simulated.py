"""Simulated data, so that everything runs without a file. None of it was measured."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from .faers import Reports
from .features import FeatureTable
from .readings import Readings

_TERMS = {
    "bleeding": "GASTROINTESTINAL HAEMORRHAGE",
    "heart": "CARDIAC ARREST",
    "kidney": "ACUTE KIDNEY INJURY",
    "liver": "HEPATIC FAILURE",
}


def simulate_building(
    locations: int = 40, observations: int = 120, seed: int = 0
) -> tuple[Readings, dict[Hashable, tuple[float, float]]]:
    """Simulated humidity, light and temperature on an office floor over five days, and the positions."""
    generator = np.random.default_rng(seed)
    columns = int(np.ceil(np.sqrt(locations * 4 / 3)))
    cell = np.column_stack(np.divmod(np.arange(locations), columns)[::-1])
    position = (cell + generator.uniform(0.15, 0.85, (locations, 2))) * 40 / columns
    hours = np.linspace(0, 5 * 24, observations, endpoint=False)
    sun = np.maximum(np.sin((hours % 24 - 6) / 12 * np.pi), 0)[:, None] * generator.uniform(0.6, 1, (observations, 1))
    near_window = np.exp(-np.minimum(position[:, 1], position[:, 1].max() - position[:, 1]) / 6)
    rooms = generator.uniform(0, 1, (6, 2)) * position.max(axis=0)
    closeness = np.exp(-((position[None] - rooms[:, None]) ** 2).sum(axis=2) / 120)
    at_work = np.abs(hours % 24 - 14)[:, None] < generator.uniform(2, 7, (observations, len(rooms)))
    people = (at_work & (generator.random(at_work.shape) < 0.75)) @ closeness
    weather = np.sin(hours / 17 + generator.uniform(0, 6))[:, None]

    def noise(size: float) -> np.ndarray:
        return size * (generator.normal(size=locations) + 0.15 * generator.normal(size=(observations, locations)))

    light = np.maximum(600 * sun * near_window + 450 * np.minimum(people, 1) + noise(30), 0)
    temperature = 18 + 6 * sun * near_window + 2.5 * people + 1.5 * weather + noise(0.6)
    humidity = 42 - 1.2 * (temperature - 20) - 4 * np.roll(weather, observations // 7) + noise(1.5)
    labels = tuple(range(1, locations + 1))
    readings = Readings(
        np.stack([humidity, light, temperature], axis=2),
        pd.Timestamp("2000-01-03") + pd.to_timedelta(hours, unit="h"),
        labels,
        ("humidity", "light", "temperature"),
    )
    return readings, {label: (x, y) for label, (x, y) in zip(labels, position.tolist(), strict=True)}


def simulate_features(observations: int = 600, seed: int = 0) -> FeatureTable:
    """A simulated table with two targets, each driven by three hidden factors that have four noisy copies."""
    generator = np.random.default_rng(seed)
    factors = generator.normal(size=(observations, 8))
    features = {
        f"factor{factor + 1}_copy{copy + 1}": factors[:, factor]
        + (0.3 + 0.15 * copy) * generator.normal(size=observations)
        for factor in range(factors.shape[1])
        for copy in range(4)
    }
    drive = {"first": factors[:, :3] @ [1.3, 1.0, 0.8], "second": factors[:, 3:6] @ [1.3, 1.0, 0.8]}
    targets = {name: (level + 0.4 * generator.normal(size=observations) > 0) * 1.0 for name, level in drive.items()}
    return FeatureTable(pd.DataFrame(features), pd.DataFrame(targets))


def simulate_reports(reports: int = 6000, seed: int = 0) -> tuple[Reports, dict[str, tuple[str, str]]]:
    """Simulated reports on 30 made-up drugs, and the interacting pair that was planted in each group."""
    generator = np.random.default_rng(seed)
    names = np.array([f"DRUG {number:02}" for number in range(1, 31)])
    taken = generator.random((reports, len(names))) < 0.1
    roles = generator.permutation(len(names))[: 3 * len(_TERMS)].reshape(-1, 3)
    reacts, planted = np.zeros((reports, len(_TERMS)), dtype=bool), {}
    for place, (group, (one, other, decoy)) in enumerate(zip(_TERMS, roles, strict=True)):
        # The decoy causes the reaction by itself, which must not pass for an interaction.
        chance = 0.03 + 0.75 * (taken[:, one] & taken[:, other]) + 0.4 * taken[:, decoy]
        reacts[:, place] = generator.random(reports) < chance
        planted[group] = (str(names[min(one, other)]), str(names[max(one, other)]))
    terms = np.array(list(_TERMS.values()))
    return Reports(
        tuple(map(str, range(1, reports + 1))),
        tuple(frozenset(names[row].tolist()) for row in taken),
        tuple(frozenset(terms[row].tolist() or ["NAUSEA"]) for row in reacts),
    ), planted
