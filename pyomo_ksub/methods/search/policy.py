"""Where the relaxation is worth its cost. This is learnt for each depth as the search runs.

Near the leaves a whole subtree can cost less than one relaxation. There a node first branches on gains alone,
and turns to the relaxation only once it has spent what that would have cost.
"""

from ...native import compiled, kernel
from .tree import Tree

_LEAST_PICKS = 4  # with fewer to go, the relaxation never pays
_MEMORY = 0.97
_LEAST_WIN_RATE = 0.2
_LEAST_QUICK_RATE = 0.6
_TRIAL_EVERY = 8


@compiled
def _waiting_pays(tree: Tree, depth: int) -> bool:
    if len(tree.stage) - 1 - depth < _LEAST_PICKS:
        return True
    return tree.quick_rate[depth] >= _LEAST_QUICK_RATE


@compiled
def _record_wait(tree: Tree, was_quick: bool) -> None:
    depth = tree.depth
    tree.waiting[depth] = False
    tree.quick_rate[depth] += 0.1 * (was_quick - tree.quick_rate[depth])


@compiled
def on_entering(tree: Tree) -> None:
    depth = tree.depth
    is_trial = tree.nodes % _TRIAL_EVERY == 0 and _waiting_pays(tree, depth + 1)
    tree.waiting[depth] = is_trial or _waiting_pays(tree, depth)
    if tree.relaxation_cost[depth] == 0.0:
        tree.relaxation_cost[depth] = tree.relaxation_cost[max(depth - 1, 0)]
    tree.work_at_entry[depth], tree.has_waited[depth] = tree.work, False


@compiled
def on_closing(tree: Tree) -> None:
    depth = tree.depth
    # A node that its gains settled at once says nothing about waiting.
    if tree.waiting[depth] and tree.has_waited[depth]:
        _record_wait(tree, tree.work - tree.work_at_entry[depth] < tree.relaxation_cost[depth])


@compiled
def on_relaxed(tree: Tree, cost: float) -> None:
    depth = tree.depth
    tree.relaxation_cost[depth] += (0.2 if tree.relaxation_cost[depth] else 1.0) * (cost - tree.relaxation_cost[depth])
    tree.tries[depth] += 1.0
    tree.wins[depth] += tree.relaxed_bound < tree.gain_bound


@compiled
def should_relax(tree: Tree) -> bool:
    depth = tree.depth
    if not tree.kernel[kernel.RELAX] or tree.weight == 0.0 or len(tree.stage) - 1 - depth < _LEAST_PICKS:
        return False
    if tree.least_rounds:
        return True
    if tree.waiting[depth]:
        tree.has_waited[depth] = True
        if tree.work - tree.work_at_entry[depth] < tree.relaxation_cost[depth]:
            return False
        _record_wait(tree, False)
    # A relaxation that has lately lost to the gains is retried as its record fades.
    tree.tries[depth] *= _MEMORY
    tree.wins[depth] *= _MEMORY
    return tree.wins[depth] + 1.0 >= _LEAST_WIN_RATE * tree.tries[depth]
