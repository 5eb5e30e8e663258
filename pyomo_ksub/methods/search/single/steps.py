"""The branch and bound itself, as steps that can be paused after any one of them."""

import numpy as np

from ....basics.arrays import Ints
from ....native import Batch, Struct, compiled, kernel
from ....native.compiler import call
from ..best import Best, set_best
from ..limits import FINISHED, NEEDS_GAINS, PAUSED, SPENT, TOUCH, WOULD_BRANCH, Limits, is_spent
from ..stepping import MOST_ROUNDS, PATIENCE, STEPS
from .bounds import bound_by_gains, drop_unfit, is_settled
from .branching import Overlaps, measure_overlap, score_by_gains
from .budgets import Budgets
from .policy import Policy, is_near_leaves, on_closing, on_entering, on_relaxed, should_relax
from .relaxation import Relaxation, importance, relax_round
from .rows import Rows
from .tree import (
    BRANCH,
    CLOSED,
    ENTER,
    REFRESH,
    RELAX,
    SCREEN,
    Tree,
    branch_on,
    candidates_of,
    is_feasible,
    move_to,
    pop,
)

_STEP_WORK = 10.0  # work is counted in gains of one candidate
_MOST_WORK_PER_STEP = 40.0
_LOOK_AHEAD = 0.7
_CLEAR_WIN = 0.35  # the most of the gains' gap that a relaxation may leave, to be worth following
_HOPELESS = 6.0  # times the inherited gap; gains that leave so much are no rival, whatever the record says
_ROOT_PROGRESS, _MOST_ROOT_ROUNDS = 0.01, 80
_LOST, _RECOVERY_PROGRESS, _MOST_RECOVERY_ROUNDS = 2.0, 0.05, 60


class Worker(Struct):
    """All the parts of one thread's search. Only this module holds them together."""

    tree: Tree
    rows: Rows
    budgets: Budgets
    best: Best
    relaxation: Relaxation
    policy: Policy
    overlaps: Overlaps
    batch: Batch
    one_gain_at_a_time: bool
    has_costly_gains: bool
    collects: bool
    gain_work: float
    limits: Limits

    # What the explorer sets.
    path: Ints  # the selection that `load` moves to
    may_branch: bool = True
    hurried: bool = False
    least_rounds: int = 0

    # What it reads.
    best_picks: Ints
    best_size: int = -1
    best_value: float = 0.0

    # The node at hand.
    rounds: int = 0
    idle_rounds: int = 0
    gain_bound: float = np.inf
    relaxed_bound: float = np.inf
    work_before_rounds: float = 0.0


@compiled
def _accept_if_better(worker: Worker) -> None:
    tree, depth = worker.tree, worker.tree.depth
    if tree.objective[depth] > worker.best.objective and is_feasible(tree):
        set_best(worker.best, worker.best.objective if worker.collects else tree.objective[depth])
        worker.best_size, worker.best_value = depth, tree.value[depth]
        for level in range(depth):
            worker.best_picks[level] = tree.picked[level]


@compiled
def _list_stale(tree: Tree, batch: Batch) -> None:
    batch.count = 0
    for pair in candidates_of(tree):
        if not tree.fresh[tree.depth, pair]:
            batch.pairs[batch.count] = pair
            batch.count += 1


@compiled
def _keep_one_needed(tree: Tree, rows: Rows, batch: Batch, tolerance: float) -> None:
    """Only a gain that holds the bound up is worth a call."""
    for pair in batch.pairs[: batch.count]:
        if rows.reduced[pair] > rows.reduced[batch.pairs[0]]:
            batch.pairs[0] = pair
    batch.count = 1 if rows.reduced[batch.pairs[0]] >= -tolerance or batch.count == tree.count[tree.depth] else 0


@compiled
def _keep_needed(tree: Tree, rows: Rows, batch: Batch, tolerance: float) -> None:
    """All the gains that hold the bound up. With none fresh yet, any will do to branch on."""
    kept = 0
    for pair in batch.pairs[: batch.count]:
        if rows.reduced[pair] >= -tolerance:
            batch.pairs[kept], kept = pair, kept + 1
    if kept or batch.count < tree.count[tree.depth]:
        batch.count = kept


