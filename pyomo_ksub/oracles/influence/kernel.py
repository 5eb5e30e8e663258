"""Topics spreading over arcs. Run against the arcs from one node, a spread finds the seeds that reach that node."""

import numpy as np

from ...basics.arrays import Floats, Ints
from ...native import Struct, compiled
from ...native.draws import uniform

EACH_ARC, LEAPING, ONE_ARC, THRESHOLDS = range(4)  # how a node passes a topic on
_WORTH_LEAPING = 0.2  # the highest chance among a node's arcs


class Arcs(Struct):
    start: Ints  # by the node that they leave
    head: Ints
    probability: Floats  # (topics, arcs)
    highest: Floats  # (topics, nodes)


class Spread(Struct):
    arcs: Arcs
    rule: int
    random: Ints  # one 64-bit word of generator state
    visited: Ints  # by node, the number of the last spread that reached it
    pressed: Ints  # and of the last that drew its threshold
    resistance: Floats  # what is left of that threshold
    queue: Ints
    reached: int = 0
    number: int = 0


@compiled
def _reach(state: Spread, node: int) -> None:
    if state.visited[node] != state.number:
        state.queue[state.reached], state.visited[node] = node, state.number
        state.reached += 1


@compiled
def _try_each_arc(state: Spread, chances: Floats, heads: Ints) -> None:
    for arc in range(len(heads)):
        if uniform(state.random) < chances[arc]:
            _reach(state, heads[arc])


@compiled
def _leap_over_arcs(state: Spread, chances: Floats, heads: Ints, highest: float) -> None:
    """The same law in few draws: leap to the next arc that would fire at the highest chance, then thin out."""
    arc, scale = -1.0, 1.0 / np.log1p(-highest)
    while True:
        arc += 1.0 + np.floor(np.log(1.0 - uniform(state.random)) * scale)
        if arc >= len(heads):
            return
        if uniform(state.random) * highest < chances[int(arc)]:
            _reach(state, heads[int(arc)])


@compiled
def _follow_one_arc(state: Spread, weights: Floats, heads: Ints) -> None:
    """Seen backwards, uniform thresholds let a node listen to one arc at most, drawn by weight (Kempe et al.)."""
    left = uniform(state.random)
    for arc in range(len(heads)):
        left -= weights[arc]
        if left < 0.0:
            _reach(state, heads[arc])
            return


@compiled
def _press_thresholds(state: Spread, weights: Floats, heads: Ints) -> None:
    for arc, node in enumerate(heads):
        if state.pressed[node] != state.number:
            state.pressed[node], state.resistance[node] = state.number, uniform(state.random)
        state.resistance[node] -= weights[arc]
        if state.resistance[node] < 0.0:
            _reach(state, node)


@compiled
def _pass_on(state: Spread, topic: int, node: int) -> None:
    first, last, highest = state.arcs.start[node], state.arcs.start[node + 1], state.arcs.highest[topic, node]
    chances, heads = state.arcs.probability[topic, first:last], state.arcs.head[first:last]
    if state.rule == ONE_ARC:
        _follow_one_arc(state, chances, heads)
    elif state.rule == THRESHOLDS:
        _press_thresholds(state, chances, heads)
    elif state.rule == LEAPING and 1e-300 < highest < _WORTH_LEAPING:
        _leap_over_arcs(state, chances, heads, highest)
    else:
        _try_each_arc(state, chances, heads)


@compiled
def _spread(state: Spread, topic: int, seeds: Ints) -> Ints:
    """The nodes that one spread reaches, seeds included."""
    state.number += 1
    state.reached, done = 0, 0
    for node in seeds:
        _reach(state, node)
    while done < state.reached:
        _pass_on(state, topic, state.queue[done])
        done += 1
    return state.queue[: state.reached]


class Sampling(Struct):
    backward: Spread
    roots: Ints
    candidate: Ints  # by node, its place in the ground set or -1
    pairs: Ints  # the latest samples' pairs, one sample after another
    sizes: Ints  # by sample


def sample(state: Sampling, first: int) -> int:
    """Draw reverse-reachable sets from number `first` on, for a short while. Returns the next number."""
    topics, nodes = len(state.backward.arcs.probability), len(state.candidate)
    filled, work = 0, 0
    for number in range(first, len(state.roots)):
        if work + topics * nodes > len(state.pairs):
            return number
        before = filled
        for topic in range(topics):
            for node in _spread(state.backward, topic, state.roots[number : number + 1]):
                state.pairs[filled] = state.candidate[node] * topics + topic
                filled += state.candidate[node] >= 0
                work += 1
        state.sizes[number] = filled - before
    return len(state.roots)


class Simulation(Struct):
    forward: Spread
    seed_start: Ints  # by topic
    seeds: Ints
    worth: Floats  # by node
    counted: Ints  # by node, the last run that counted it
    times_reached: Ints
    totals: Floats  # by run


def simulate(state: Simulation, first: int) -> int:
    """Run all the topics from their seeds, from run `first` on, for a short while. Returns the next run."""
    work = 0
    for run in range(first, len(state.totals)):
        if work > 200_000:
            return run
        for topic in range(len(state.seed_start) - 1):
            seeds = state.seeds[state.seed_start[topic] : state.seed_start[topic + 1]]
            for node in _spread(state.forward, topic, seeds):
                if state.counted[node] != run:
                    state.counted[node] = run
                    state.times_reached[node] += 1
                    state.totals[run] += state.worth[node]
            work += 1 + state.forward.reached
    return len(state.totals)


def new_arcs(tails: Ints, heads: Ints, probability: Floats, nodes: int) -> Arcs:
    order, highest = np.argsort(tails, kind="stable"), np.zeros((len(probability), nodes))
    for topic, chances in enumerate(probability):
        np.maximum.at(highest[topic], tails, chances)
    return Arcs(
        start=np.searchsorted(tails[order], np.arange(nodes + 1)),
        head=heads[order].astype(np.uint32),
        probability=np.ascontiguousarray(probability[:, order]),
        highest=highest,
    )


def new_spread(arcs: Arcs, rule: int, seed: int) -> Spread:
    nodes = len(arcs.start) - 1
    return Spread(
        arcs=arcs,
        rule=rule,
        random=np.array([seed], dtype=np.uint64),
        visited=np.zeros(nodes, np.int64),
        pressed=np.zeros(nodes, np.int64),
        resistance=np.zeros(nodes),
        queue=np.zeros(nodes, np.uint32),
    )
