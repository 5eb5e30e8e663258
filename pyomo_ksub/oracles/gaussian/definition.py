"""Entropy under a Gaussian model."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ...basics.arrays import NO_PAIRS, Floats, Ints
from ...basics.frames import Aligner
from ...errors import DataError
from ..built_in import BuiltIn, GroundSet, Types, as_numbers, refuse_entries

if TYPE_CHECKING:
    from ...native import Kernel


class LogDeterminant:
    """Half the log-determinant of the principal submatrices of a positive definite matrix."""

    def __init__(self, matrix: Floats) -> None:
        self.matrix = matrix

    def _factor(self, columns: Ints) -> Floats:
        return np.linalg.cholesky(self.matrix[np.ix_(columns, columns)])

    def value(self, columns: Ints) -> float:
        return float(np.log(self._factor(columns).diagonal()).sum())

    def gains(self, chosen: Ints, columns: Ints) -> Floats:
        explained = np.linalg.solve(self._factor(chosen), self.matrix[np.ix_(chosen, columns)])
        return 0.5 * np.log(np.maximum(self.matrix.diagonal()[columns] - (explained**2).sum(axis=0), 1e-300))

    def kernel(self, columns: Ints, depth: int) -> "Kernel":
        from . import kernel

        return kernel.build(self.matrix, columns, depth)


def _as_covariance(given: Any) -> Floats:
    matrix = as_numbers("covariance", given, ("n * k", "n * k"))
    if matrix.shape[0] != matrix.shape[1]:
        raise DataError(f"covariance must be square, not of shape {matrix.shape}")
    refuse_entries(
        "covariance", matrix, np.diag(matrix.diagonal() < 0), "a positive semidefinite matrix has no negative variance"
    )
    spread = np.sqrt(matrix.diagonal())
    tolerance = 1e-6 * np.outer(spread, spread)
    refuse_entries("covariance", matrix, np.abs(matrix - matrix.T) > tolerance, "the matrix must be symmetric")
    matrix, spread = (matrix + matrix.T) / 2, np.where(spread > 0, spread, 1.0)
    values, vectors = np.linalg.eigh(matrix / np.outer(spread, spread))
    if values.min(initial=0.0) < -1e-7 * max(len(values), 1):
        involved = ", ".join(map(str, sorted(np.argsort(-np.abs(vectors[:, 0]))[:2])))
        raise DataError(
            f"covariance is not positive semidefinite: as a correlation matrix it has the eigenvalue "
            f"{values[0]:.3g}, mostly in rows {involved}"
        )
    if values.min(initial=0.0) < -1e-12:  # rounding, which a small noise would magnify
        matrix = (vectors * values.clip(min=0)) @ vectors.T * np.outer(spread, spread)
    return matrix


class _OfCovariance(BuiltIn):
    def __init__(
        self, covariance: Any, noise: float = 1.0, *, ground_set: GroundSet = None, types: Types = None
    ) -> None:
        labels = Aligner(ground_set, types)
        matrix = _as_covariance(labels.square("covariance", covariance))
        if not (noise := float(as_numbers("noise", noise, ()))) > 0:
            raise DataError(f"noise is {noise}, but it must be positive")
        if labels.types is None:
            k = max(len(matrix) // len(labels.ground_set), 1) if labels.ground_set else 1
        else:
            k = len(labels.types)
        if len(matrix) % k:
            raise DataError(f"covariance has {len(matrix)} rows, which is not a multiple of the {k} types")
        super().__init__(len(matrix) // k, k, *labels.settled())
        self._determinant = LogDeterminant(np.eye(len(matrix)) + matrix / noise)


class GaussianEntropy(_OfCovariance):
    """`log det(I + covariance[S, S] / noise) / 2`: what noisy readings tell about a Gaussian field, in nats.

    Parameters
    ----------
    covariance
        Over the n·k sensors, where element i with type q is row `i * k + q`. k is 1 unless `types` or the
        length of `ground_set` says otherwise.
    noise
        The variance of a reading's error.
    """

    monotone = extendable = True

    def _value(self, pairs: Ints) -> float:
        return self._determinant.value(pairs)

    def gains(self, chosen: Ints, candidates: Ints) -> Floats:
        return self._determinant.gains(chosen, candidates).clip(min=0)

    def kernel(self, pairs: Ints, depth: int) -> "Kernel":
        return self._determinant.kernel(pairs, depth)


class GaussianFieldInformation(_OfCovariance):
    """The mutual information, in nats, between the chosen pairs and all the others. It is not monotone.

    With C = covariance + noise * I, that is `log det C[S, S] / 2 + log det inverse(C)[S, S] / 2`. The arguments are
    those of `GaussianEntropy`.
    """

    @cached_property
    def _parts(self) -> tuple[LogDeterminant, LogDeterminant]:
        inverse = np.linalg.inv(self._determinant.matrix)
        return self._determinant, LogDeterminant((inverse + inverse.T) / 2)

    @cached_property
    def xi(self) -> Floats:  # type: ignore[override]
        """The information is the same for a set and its complement, so the last gain is minus the first."""
        return -self.gains(NO_PAIRS, np.arange(len(self._determinant.matrix))).reshape(-1, len(self.types))

    def _value(self, pairs: Ints) -> float:
        return sum(part.value(pairs) for part in self._parts)

    def gains(self, chosen: Ints, candidates: Ints) -> Floats:
        return np.add(*(part.gains(chosen, candidates) for part in self._parts))

    def kernel(self, pairs: Ints, depth: int) -> "Kernel":
        from ...function import sum_kernel

        return sum_kernel.build([(1.0, part.kernel(pairs, depth)) for part in self._parts], np.zeros(len(pairs)))
