"""Where the relaxation is worth its cost. This is learnt for each depth as the search runs.

Near the leaves a whole subtree can cost less than one relaxation. There a node first branches on gains alone,
and turns to the relaxation only once it has spent what that would have cost. One level up, a node that the relaxation
failed to settle lets several cheap children pass before it tries again.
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
_LEAST_CLOSING_RATE = 0.1
_REST = 0.5  # of the multiplier


class Policy(Struct):
    """The arrays go by depth. Work is counted in gains of one candidate."""

    tries: Floats
    wins: Floats
    quick_rate: Floats
    relaxation_cost: Floats
    closing_rate: Floats  # the share of relaxations that settle their node
    work_at_entry: Floats
    waiting: Flags
    has_waited: Flags
    is_new: Flags  # the node has not been relaxed, as far as this thread knows
    rested_at: Floats  # the work by which the next node that is not new may be relaxed
    work: float = 0.0
    entered: int = 0


def new_policy(levels: int) -> Policy:
    return Policy(
        tries=np.zeros(levels),
        wins=np.zeros(levels),
        quick_rate=np.where(np.arange(levels) >= levels - _SHALLOW_SUBTREE, 0.75, 0.5),
        relaxation_cost=np.zeros(levels),
        closing_rate=np.full(levels, 0.5),
        work_at_entry=np.zeros(levels),
        waiting=np.zeros(levels, dtype=bool),
        has_waited=np.zeros(levels, dtype=bool),
        is_new=np.zeros(levels, dtype=bool),
        rested_at=np.zeros(levels),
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
def _settling_cost(policy: Policy, depth: int) -> float:
    """What it takes to settle a node by relaxations."""
    return policy.relaxation_cost[depth] / max(policy.closing_rate[depth], _LEAST_CLOSING_RATE)


@compiled
def on_entering(policy: Policy, depth: int, is_new: bool) -> None:
    policy.is_new[depth] = is_new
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
        _record_wait(policy, depth, _spent(policy, depth) < _settling_cost(policy, depth))


@compiled
def on_relaxed(policy: Policy, depth: int, cost: float, has_won: bool, has_closed: bool) -> None:
    known = policy.relaxation_cost[depth]
    policy.relaxation_cost[depth] += (0.2 if known else 1.0) * (cost - known)
    policy.closing_rate[depth] += 0.1 * (has_closed - policy.closing_rate[depth])
    policy.is_new[depth], policy.rested_at[depth] = False, policy.work + _REST * _settling_cost(policy, depth)
    policy.tries[depth] += 1.0
    policy.wins[depth] += has_won


@compiled
def should_relax(policy: Policy, depth: int, are_gains_hopeless: bool) -> bool:
    if policy.waiting[depth]:
        policy.has_waited[depth] = True
        if _spent(policy, depth) < _settling_cost(policy, depth):
            return False
        _record_wait(policy, depth, False)
    if not policy.is_new[depth] and policy.work < policy.rested_at[depth] and _waiting_pays(policy, depth + 1):
        return False
    # A relaxation that has lately been little better than the gains is retried as its record fades.
    policy.tries[depth] *= _MEMORY
    policy.wins[depth] *= _MEMORY
    return are_gains_hopeless or policy.wins[depth] + 1.0 >= _LEAST_WIN_RATE * policy.tries[depth]
