"""The branch and bound itself, as steps that can be paused after any one of them."""

import numpy as np

from ....native import Batch, Struct, compiled, kernel
from ..best import Best, prunes, set_best
from ..limits import FINISHED, NEEDS_COMPLETION, NEEDS_GAINS, PAUSED, SPENT, TOUCH, WOULD_BRANCH, Limits, is_spent
from ..stepping import MOST_ROUNDS, PATIENCE, STEPS
from .bounds import fix_by_reduced_cost, program_bound
from .branching import Branching, choose, is_unsettled, rank_at_hand, split_point
from .functions import (
    ALL_TAKEN,
    TOO_MANY,
    Functions,
    list_free,
    list_stale,
    refresh,
    release_picks,
    slots_of,
    take_picks,
)
from .program import Program, write_program
from .relaxation import Relaxation, relax_round
from .simplex import Simplex
from .tree import BOUND, BRANCH, CLOSED, PROPAGATE, RELAX, SYNC, Model, Tree, branch_on, propagate

_FEWEST_PICKS = 3.5
_WORK_BETWEEN_PAUSES = 0.01
NOBODY = -1


class Worker(Struct):
    """All the parts of one thread's search. Only this module holds them together."""

    model: Model
    functions: Functions
    tree: Tree
    program: Program
    simplex: Simplex
    relaxation: Relaxation
    branching: Branching
    best: Best
    batch: Batch
    limits: Limits

    # What the explorer sets and reads.
    may_branch: bool = True
    hurried: bool = False
    least_rounds: int = 0
    only_relaxes: bool = False  # for one round, and then it stops
    asked: int = NOBODY  # the function whose gains the batch asks Python for
    chosen: int = -1  # the latest column to branch on

    # The node at hand.
    rounds: int = 0
    relaxed_bound: float = np.inf


@compiled
def _get_gains(worker: Worker, function: int) -> None:
    worker.limits.work += worker.functions.gain_work[function] * (worker.batch.count + 2)
    if worker.functions.kernel[function, kernel.STATE]:
        refresh(worker.functions, function, worker.tree, worker.batch)
    else:
        worker.asked = function


@compiled
def _sync(worker: Worker) -> int:
    """Bring the functions to the node's picks, and the gains up to date where that is cheap."""
    functions = worker.functions
    while worker.asked == NOBODY:
        function = take_picks(functions, worker.tree, worker.batch)
        if function == TOO_MANY:
            return CLOSED
        if function == ALL_TAKEN:
            break
        _get_gains(worker, function)
    for function in range(len(functions.size)):
        is_eager = worker.asked == NOBODY and not functions.is_lazy[function]
        if is_eager and list_stale(functions, function, worker.tree, worker.batch):
            _get_gains(worker, function)
    return BOUND if worker.asked == NOBODY else SYNC


@compiled
def _ask_for_needed_gains(worker: Worker) -> None:
    """Of a costly function, only the stale gains that hold the bound up are worth a call."""
    functions, batch = worker.functions, worker.batch
    for function in range(len(functions.size)):
        if functions.is_lazy[function] and list_stale(functions, function, worker.tree, batch):
            count = 0
            for pair in batch.pairs[: batch.count]:
                batch.pairs[count] = pair
                count += worker.branching.solution[functions.column[functions.first[function] + pair]] > 1e-7
            if count:
                batch.count, worker.asked = count, function
                worker.limits.work += functions.gain_work[function] * count
                return


@compiled
def _read_solution(worker: Worker) -> None:
    program, tree = worker.program, worker.tree
    for column in range(len(program.place_of)):
        place = program.place_of[column]
        worker.branching.solution[column] = (
            tree.lower[tree.depth, column] if place < 0 else worker.simplex.solution[place]
        )


@compiled
def _start_from_program(worker: Worker) -> None:
    """Without multipliers to start from, the first steps would not know what the functions are worth."""
    program, tree = worker.program, worker.tree
    for row in range(program.rows):
        if program.origin[row] < tree.dual.shape[1]:
            tree.dual[tree.depth, program.origin[row]] = worker.simplex.multipliers[row] / program.divisor[row]


@compiled
def _choose_relaxed(worker: Worker) -> bool:
    """A relaxation pays for a function that the program gives many more picks."""
    functions, tree, space, is_any = worker.functions, worker.tree, worker.relaxation, False
    is_forced = worker.only_relaxes or worker.least_rounds > 1  # at a root, a ceiling may hide the picks to come
    rank = max(rank_at_hand(worker.branching, worker.model, tree), 0)
    for function in range(len(functions.size)):
        picks, is_waiting = 0.0, False
        for slot in slots_of(functions, function):
            column = functions.column[slot]
            picks += worker.branching.solution[column] - tree.lower[tree.depth, column]
            is_waiting = worker.branching.rank[column] > rank and not np.isnan(space.dual_cost[slot])
        is_wanted = (
            functions.kernel[function, kernel.RELAX] != 0 and (picks > _FEWEST_PICKS or is_forced) and not is_waiting
        )
        is_wanted &= list_free(functions, function, tree, worker.batch) > 0
        space.is_wanted[function], space.is_waiting[function] = is_wanted, is_waiting
        is_any |= is_wanted
    return is_any


