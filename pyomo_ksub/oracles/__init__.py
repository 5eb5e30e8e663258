"""Ready-made k-submodular functions, each with batched gains and a compiled kernel."""

from .compiled import Compiled
from .coverage import Coverage
from .entropy import Entropy
from .facility import FacilityLocation
from .gaussian import GaussianEntropy, GaussianFieldInformation
from .influence import Guarantee, Influence, Reach
from .information import GaussianMutualInformation, MutualInformation
from .loads import ConcaveCoverage, SaturatedCoverage
from .overlap import PairwiseOverlap
from .probabilistic import ProbabilisticCoverage

__all__ = [
    "Compiled",
    "ConcaveCoverage",
    "Coverage",
    "Entropy",
    "FacilityLocation",
    "GaussianEntropy",
    "GaussianFieldInformation",
    "GaussianMutualInformation",
    "Guarantee",
    "Influence",
    "MutualInformation",
    "PairwiseOverlap",
    "ProbabilisticCoverage",
    "Reach",
    "SaturatedCoverage",
]
