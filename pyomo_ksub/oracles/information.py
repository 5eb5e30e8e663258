"""Coupled feature selection for several targets.

The score is `H(all chosen features) - sum of H(feature | its target)`. It has diminishing returns on every
table, but it is monotone and pairwise monotone only where features are independent given the targets. Real
tables are not, so these oracles claim neither and bring their own xi.
"""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..basics.arrays import NO_PAIRS, Floats, Ints
from ..errors import DataError
from .built_in import BuiltIn, GroundSet, Types, as_numbers
from .entropy.definition import Observations, as_codes
from .gaussian.definition import LogDeterminant

if TYPE_CHECKING:
    from ..native import Kernel

_RIDGE = 1e-6


class _FeatureScore(BuiltIn):
    """The joint entropy of the chosen elements, whatever their types, less a cost for each pair."""

    _joint: Any
    _cost: Floats  # (n, k)

    def __init__(self, features: Any, targets: Any, ground_set: GroundSet, types: Types) -> None:
        if len(features) != len(targets):
            raise DataError(f"features has {len(features)} observations, but targets has {len(targets)}")
        super().__init__(features.shape[1], targets.shape[1], ground_set, types)

    def _value(self, pairs: Ints) -> float:
        return self._joint.value(np.unique(pairs // len(self.types))) - self._cost.ravel()[pairs].sum()

    def gains(self, chosen: Ints, candidates: Ints) -> Floats:
        features, place = np.unique(candidates // len(self.types), return_inverse=True)
        return self._joint.gains(chosen // len(self.types), features)[place] - self._cost.ravel()[candidates]

    def kernel(self, pairs: Ints, depth: int) -> "Kernel":
        from ..function import sum_kernel

        return sum_kernel.build(
            [(1.0, self._joint.kernel(pairs // len(self.types), depth))], -self._cost.ravel()[pairs]
        )

    def _last_gains(self) -> Floats:
        """Each feature's entropy given all the others."""
        raise NotImplementedError

    @cached_property
    def xi(self) -> Floats:  # type: ignore[override]
        return self._last_gains()[:, None] - self._cost


class MutualInformation(_FeatureScore):
    """The coupled feature selection score for discrete data, in nats.

    Parameters
    ----------
    features
        Codes of shape (observations, n).
    targets
        Codes of shape (observations, k), or (observations,) for one target.
    """

    def __init__(self, features: Any, targets: Any, *, ground_set: GroundSet = None, types: Types = None) -> None:
        features = as_codes("features", features, ("observations", "n"), False)
        targets = as_codes("targets", targets, ("observations", "k"), True)
        targets = targets.reshape(len(targets), -1)
        super().__init__(features, targets, ground_set, types)
        n, together = features.shape[1], Observations(np.hstack([features, targets]))
        self._joint = Observations(features)
        self._cost = np.column_stack([together.gains(np.array([n + q]), np.arange(n)) for q in range(targets.shape[1])])

    def _last_gains(self) -> Floats:
        joint, n = self._joint, len(self.ground_set)
        # The classes of the features before each one and of those after it, which together leave it out.
        before, after = [joint.classes(NO_PAIRS)], [joint.classes(NO_PAIRS)]
        for feature in range(n):
            before.append(_refined(before[-1], joint.codes[:, feature]))
            after.append(_refined(after[-1], joint.codes[:, n - 1 - feature]))
        without = [joint.entropy_of(_refined(before[feature], after[n - 1 - feature])) for feature in range(n)]
        return joint.entropy_of(before[-1]) - np.array(without)


def _refined(classes: Ints, codes: Ints) -> Ints:
    return np.unique(classes * (int(codes.max()) + 1) + codes, return_inverse=True)[1]


def _standardized(name: str, columns: Floats) -> Floats:
    for column in np.flatnonzero(np.ptp(columns, axis=0) == 0)[:1]:
        raise DataError(f"{name}[:, {column}] is constant, so it has no Gaussian entropy; leave it out")
    centred = columns - columns.mean(axis=0)
    return centred / np.linalg.norm(centred, axis=0)


class GaussianMutualInformation(_FeatureScore):
    """The coupled feature selection score for continuous data under a Gaussian model, in nats.

    It equals `log det(R[S, S]) / 2 - sum of log(1 - r**2) / 2`, where R holds the features' correlations and r
    is a chosen feature's correlation with its target. If R is singular, 1e-6 is added to its diagonal.

    Parameters
    ----------
    features
        Of shape (observations, n).
    targets
        Of shape (observations, k), or (observations,) for one target.
    """

    def __init__(self, features: Any, targets: Any, *, ground_set: GroundSet = None, types: Types = None) -> None:
        features = as_numbers("features", features, ("observations", "n"))
        targets = as_numbers("targets", targets, ("observations", "k"), last_optional=True)
        if len(targets) < 3:
            raise DataError(f"a Gaussian model needs at least 3 observations, not {len(targets)}")
        targets = targets.reshape(len(targets), -1)
        super().__init__(features, targets, ground_set, types)
        features, targets = _standardized("features", features), _standardized("targets", targets)
        correlation = features.T @ features
        if np.linalg.eigvalsh(correlation).min(initial=1.0) < 1e-9:
            correlation += _RIDGE * np.eye(len(correlation))
        self._joint = LogDeterminant(correlation)
        self._cost = 0.5 * np.log(np.maximum(1 - (features.T @ targets) ** 2, 1e-12))

    def _last_gains(self) -> Floats:
        return -0.5 * np.log(np.linalg.inv(self._joint.matrix).diagonal())