@compiled
def _wants_relaxation(worker: Worker) -> bool:
    tree = worker.tree
    if not tree.kernel[kernel.RELAX] or tree.terms.weight == 0.0 or is_near_leaves(worker.policy, tree.depth):
        return False
    cutoff = worker.best.cutoff
    are_gains_hopeless = worker.gain_bound - cutoff > _HOPELESS * (tree.bound[tree.depth] - cutoff)
    # What a node has spent is forgotten when it is handed back, so a subtree's top could otherwise wait for ever.
    is_due = worker.least_rounds > 0 or (are_gains_hopeless and tree.depth == tree.top)
    return is_due or should_relax(worker.policy, tree.depth, are_gains_hopeless)


@compiled
def _screen(worker: Worker) -> int:
    tree, batch = worker.tree, worker.batch
    worker.rounds, worker.gain_bound = 0, bound_by_gains(tree, worker.rows, worker.budgets, worker.best)
    if is_settled(tree, worker.best):
        measure_overlap(worker.overlaps, tree, worker.gain_bound)
        return CLOSED
    _list_stale(tree, batch)
    if worker.one_gain_at_a_time and batch.count:
        _keep_one_needed(tree, worker.rows, batch, worker.best.absolute_gap)
    elif worker.has_costly_gains:
        # For the node to close, the slopes must fall by this much each, and those just below then count too.
        fall = (worker.gain_bound - worker.best.cutoff) / max(len(tree.count) - 1 - tree.depth, 1)
        _keep_needed(tree, worker.rows, batch, max(_LOOK_AHEAD * fall, worker.best.absolute_gap))
    if batch.count:
        return REFRESH
    measure_overlap(worker.overlaps, tree, worker.gain_bound)
    if _wants_relaxation(worker):
        worker.relaxed_bound, worker.work_before_rounds = np.inf, worker.policy.work
        return RELAX
    return BRANCH


@compiled
def _list_for_refresh(worker: Worker) -> int:
    """The parent has just priced these same gains, so cheap ones are brought up to date at once."""
    drop_unfit(worker.tree, worker.rows, worker.budgets)
    _list_stale(worker.tree, worker.batch)
    return REFRESH if worker.batch.count else CLOSED


@compiled
def _refresh(tree: Tree, batch: Batch) -> None:
    if tree.kernel[kernel.STATE]:
        call(tree.kernel[kernel.GAINS], tree.kernel[kernel.STATE], batch)
    for pair in batch.pairs[: batch.count]:
        tree.gain[tree.depth, pair] = batch.out[pair]
        tree.fresh[tree.depth, pair] = True


@compiled
def _deserves_round(worker: Worker, bound: float, progress: float) -> bool:
    cutoff, known = worker.best.cutoff, worker.tree.bound[worker.tree.depth]
    if worker.least_rounds:  # the root, whose bound all else inherits
        worker.idle_rounds = 0 if progress > _ROOT_PROGRESS * (known - cutoff) else worker.idle_rounds + 1
        return worker.rounds < worker.least_rounds or (worker.idle_rounds < 2 and worker.rounds < _MOST_ROOT_ROUNDS)
    # Far above what an ancestor had proved, the multipliers have lost their way, as in a thread that starts cold.
    if (
        min(worker.relaxed_bound, worker.gain_bound) - cutoff > _LOST * (known - cutoff)
        and worker.rounds < _MOST_RECOVERY_ROUNDS
    ):
        return progress > _RECOVERY_PROGRESS * (worker.relaxed_bound - known)
    return progress * PATIENCE > bound - cutoff and worker.rounds < MOST_ROUNDS and not worker.hurried


@compiled
def _relax(worker: Worker) -> int:
    tree, best, policy = worker.tree, worker.best, worker.policy
    bound = relax_round(worker.relaxation, tree, worker.rows, best, worker.batch)
    policy.work += worker.relaxation.cost
    progress = worker.relaxed_bound - bound
    worker.relaxed_bound = min(worker.relaxed_bound, bound)
    worker.rounds += 1
    settled, floor = is_settled(tree, best), max(best.cutoff, min(tree.objective[tree.depth], worker.relaxed_bound))
    has_won = worker.relaxed_bound - floor < _CLEAR_WIN * (worker.gain_bound - floor)
    if not settled and _deserves_round(worker, bound, progress):
        return RELAX
    on_relaxed(policy, tree.depth, policy.work - worker.work_before_rounds, has_won, settled)
    if not settled and not has_won:
        worker.rounds = 0
        bound_by_gains(tree, worker.rows, worker.budgets, best)
    return CLOSED if is_settled(tree, best) else BRANCH


