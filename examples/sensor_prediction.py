"""How well some sensors predict all the others, at times that played no part in choosing them."""

import numpy as np

import pyomo_ksub as ks

NOISE = 0.05  # the variance of a reading's error, as a share of its type's
_RANDOM_PLACEMENTS = 50


class Predictor:
    """Linear prediction, fitted to the first `cut` times. Each type is scaled to a variance of 1 there."""

    def __init__(self, readings: ks.data.Readings, cut: int) -> None:
        centred = np.nan_to_num(readings.values - readings.values[:cut].mean(axis=0))
        self._is_present = ~np.isnan(readings.values[0])
        spread = np.sqrt((centred[:cut] ** 2).mean(axis=0).sum(axis=0) / self._is_present.sum(axis=0))
        earlier, self._later = np.split((centred / np.where(spread, spread, 1)).reshape(len(centred), -1), [cut])
        self.covariance = earlier.T @ earlier / cut
        self._locations, self._types = readings.locations, readings.types

    def explained(self, selection: dict) -> float:
        """The share of the others' squared departure from their earlier means that the prediction accounts for."""
        chosen = np.array([[place in selection[kind] for kind in self._types] for place in self._locations]).ravel()
        among_chosen = self.covariance[np.ix_(chosen, chosen)] + NOISE * np.eye(chosen.sum())
        weights = np.linalg.solve(among_chosen, self.covariance[np.ix_(chosen, ~chosen)])
        truth = self._later[:, ~chosen]
        total = (truth**2).sum()
        return float(1 - ((truth - self._later[:, chosen] @ weights) ** 2).sum() / total) if total else 1.0

    def explained_at_random(self, budget: int, seed: int) -> float:
        """The mean over placements of working sensors."""
        generator, shares = np.random.default_rng(seed), []
        for _ in range(_RANDOM_PLACEMENTS):
            left, selection = generator.permutation(len(self._locations)).tolist(), {}
            for kind, is_present in zip(self._types, self._is_present.T, strict=True):
                taken = [place for place in left if is_present[place]][:budget]
                selection[kind] = {self._locations[place] for place in taken}
                left = [place for place in left if place not in taken]
            shares.append(self.explained(selection))
        return float(np.mean(shares))
