"""From counts in a sample to limits on the true reach. docs/influence.md has the derivation."""

import math
from dataclasses import dataclass

from scipy.special import rel_entr


@dataclass(frozen=True)
class Guarantee:
    """With this confidence, both limits hold in the network itself, and not only in the sample."""

    reach_at_least: float  # of the seeds
    optimum_at_most: float  # the true expected reach of any feasible selection
    confidence: float

    @property
    def ratio(self) -> float:
        """The seeds reach at least this share of the best possible."""
        return min(self.reach_at_least / self.optimum_at_most, 1.0) if self.optimum_at_most else 1.0

    def __str__(self) -> str:
        share = math.floor(1000 * self.ratio) / 10
        return f"at least {share:g}% of the best possible reach, with {100 * self.confidence:g}% confidence"


def chernoff_limit(share: float, samples: int, risk: float, towards: float) -> float:
    """The chance, as far towards 0 or 1 as possible, under which a share this far off still has probability `risk`."""
    inside, outside = share, towards
    for _ in range(60):
        middle = (inside + outside) / 2
        if samples * (rel_entr(share, middle) + rel_entr(1 - share, 1 - middle)) <= -math.log(risk):
            inside = middle
        else:
            outside = middle
    return outside
