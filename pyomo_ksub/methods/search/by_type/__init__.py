"""Branch and price, where a column is the whole selection of one type (the configuration LP).

By diminishing returns, the growth of f is at most the sum of its growths for each type alone. So the bounds here hold
for any f, and they are tight where f is a sum over types.
"""

import numpy as np

from ....core.run import Run

_TRIALS = 3


def is_sum_over_types(run: Run) -> bool:
    """Tried on a few selections of all elements, where types have the most chance to interact."""
    (evaluator,), generator = run.evaluators, np.random.default_rng(0)
    n, k = len(evaluator.function.ground_set), evaluator.function.k
    for _ in range(_TRIALS):
        types = generator.integers(k, size=n)
        pairs = np.arange(n) * k + types
        apart = sum(evaluator.value(pairs[types == kind]) - evaluator.empty_value for kind in np.unique(types))
        if apart - (evaluator.value(pairs) - evaluator.empty_value) > 1e-9 * (abs(apart) + evaluator.scale):
            return False
    return True
