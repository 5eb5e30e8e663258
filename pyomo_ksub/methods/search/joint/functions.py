"""The blocks' functions inside the search: their picks, and questions to their kernels.

A *slot* is one pair of one function. A function's slots are adjacent, and its kernel numbers them from 0.
"""

from ....basics.arrays import Flags, Floats, Ints
from ....native import Batch, Struct, compiled
from ....native.compiler import call
from ....native.kernel import ADD, GAINS, REMOVE, STATE
from .tree import Tree

# What `take_picks` can end in, besides the number of a function whose gain it needs.
ALL_TAKEN, TOO_MANY = -1, -2


class Functions(Struct):
    """By function, unless said otherwise. Values and gains are in the units of eta's column."""

    first: Ints  # its first slot
    eta: Ints
    unit: Floats
    kernel: Ints
    gain_work: Floats
    is_lazy: Flags  # asked for one gain at a time
    capacity: Ints  # no feasible selection has more picks
    column: Ints  # by slot
    is_taken: Flags  # by slot
    size: Ints
    picks: Ints  # by function and place
    growth: Floats  # by function and size


@compiled
def slots_of(functions: Functions, function: int) -> range:
    return range(functions.first[function], functions.first[function + 1])


@compiled
def value_of(functions: Functions, function: int) -> float:
    return functions.growth[function, functions.size[function]]


@compiled
def release_picks(functions: Functions, lower: Floats) -> None:
    """Undo picks until those left all belong to a node with these lower bounds."""
    for function in range(len(functions.size)):
        kept = 0
        while kept < functions.size[function] and lower[functions.column[functions.picks[function, kept]]] > 0.0:
            kept += 1
        for place in range(functions.size[function] - 1, kept - 1, -1):
            slot, kernel = functions.picks[function, place], functions.kernel[function]
            functions.is_taken[slot] = False
            if kernel[STATE]:
                call(kernel[REMOVE], kernel[STATE], slot - functions.first[function])
        functions.size[function] = kept


@compiled
def _take(functions: Functions, function: int, slot: int, gain: float) -> None:
    size, kernel = functions.size[function], functions.kernel[function]
    functions.picks[function, size], functions.is_taken[slot] = slot, True
    functions.growth[function, size + 1] = functions.growth[function, size] + gain
    functions.size[function] = size + 1
    if kernel[STATE]:
        call(kernel[ADD], kernel[STATE], slot - functions.first[function])


@compiled
def take_picks(functions: Functions, tree: Tree, batch: Batch) -> int:
    """Add what the node's bounds force. A pick needs its exact gain, which may have to be asked for first."""
    depth = tree.depth
    for function in range(len(functions.size)):
        for is_fresh_wanted in (True, False):
            for slot in slots_of(functions, function):
                if tree.lower[depth, functions.column[slot]] == 0.0 or functions.is_taken[slot]:
                    continue
                if functions.size[function] == functions.capacity[function]:
                    return TOO_MANY
                if tree.gain_size[depth, slot] == functions.size[function]:
                    _take(functions, function, slot, tree.gain[depth, slot])
                elif not is_fresh_wanted:
                    batch.pairs[0], batch.count = slot - functions.first[function], 1
                    return function
    return ALL_TAKEN


@compiled
def list_free(functions: Functions, function: int, tree: Tree, batch: Batch) -> int:
    depth, count = tree.depth, 0
    for slot in slots_of(functions, function):
        batch.pairs[count], column = slot - functions.first[function], functions.column[slot]
        count += tree.lower[depth, column] < tree.upper[depth, column]
    batch.count = count
    return count


@compiled
def list_stale(functions: Functions, function: int, tree: Tree, batch: Batch) -> int:
    count = 0
    for pair in batch.pairs[: list_free(functions, function, tree, batch)]:
        batch.pairs[count] = pair
        count += tree.gain_size[tree.depth, functions.first[function] + pair] != functions.size[function]
    batch.count = count
    return count


@compiled
def refresh(functions: Functions, function: int, tree: Tree, batch: Batch) -> None:
    """Store the batch's gains. Without a kernel, the caller has already answered it."""
    kernel = functions.kernel[function]
    if kernel[STATE]:
        call(kernel[GAINS], kernel[STATE], batch)
    for pair in batch.pairs[: batch.count]:
        slot = functions.first[function] + pair
        tree.gain[tree.depth, slot] = batch.out[pair] / functions.unit[function]
        tree.gain_size[tree.depth, slot] = functions.size[function]
