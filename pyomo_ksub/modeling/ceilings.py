"""Upper limits on eta that are likely to be harmless. A solve leaves them out, which is right if they then hold."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..basics.arrays import Floats
from .rules import misused_eta


@dataclass(frozen=True)
class Ceiling:
    eta: Any
    how: str
    terms: dict[int, float]
    lower: float
    upper: float
    shares: tuple[int, ...] = ()  # the columns among which `gdp.hull` splits eta

    def met(self, values: Floats, rounding: Floats, is_as_good: Callable[[Floats], bool]) -> Floats:
        """The same values, or with the rest of eta given to a share that can take it."""
        columns, coefficients = list(self.terms), np.array(list(self.terms.values()))
        total, slack = coefficients @ values[columns], np.abs(coefficients) @ rounding[columns]
        if self.lower - slack <= total <= self.upper + slack:
            return values
        for column in self.shares:
            moved = values.copy()
            moved[column] += (np.clip(total, self.lower, self.upper) - total) / self.terms[column]
            if is_as_good(moved):
                return moved
        raise misused_eta(self.eta, self.how)
