"""Branch and price, where a column is the whole selection of one type (the configuration LP).

By diminishing returns, the growth of f is at most the sum of its growths for each type alone. So the bounds here hold
for any f, and they are tight where f is a sum over types.
"""

import numpy as np

from ....core.run import Run
from .own_columns import split

_TRIALS, _BUILT_IN_PICKS = 3, 200


def is_sum_over_types(run: Run) -> bool:
    """Tried on a few random selections. A user's function is spared those that are longer than any solution."""
    (evaluator,), generator = run.evaluators, np.random.default_rng(0)
    function = evaluator.function
    picks = max(split(run)[0].most_picks(), _BUILT_IN_PICKS * function.trusted)
    for _ in range(_TRIALS):
        elements = generator.permutation(len(function.ground_set))[:picks]
        types = generator.permutation(function.k)[np.arange(len(elements)) % function.k]
        pairs = elements * function.k + types
        apart = sum(evaluator.value(pairs[types == kind]) - evaluator.empty_value for kind in np.unique(types))
        if apart - (evaluator.value(pairs) - evaluator.empty_value) > 1e-9 * (abs(apart) + evaluator.scale):
            return False
    return True
