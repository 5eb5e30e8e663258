"""The gains of all sensors at once, for tables of few bins.

An observation's readings lie side by side as counters, so tallying a class for every sensor is a sum of rows, which
the compiler turns into whatever vector instructions the CPU has. In a light class all of a sensor's tallies fit in
one 16-bit word, and its gain is a single look-up.
"""

import numpy as np

from ...basics.arrays import Floats, Ints
from ...native import Batch, Struct, compiled

_MOST_BINS, _BITS = 4, 4
_LIGHT = 2**_BITS  # a class lighter than this
_LANES = 16
_MOST_CELLS = 50_000_000


class Tallies(Struct):
    packed: Ints  # (observations, sensors): the weight, shifted to its bin's four bits. Bin 0 is what is left.
    planes: Ints  # (observations, sensors for each bin from 1): the weight, or 0
    light_gain: Floats  # by a class's weight and its packed tallies
    information: Floats  # c log c / t, by count c
    total: Ints
    sensor: Ints  # by place in the batch
    gain: Floats  # likewise


@compiled
def _sum_rows(table: Ints, members: Ints, total: Ints) -> None:
    first, width = table[members[0]], table.shape[1]
    for place in range(width):
        total[place] = first[place]
    for member in members[1:]:
        row = table[member]
        for place in range(width):
            total[place] += row[place]


@compiled
def _add_heavy(state: Tallies, weight: int, count: int) -> None:
    width, whole = state.packed.shape[1], state.information[weight]
    for place in range(count):
        gain, left = whole, np.uint32(weight)
        for column in range(state.sensor[place], len(state.total), width):
            tally = state.total[np.uint32(column)]
            gain, left = gain - state.information[tally], np.uint32(left - tally)
        state.gain[place] += gain - state.information[left]


@compiled
def write_gains(state: Tallies, members: Ints, ends: Ints, weight: Ints, sensor: Ints, batch: Batch) -> None:
    count, first = batch.count, 0
    for place in range(count):
        state.sensor[place], state.gain[place] = sensor[batch.pairs[place]], 0.0
    for end in ends:
        own, class_weight, first = members[first:end], 0, end
        for member in own:
            class_weight += weight[member]
        _sum_rows(state.packed if class_weight < _LIGHT else state.planes, own, state.total)
        if class_weight < _LIGHT:
            gain_of = state.light_gain[class_weight]
            for place in range(count):
                state.gain[place] += gain_of[state.total[state.sensor[place]]]
        else:
            _add_heavy(state, class_weight, count)
    for place in range(count):
        batch.out[batch.pairs[place]] = state.gain[place]


def tally_tables(readings: Ints, weight: Ints, information: Floats) -> dict[str, Ints]:
    """The read-only fields. They have no rows if the table has too many bins or observations for 16-bit counters."""
    bins = max(int(readings.max(initial=0)) + 1, 2)
    if bins > _MOST_BINS or weight.sum() >= 2**16 or readings.size > _MOST_CELLS:
        readings, weight, bins = readings[:0], weight[:0], 2
    codes, own = np.pad(readings, ((0, 0), (0, -readings.shape[1] % _LANES))).astype(np.uint16), weight[:, None]
    tallies = np.arange(_LIGHT ** (bins - 1))[:, None] >> (_BITS * np.arange(bins - 1)) & (_LIGHT - 1)
    small = np.pad(information[:_LIGHT], (0, _LIGHT))
    left = (np.arange(_LIGHT)[:, None] - tallies.sum(axis=1)).clip(min=0)
    return {
        "packed": np.ascontiguousarray((own % _LIGHT << _BITS * codes.astype(int)) >> _BITS, dtype=np.uint16),
        "planes": np.ascontiguousarray(np.hstack([own * (codes == code) for code in range(1, bins)]), dtype=np.uint16),
        "light_gain": small[:_LIGHT, None] - small[tallies].sum(axis=1) - small[left],
        "information": information,  # type: ignore[dict-item]
    }


def new_tallies(tables: dict[str, Ints], pairs: int) -> Tallies:
    total = np.zeros(tables["planes"].shape[1], np.uint16)
    return Tallies(**tables, total=total, sensor=np.zeros(pairs, np.uint32), gain=np.zeros(pairs))  # type: ignore[arg-type]
