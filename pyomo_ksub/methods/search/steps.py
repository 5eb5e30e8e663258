"""The branch and bound itself, as steps that can be paused after any one of them."""

import numpy as np

from ...native import compiled, kernel
from ...native.compiler import call
from . import policy
from .bounds import bound_by_gains, is_settled
from .relaxation import relax_round
from .tree import BRANCH, CLOSED, ENTER, REFRESH, RELAX, SCREEN, Tree, branch_on, candidates_of, net_gain, pop

# Why `advance` returned.
FINISHED, PAUSED, NEEDS_GAINS, WOULD_BRANCH = range(4)

_STEP_WORK = 10.0  # work is counted in gains of one candidate
_MOST_WORK_PER_STEP = 40.0
_PATIENCE, _MOST_ROUNDS = 2.0, 10


@compiled
def _list_stale(tree: Tree) -> None:
    """Put in the batch the candidates whose gains are to be computed now."""
    batch, reduced = tree.batch, tree.rows.reduced
    batch.count = 0
    for pair in candidates_of(tree):
        if not tree.fresh[tree.depth, pair]:
            batch.pairs[batch.count] = pair
            batch.count += 1
    if tree.one_gain_at_a_time and batch.count:
        # Only a gain that holds the bound up is worth a call.
        for pair in batch.pairs[: batch.count]:
            if reduced[pair] > reduced[batch.pairs[0]]:
                batch.pairs[0] = pair
        needed = reduced[batch.pairs[0]] >= -tree.absolute_gap or batch.count == tree.count[tree.depth]
        batch.count = 1 if needed else 0


@compiled
def _screen(tree: Tree) -> int:
    bound_by_gains(tree)
    if is_settled(tree):
        return CLOSED
    _list_stale(tree)
    if tree.batch.count:
        return REFRESH
    if policy.should_relax(tree):
        tree.rounds, tree.relaxed_bound, tree.work_before_rounds = 0, np.inf, tree.work
        return RELAX
    return BRANCH


@compiled
def _store_gains(tree: Tree) -> int:
    for pair in tree.batch.pairs[: tree.batch.count]:
        tree.gain[tree.depth, pair] = tree.batch.out[pair]
        tree.fresh[tree.depth, pair] = True
    tree.work += tree.batch.count + _STEP_WORK
    return SCREEN


@compiled
def _relax(tree: Tree) -> int:
    """Go on with the relaxation while the bound falls fast enough to reach the cutoff soon."""
    bound = relax_round(tree)
    progress = tree.relaxed_bound - bound
    tree.relaxed_bound = min(tree.relaxed_bound, bound)
    tree.rounds += 1
    settled = is_settled(tree)
    promising = progress * _PATIENCE > bound - tree.cutoff and tree.rounds < _MOST_ROUNDS and not tree.hurried
    if not settled and (promising or tree.rounds < tree.least_rounds):
        return RELAX
    policy.on_relaxed(tree, tree.work - tree.work_before_rounds)
    if settled:
        return CLOSED
    if tree.relaxed_bound >= tree.gain_bound:
        tree.rounds = 0
        bound_by_gains(tree)
        if is_settled(tree):
            return CLOSED
    return BRANCH


@compiled
def _importance(tree: Tree, pair: int) -> float:
    """High for a pair that the relaxation leans on, so that both taking and losing it move the bound."""
    slope = abs(tree.weight * tree.slope[pair] + tree.linear[pair]) + tree.absolute_gap
    return (tree.point[tree.depth, pair] + 1e-6) * abs(net_gain(tree, pair)) * slope / np.sqrt(tree.step[pair])


@compiled
def _choose(tree: Tree) -> int:
    """The candidate to branch on. Its gain must be exact, since it becomes part of the child's value."""
    chosen, best = -1, -np.inf
    for pair in candidates_of(tree):
        if not tree.fresh[tree.depth, pair]:
            continue
        score = _importance(tree, pair) if tree.rounds else tree.rows.reduced[pair]
        if chosen < 0 or score > best:
            chosen, best = pair, score
    tree.rounds = 0
    return chosen


@compiled
def advance(tree: Tree, steps: int) -> int:
    """Take up to `steps` steps. After NEEDS_GAINS the caller answers the batch and calls again."""
    most_work = tree.work + _MOST_WORK_PER_STEP * steps  # a few costly steps must not delay a stop
    for taken in range(steps):
        if tree.work > most_work:
            break
        tree.steps_taken = taken + 1
        depth = tree.depth
        stage = tree.stage[depth]
        if stage == ENTER:
            policy.on_entering(tree)
        if stage <= SCREEN:
            tree.rounds = 0
            tree.stage[depth] = _screen(tree)
            if tree.stage[depth] == REFRESH and not tree.kernel[kernel.STATE]:
                return NEEDS_GAINS
        elif stage == REFRESH:
            if tree.kernel[kernel.STATE]:
                call(tree.kernel[kernel.GAINS], tree.kernel[kernel.STATE], tree.batch)
            tree.stage[depth] = _store_gains(tree)
        elif stage == RELAX:
            tree.stage[depth] = _relax(tree)
        elif stage == BRANCH:
            if not tree.may_branch:
                return WOULD_BRANCH
            tree.least_rounds = 0
            branch_on(tree, _choose(tree))
        elif depth == tree.top:
            return FINISHED
        else:
            policy.on_closing(tree)
            pop(tree)
    return PAUSED
