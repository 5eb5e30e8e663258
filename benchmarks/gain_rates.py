"""Prints how many gains a second the entropy kernel gives, after each number of picks.

python gain_rates.py PUBLIC_INSTANCES TABLE

It runs on the first release too, so it imports nothing from the other benchmarks.
"""

import ctypes
import runpy
import sys
import timeit
from functools import partial

import numpy as np

import pyomo_ksub as ks
from pyomo_ksub.native import kernel as protocol
from pyomo_ksub.native.struct import address_of

PICKS = (3, 7)
_FUNCTION = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)
_PATHS, _CALLS = 20, 50


def gains_per_second(codes: np.ndarray, picks: int) -> float:
    """Of all other pairs at once, after random picks."""
    pairs, generator, seconds = np.arange(codes[0].size), np.random.default_rng(0), 0.0
    kernel, batch = ks.oracles.Entropy(codes).kernel(pairs, picks), protocol.new_batch(len(pairs))
    batch.count = len(pairs) - picks
    for _ in range(_PATHS):
        order, state = generator.permutation(pairs), kernel.new_state()
        address = protocol.link(kernel, state).tolist()
        add, gains = (partial(_FUNCTION(address[at]), address_of(state)) for at in (protocol.ADD, protocol.GAINS))
        for pair in order[:picks].tolist():
            add(pair)
        batch.pairs[: batch.count] = np.sort(order[picks:])
        seconds += timeit.timeit(partial(gains, address_of(batch)), number=_CALLS)
    return _PATHS * _CALLS * batch.count / seconds


if __name__ == "__main__":
    family, sizes = sys.argv[2].split(":")
    readings = runpy.run_path(sys.argv[1])[f"{family}_codes"](*map(int, sizes.split(",")))
    print(*(gains_per_second(readings, picks) for picks in PICKS))
