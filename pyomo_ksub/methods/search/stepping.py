"""The rhythm of the primal-dual steps, in both kinds of search. Like the kernels' rates, it affects speed only."""

from ...native import compiled

STEPS, AVERAGED = 8, 4  # in a round, and at its end
CURVATURE_FLOOR = 0.1  # of the mean, so that a pair that nothing holds back does not leap
ZIGZAG = 0.2
PATIENCE, MOST_ROUNDS = 2.0, 10  # rounds go on while the bound falls fast enough to reach the cutoff soon

_TOO_MANY_REVERSALS = 3
_SLOWER, _FASTER, _MOST_STEP_SIZE = 0.7, 1.1, 3.0


@compiled
def next_step_size(step_size: float, reversals: int) -> float:
    """Steps that are too long show as a zigzag. They are kept just short of that."""
    return min(max(step_size * (_SLOWER if reversals >= _TOO_MANY_REVERSALS else _FASTER), 0.01), _MOST_STEP_SIZE)
