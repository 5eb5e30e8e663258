"""Where the relaxation is worth its cost. This is learnt for each depth as the search runs.

Near the leaves a whole subtree can cost less than one relaxation. There a node first branches on gains alone,
and turns to the relaxation only once it has spent what that would have cost.
"""

import numpy as np

from ....basics.arrays import Flags, Floats
from ....native import Struct, compiled

_LEAST_PICKS = 4  # with fewer to go, the relaxation never pays
_SHALLOW_SUBTREE = 7  # levels; this close to the leaves, the search starts by expecting gains to suffice
_MEMORY = 0.995
_LEAST_WIN_RATE = 0.45
_LEAST_QUICK_RATE = 0.6
_TRIAL_EVERY = 8


class Policy(Struct):
    """The arrays go by depth. Work is counted in gains of one candidate."""

    tries: Floats
    wins: Floats
    quick_rate: Floats
    relaxation_cost: Floats
    work_at_entry: Floats
    waiting: Flags
    has_waited: Flags
    work: float = 0.0
    entered: int = 0


def new_policy(levels: int) -> Policy:
    return Policy(
        tries=np.zeros(levels),
        wins=np.zeros(levels),
        quick_rate=np.where(np.arange(levels) >= levels - _SHALLOW_SUBTREE, 0.75, 0.5),
        relaxation_cost=np.zeros(levels),
        work_at_entry=np.zeros(levels),
        waiting=np.zeros(levels, dtype=bool),
        has_waited=np.zeros(levels, dtype=bool),
    )


@compiled
def is_near_leaves(policy: Policy, depth: int) -> bool:
    return len(policy.tries) - 1 - depth < _LEAST_PICKS


@compiled
def _waiting_pays(policy: Policy, depth: int) -> bool:
    return is_near_leaves(policy, depth) or policy.quick_rate[depth] >= _LEAST_QUICK_RATE


@compiled
def _record_wait(policy: Policy, depth: int, was_quick: bool) -> None:
    policy.waiting[depth] = False
    policy.quick_rate[depth] += 0.1 * (was_quick - policy.quick_rate[depth])


@compiled
def _spent(policy: Policy, depth: int) -> float:
    return policy.work - policy.work_at_entry[depth]


@compiled
def on_entering(policy: Policy, depth: int) -> None:
    is_trial = policy.entered % _TRIAL_EVERY == 0 and _waiting_pays(policy, depth + 1)
    policy.entered += 1
    policy.waiting[depth] = is_trial or _waiting_pays(policy, depth)
    if policy.relaxation_cost[depth] == 0.0:
        policy.relaxation_cost[depth] = policy.relaxation_cost[max(depth - 1, 0)]
    policy.work_at_entry[depth], policy.has_waited[depth] = policy.work, False


@compiled
def on_closing(policy: Policy, depth: int) -> None:
    # A node that its gains settled at once says nothing about waiting.
    if policy.waiting[depth] and policy.has_waited[depth]:
        _record_wait(policy, depth, _spent(policy, depth) < policy.relaxation_cost[depth])


@compiled
def on_relaxed(policy: Policy, depth: int, cost: float, has_won: bool) -> None:
    known = policy.relaxation_cost[depth]
    policy.relaxation_cost[depth] += (0.2 if known else 1.0) * (cost - known)
    policy.tries[depth] += 1.0
    policy.wins[depth] += has_won


@compiled
def should_relax(policy: Policy, depth: int, are_gains_hopeless: bool) -> bool:
    if policy.waiting[depth]:
        policy.has_waited[depth] = True
        if _spent(policy, depth) < policy.relaxation_cost[depth]:
            return False
        _record_wait(policy, depth, False)
    # A relaxation that has lately been little better than the gains is retried as its record fades.
    policy.tries[depth] *= _MEMORY
    policy.wins[depth] *= _MEMORY
    return are_gains_hopeless or policy.wins[depth] + 1.0 >= _LEAST_WIN_RATE * policy.tries[depth]
