"""Ready-made k-submodular functions, each with batched gains and a compiled kernel."""

from .coverage import Coverage
from .entropy import Entropy
from .facility import FacilityLocation
from .gaussian import GaussianEntropy
from .influence import Influence, Reach
from .information import GaussianMutualInformation, MutualInformation
from .probabilistic import ProbabilisticCoverage

__all__ = [
    "Coverage",
    "Entropy",
    "FacilityLocation",
    "GaussianEntropy",
    "GaussianMutualInformation",
    "Influence",
    "MutualInformation",
    "ProbabilisticCoverage",
    "Reach",
]