@compiled
def _wants_round(worker: Worker, bound: float) -> bool:
    """Go on with the relaxation while the bound falls fast enough to reach the cutoff soon."""
    tree = worker.tree
    if not tree.is_relaxed[tree.depth]:
        worker.rounds, worker.relaxed_bound = 0, np.inf
        if tree.side[tree.depth].min() == np.inf:
            _start_from_program(worker)
        return _choose_relaxed(worker)
    if worker.only_relaxes:
        return False
    progress, worker.relaxed_bound = worker.relaxed_bound - bound, min(worker.relaxed_bound, bound)
    is_promising = progress * PATIENCE > bound - worker.best.cutoff and worker.rounds < MOST_ROUNDS
    return (is_promising and not worker.hurried) or worker.rounds < worker.least_rounds


@compiled
def _bound(worker: Worker) -> int:
    tree, depth = worker.tree, worker.tree.depth
    write_program(worker.program, worker.model, worker.functions, tree)
    bound = program_bound(worker.simplex, worker.program)
    tree.bound[depth] = min(tree.bound[depth], bound)
    if prunes(worker.best, tree.bound[depth]):
        return CLOSED
    if fix_by_reduced_cost(worker.program, worker.model, tree, worker.best, bound):
        return PROPAGATE
    _read_solution(worker)
    _ask_for_needed_gains(worker)
    if worker.asked != NOBODY:
        return BOUND
    return RELAX if _wants_round(worker, bound) else BRANCH


@compiled
def _is_candidate(worker: Worker) -> bool:
    """Whether the program's solution is the node's own selection, with whole numbers elsewhere."""
    for column in range(len(worker.model.cost)):
        if is_unsettled(worker.branching, worker.model, worker.tree, column):
            return False
    return not worker.tree.is_completed[worker.tree.depth]


@compiled
def _branch(worker: Worker) -> int:
    tree, space = worker.tree, worker.relaxation
    if worker.only_relaxes:
        return WOULD_BRANCH
    column = choose(worker.branching, worker.model, worker.functions, tree, space.weight, space.step)
    worker.chosen = column
    if column < 0 or _is_candidate(worker):
        # With every integer fixed, the completion is the last word.
        tree.stage[tree.depth], tree.is_completed[tree.depth] = CLOSED if column < 0 else BOUND, True
        return NEEDS_COMPLETION
    if not worker.may_branch or tree.depth + 1 == len(tree.stage):
        return WOULD_BRANCH
    branch_on(tree, column, split_point(worker.branching, tree, column))
    worker.limits.nodes, worker.least_rounds = worker.limits.nodes + 1, 0
    return PAUSED


@compiled
def _step(worker: Worker) -> int:
    tree, depth = worker.tree, worker.tree.depth
    stage = tree.stage[depth]
    if stage == PROPAGATE:
        release_picks(worker.functions, tree.lower[depth])
        is_open = not prunes(worker.best, tree.bound[depth]) and propagate(
            worker.model, tree.lower[depth], tree.upper[depth]
        )
        tree.stage[depth] = SYNC if is_open else CLOSED
    elif stage == SYNC:
        tree.stage[depth] = _sync(worker)
    elif stage == BOUND:
        tree.stage[depth] = _bound(worker)
    elif stage == RELAX:
        relax_round(worker.relaxation, worker.model, worker.functions, tree, worker.batch)
        worker.limits.work += worker.relaxation.work + TOUCH * STEPS * 6.0 * len(worker.relaxation.value)
        tree.stage[depth], tree.is_relaxed[depth], worker.rounds = BOUND, True, worker.rounds + 1
    elif stage == BRANCH:
        return _branch(worker)
    elif depth == tree.top:
        return FINISHED
    else:
        tree.depth -= 1
    return PAUSED if worker.asked == NOBODY else NEEDS_GAINS


def advance(worker: Worker, steps: int) -> int:
    """Take up to `steps` steps. After a question, the caller answers it and calls again."""
    set_best(worker.best, worker.best.objective)
    if worker.asked != NOBODY:
        refresh(worker.functions, worker.asked, worker.tree, worker.batch)
        worker.asked = NOBODY
    limits = worker.limits
    pause_at = limits.work + _WORK_BETWEEN_PAUSES  # a few costly steps must not delay a stop
    for _ in range(steps):
        if is_spent(limits):
            return SPENT
        worker.simplex.work = 0
        outcome = _step(worker)
        limits.steps += 1
        limits.work += TOUCH * (2.0 * worker.simplex.work + 3.0 * (len(worker.model.value) + worker.tree.gain.shape[1]))
        if outcome != PAUSED or limits.work > pause_at:
            return outcome
    return PAUSED
