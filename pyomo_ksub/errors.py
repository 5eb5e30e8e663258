"""The exceptions of pyomo-ksub."""

from collections.abc import Hashable, Sequence

KSet = tuple[frozenset[Hashable], ...]


class KSubError(Exception):
    """Base class of every error that pyomo-ksub raises."""


class ModelError(KSubError, ValueError):
    """The model, or an argument, is not one that the chosen method can solve."""


class TooLarge(ModelError):
    """This method cannot take a model of this size."""


class SolverError(KSubError, RuntimeError):
    """A MIP solver or a worker is missing, unsuitable or has failed."""


class DataError(KSubError, ValueError):
    """An array, graph or file is invalid or ambiguous."""


class OracleError(KSubError):
    """The oracle raised, or returned something other than one repeatable finite number."""


class NotKSubmodularError(OracleError):
    """The oracle broke an assumption that the bound rests on.

    Attributes
    ----------
    sets
        The k-sets whose values prove it, each a tuple that can be passed to the oracle.
    """

    def __init__(self, message: str, sets: Sequence[KSet] = ()) -> None:
        super().__init__(message)
        self.sets = tuple(sets)


class DataWarning(UserWarning):
    """Something was dropped, filled or assumed while reading data."""
