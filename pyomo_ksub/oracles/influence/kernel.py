"""Independent cascades. Run against the arcs from one node, a cascade finds the seeds that reach that node."""

import numpy as np

from ...basics.arrays import Floats, Ints
from ...native import Struct, compiled


class Cascades(Struct):
    start: Ints  # the arcs by the node that they leave
    head: Ints
    probability: Floats  # (topics, arcs)
    random: Ints  # one 64-bit word of generator state
    visited: Ints  # by node, the number of the last cascade that reached it
    queue: Ints
    cascades: int = 0


@compiled
def _uniform(state: Cascades) -> float:
    """SplitMix64, so that a seed gives the same sample everywhere and no global generator is touched."""
    state.random[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = state.random[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return ((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) / 2.0**53


@compiled
def _spread(state: Cascades, topic: int, seeds: Ints) -> Ints:
    """The nodes that one cascade reaches, seeds included."""
    state.cascades += 1
    for place, node in enumerate(seeds):
        state.queue[place], state.visited[node] = node, state.cascades
    done, reached = 0, len(seeds)
    while done < reached:
        node = state.queue[done]
        done += 1
        for arc in range(state.start[node], state.start[node + 1]):
            if _uniform(state) < state.probability[topic, arc] and state.visited[state.head[arc]] != state.cascades:
                state.queue[reached], state.visited[state.head[arc]] = state.head[arc], state.cascades
                reached += 1
    return state.queue[:reached]


class Sampling(Struct):
    backward: Cascades
    roots: Ints
    candidate: Ints  # by node, its place in the ground set or -1
    pairs: Ints  # the latest samples' pairs, one sample after another
    sizes: Ints  # by sample


def sample(state: Sampling, first: int) -> int:
    """Draw reverse-reachable sets from number `first` on, for a short while. Returns the next number."""
    topics, nodes = len(state.backward.probability), len(state.candidate)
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
    forward: Cascades
    seed_start: Ints  # by topic
    seeds: Ints
    counted: Ints  # by node, the last run that counted it
    times_reached: Ints
    sizes: Ints  # by run


def simulate(state: Simulation, first: int) -> int:
    """Run all the topics from their seeds, from run `first` on, for a short while. Returns the next run."""
    work = 0
    for run in range(first, len(state.sizes)):
        if work > 200_000:
            return run
        for topic in range(len(state.seed_start) - 1):
            seeds = state.seeds[state.seed_start[topic] : state.seed_start[topic + 1]]
            for node in _spread(state.forward, topic, seeds):
                if state.counted[node] != run:
                    state.counted[node] = run
                    state.times_reached[node] += 1
                    state.sizes[run] += 1
        work += 1 + state.sizes[run]
    return len(state.sizes)


def new_cascades(tails: Ints, heads: Ints, probability: Floats, nodes: int, seed: int) -> Cascades:
    order = np.argsort(tails, kind="stable")
    return Cascades(
        start=np.searchsorted(tails[order], np.arange(nodes + 1)),
        head=heads[order].astype(np.uint32),
        probability=np.ascontiguousarray(probability[:, order]),
        random=np.array([seed], dtype=np.uint64),
        visited=np.zeros(nodes, np.int64),
        queue=np.zeros(nodes, np.uint32),
    )
