"""Coupled feature selection for several targets.

The score is `sum of I(feature; its target) - redundancy * (sum of H(feature) - H(features jointly))`. It has
diminishing returns on every table, but it need not be monotone. So these oracles do not claim that, and bring
their own xi.
"""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..basics.arrays import NO_PAIRS, Floats, Ints
from ..basics.conversion import converted, is_pandas
from ..basics.frames import Aligner
from ..basics.memory import require_memory
from ..errors import DataError, TooLarge
from .built_in import BuiltIn, GroundSet, Types, as_numbers
from .entropy.definition import Observations, as_codes
from .gaussian.definition import LogDeterminant

if TYPE_CHECKING:
    from ..native import Kernel

_RIDGE = 1e-6


class _FeatureScore(BuiltIn):
    """A multiple of the chosen features' joint entropy, all together or by target, less a cost for each pair."""

    _joint: Any
    _cost: Floats  # (n, k)

    # For oracles that were pickled without them.
    _redundancy = 1.0
    _by_target = False

    def _set_score(self, given_target: Floats, redundancy: Any, among: Any) -> None:
        """`given_target` holds H(feature | target)."""
        self._redundancy = float(as_numbers("redundancy", redundancy, ()))
        if self._redundancy < 0:
            raise DataError(f"redundancy is {redundancy}, but with a negative weight returns would not diminish")
        if not isinstance(among, str) or among not in ("all", "target"):
            raise DataError(f"among must be 'all' or 'target', not {among!r}")
        self._by_target = among == "target" and len(self.types) > 1
        alone = self._joint.gains(NO_PAIRS, np.arange(len(given_target)))
        self._cost = given_target - (1 - self._redundancy) * alone[:, None]

    def _groups(self, pairs: Ints) -> Ints:
        """Redundancy is charged within a group."""
        return pairs % len(self.types) if self._by_target else np.zeros_like(pairs)

    def _value(self, pairs: Ints) -> float:
        features, groups = pairs // len(self.types), self._groups(pairs)
        joint = sum(self._joint.value(np.unique(features[groups == group])) for group in np.unique(groups))
        return self._redundancy * joint - self._cost.ravel()[pairs].sum()

    def gains(self, chosen: Ints, candidates: Ints) -> Floats:
        k, groups, joint = len(self.types), self._groups(candidates), np.zeros(len(candidates))
        for group in np.unique(groups):
            features, place = np.unique(candidates[groups == group] // k, return_inverse=True)
            joint[groups == group] = self._joint.gains(chosen[self._groups(chosen) == group] // k, features)[place]
        return self._redundancy * joint - self._cost.ravel()[candidates]

    def kernel(self, pairs: Ints, depth: int) -> "Kernel":
        from ..function import sum_kernel

        features = pairs // len(self.types)
        if self._by_target:
            parts = self._kernels_by_group(features, self._groups(pairs), depth)
        else:
            parts = [self._joint.kernel(features, depth)]
        return sum_kernel.build([(self._redundancy, part) for part in parts], -self._cost.ravel()[pairs])

    def _kernels_by_group(self, features: Ints, groups: Ints, depth: int) -> list["Kernel"]:
        """Their sum is that of the groups' joint entropies."""
        raise NotImplementedError

    def _last_gains(self) -> Floats:
        """Each feature's entropy given all the others."""
        raise NotImplementedError

    @cached_property
    def xi(self) -> Floats:  # type: ignore[override]
        return self._redundancy * self._last_gains()[:, None] - self._cost


def _aligned(labels: Aligner, features: Any, targets: Any) -> tuple[Any, Any]:
    return labels.array("features", features, "rows", "elements"), labels.array("targets", targets, "rows", "types")


def _as_quantities(name: str, given: Any) -> Any:
    """Any two numbers stand for two categories equally well. With more, their order and distances would count."""
    if is_pandas(given := converted(given), "DataFrame", "Series"):
        for label, column in given.items() if given.ndim == 2 else [(given.name, given)]:
            if column.dtype == "category" and column.nunique() > 2:
                raise DataError(f"{name} has the categorical column {label!r}; use MutualInformation, or dummy columns")
    return given


def _require_same_length(features: Any, targets: Any) -> None:
    if len(features) != len(targets):
        raise DataError(f"features has {len(features)} observations, but targets has {len(targets)}")


class MutualInformation(_FeatureScore):
    """The coupled feature selection score for discrete data, in nats.

    Parameters
    ----------
    features
        Codes of shape (observations, n).
    targets
        Codes of shape (observations, k), or (observations,) for one target.
    redundancy
        The weight of the redundancy. At 0 the features are ranked one by one.
    among
        "all" charges it among all the chosen features, and "target" among each target's own.
    """

    def __init__(
        self,
        features: Any,
        targets: Any,
        *,
        redundancy: float = 1.0,
        among: str = "all",
        ground_set: GroundSet = None,
        types: Types = None,
    ) -> None:
        labels = Aligner(ground_set, types, is_discrete=True)
        features, targets = _aligned(labels, features, targets)
        features = as_codes("features", features, ("observations", "n"), False)
        targets = as_codes("targets", targets, ("observations", "k"), True)
        targets = targets.reshape(len(targets), -1)
        _require_same_length(features, targets)
        super().__init__(features.shape[1], targets.shape[1], *labels.settled())
        n, together = features.shape[1], Observations(np.hstack([features, targets]))
        self._joint = Observations(features)
        given_target = [together.gains(np.array([n + q]), np.arange(n)) for q in range(targets.shape[1])]
        self._set_score(np.column_stack(given_target), redundancy, among)

    def _kernels_by_group(self, features: Ints, groups: Ints, depth: int) -> list["Kernel"]:
        """To one group's kernel, the pairs of the others are a constant column."""
        padded = Observations(np.pad(self._joint.codes, ((0, 0), (0, 1))), self._joint.weight)
        constant, present = len(self.ground_set), np.unique(groups).tolist() or [0]
        return [padded.kernel(np.where(groups == group, features, constant), depth) for group in present]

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

    By default it equals `log det(R[S, S]) / 2 - sum of log(1 - r**2) / 2`, where R holds the features'
    correlations and r is a chosen feature's correlation with its target. If R is singular, 1e-6 is added to its
    diagonal.

    Parameters
    ----------
    features
        Of shape (observations, n).
    targets
        Of shape (observations, k), or (observations,) for one target.
    redundancy, among
        As for `MutualInformation`.
    """

    def __init__(
        self,
        features: Any,
        targets: Any,
        *,
        redundancy: float = 1.0,
        among: str = "all",
        ground_set: GroundSet = None,
        types: Types = None,
    ) -> None:
        labels = Aligner(ground_set, types)
        features, targets = _aligned(labels, _as_quantities("features", features), _as_quantities("targets", targets))
        features = as_numbers("features", features, ("observations", "n"))
        targets = as_numbers("targets", targets, ("observations", "k"), last_optional=True)
        if len(targets) < 3:
            raise DataError(f"a Gaussian model needs at least 3 observations, not {len(targets)}")
        targets = targets.reshape(len(targets), -1)
        _require_same_length(features, targets)
        super().__init__(features.shape[1], targets.shape[1], *labels.settled())
        features, targets = _standardized("features", features), _standardized("targets", targets)
        correlation = features.T @ features
        if np.linalg.eigvalsh(correlation).min(initial=1.0) < 1e-9:
            correlation += _RIDGE * np.eye(len(correlation))
        self._joint = LogDeterminant(correlation)
        self._set_score(0.5 * np.log(np.maximum(1 - (features.T @ targets) ** 2, 1e-12)), redundancy, among)

    def _kernels_by_group(self, features: Ints, groups: Ints, depth: int) -> list["Kernel"]:
        """One will do, in which different groups are independent."""
        require_memory(
            24.0 * len(features) ** 2, f"a kernel for {len(features):,} pairs", "Narrow them down.", TooLarge
        )
        matrix = self._joint.matrix[np.ix_(features, features)] * (groups[:, None] == groups)
        return [LogDeterminant(matrix).kernel(np.arange(len(features)), depth)]

    def _last_gains(self) -> Floats:
        return -0.5 * np.log(np.linalg.inv(self._joint.matrix).diagonal())