@compiled
def _choose(worker: Worker) -> int:
    """The candidate to branch on. Its gain must be exact, since it becomes part of the child's value."""
    tree, chosen, highest = worker.tree, -1, -np.inf
    for pair in candidates_of(tree):
        if not tree.fresh[tree.depth, pair]:
            continue
        score = score_by_gains(worker.overlaps, tree, worker.rows, pair)
        if worker.rounds:
            score = importance(worker.relaxation, tree, pair, worker.best.absolute_gap)
        if chosen < 0 or score > highest:
            chosen, highest = pair, score
    return chosen


@compiled
def _branch(worker: Worker) -> None:
    branch_on(worker.tree, _choose(worker), worker.rows.element)
    worker.rounds = worker.least_rounds = 0
    worker.limits.nodes += 1
    worker.overlaps.parent_bound = worker.gain_bound
    _accept_if_better(worker)


def load(worker: Worker, depth: int) -> int:
    """Move to `path[:depth]`. The caller has put f there in `batch.out[0]`, and fills in the candidates after."""
    move_to(worker.tree, worker.path[:depth], worker.batch.out[0])
    set_best(worker.best, worker.best.objective)
    _accept_if_better(worker)
    return 0


@compiled
def _pricing_work(worker: Worker) -> float:
    """Of one look at the candidates and the rows."""
    rows, count = worker.rows, worker.tree.count[worker.tree.depth]
    return TOUCH * (100.0 + 5.0 * count + (0.0 if len(worker.budgets.row) else 2.0 * len(rows.pair) + 20.0 * count))


@compiled
def _step(worker: Worker) -> int:
    tree, policy, depth = worker.tree, worker.policy, worker.tree.depth
    stage, gains_before = tree.stage[depth], policy.work
    if stage == ENTER:
        on_entering(policy, depth, depth > tree.top)
    worker.limits.work += _pricing_work(worker) * (stage != REFRESH and stage != CLOSED)
    if stage == ENTER and depth > tree.top and tree.kernel[kernel.STATE] and not worker.has_costly_gains:
        tree.stage[depth] = _list_for_refresh(worker)
    elif stage <= SCREEN:
        tree.stage[depth] = _screen(worker)
        if tree.stage[depth] == REFRESH and not tree.kernel[kernel.STATE]:
            return NEEDS_GAINS
    elif stage == REFRESH:
        _refresh(tree, worker.batch)
        policy.work += worker.batch.count + _STEP_WORK * (tree.kernel[kernel.STATE] != 0)
        tree.stage[depth] = SCREEN
    elif stage == RELAX:
        tree.stage[depth] = _relax(worker)
        worker.limits.work += TOUCH * STEPS * (4.0 * len(worker.rows.pair) + 20.0 * worker.batch.count)
    elif stage == BRANCH:
        if not worker.may_branch:
            return WOULD_BRANCH
        _branch(worker)
    elif depth == tree.top:
        return FINISHED
    else:
        on_closing(policy, depth)
        worker.overlaps.parent_bound = np.inf
        pop(tree)
    worker.limits.work += worker.gain_work * (policy.work - gains_before)
    return PAUSED


def advance(worker: Worker, steps: int) -> int:
    """Take up to `steps` steps. After NEEDS_GAINS the caller answers the batch and calls again."""
    pause_at = worker.policy.work + _MOST_WORK_PER_STEP * steps  # a few costly steps must not delay a stop
    for _ in range(steps):
        if worker.tree.stage[worker.tree.depth] != REFRESH and is_spent(worker.limits):
            return SPENT
        worker.limits.steps += 1
        outcome = _step(worker)
        if outcome != PAUSED or worker.policy.work > pause_at or (worker.collects and worker.best_size >= 0):
            return outcome
    return PAUSED
