"""The gains of all sensors at once, for tables of few bins.

An observation's readings lie side by side as counters of four bits, so tallying a class for every sensor is a sum of
rows, in vector registers. In a light class a sensor's tallies stay packed, and its gain is a single look-up. A heavy
class is summed in light runs, which are then unpacked.
"""

from typing import NamedTuple

import numpy as np

from ...basics.arrays import Floats, Ints
from ...native import Batch, Struct, compiled
from ...native.lanes import Lanes, converted, load, store

_MOST_BINS, _BITS = 4, 4
_LIGHT = 2**_BITS  # a class lighter than this
_LANES = 128
_MOST_CELLS = 50_000_000
_MOST_PENDING = 32  # rows; they stay in the first cache


class Pending(Struct):
    """Rows of places in `table`, by sensor. Each gain is the sum of what its column points to."""

    table: Floats
    rows: Ints
    count: int = 0


class Tallies(Struct):
    packed: Ints  # (observations, sensors): the weight, or 1 if that is heavy, in its bin's bits. Bin 0 has none.
    weight: Ints
    bins: int
    light: Pending  # its table holds gains, by a class's weight and its packed tallies
    heavy: Pending  # its table holds -c log c / t, by count c
    sensor: Ints  # by place in the batch
    gain: Floats  # likewise


@compiled
def _look_up(state: Tallies, pending: Pending, places: int) -> None:
    for place in range(places):
        sensor, gain = state.sensor[place], 0.0
        for row in range(pending.count):
            gain += pending.table[pending.rows[np.uint32(row), sensor]]
        state.gain[place] += gain
    pending.count = 0


@compiled
def _sum_rows(state: Tallies, members: Ints, column: int) -> Lanes:
    width = state.packed.shape[1]
    total = load(state.packed, members[0] * width + column, _LANES)
    for place in range(1, len(members)):
        total += load(state.packed, members[np.uint32(place)] * width + column, _LANES)
    return converted(total, np.uint16)


@compiled
def _tally_light(state: Tallies, members: Ints, weight: int) -> None:
    light, width = state.light, state.packed.shape[1]
    for column in range(0, width, _LANES):
        place = _sum_rows(state, members, column) + (weight << _BITS * (state.bins - 1))
        store(light.rows, light.count * width + column, place)
    light.count += 1


@compiled
def _unpack_run(state: Tallies, members: Ints, factor: int) -> None:
    """Moves a run's tallies from bin 0 to their own bins."""
    rows, width = state.heavy.rows, state.packed.shape[1]
    for column in range(0, width, _LANES):
        packed, first = _sum_rows(state, members, column), state.heavy.count * width + column
        for code in range(1, state.bins):
            tally = ((packed >> _BITS * (code - 1)) & (_LIGHT - 1)) * factor
            store(rows, first + code * width, load(rows, first + code * width, _LANES) + tally)
            store(rows, first, load(rows, first, _LANES) - tally)


@compiled
def _tally_heavy(state: Tallies, members: Ints, weight: int) -> None:
    heavy, first = state.heavy, 0
    for code in range(state.bins):
        row = heavy.rows[heavy.count + code]
        for column in range(len(row)):
            row[column] = weight * (code == 0)
    while first < len(members):
        end, run_weight = first + 1, np.int64(state.weight[members[first]])
        while end < len(members) and run_weight + state.weight[members[end]] < _LIGHT:
            end, run_weight = end + 1, run_weight + state.weight[members[end]]
        _unpack_run(state, members[first:end], 1 if run_weight < _LIGHT else run_weight)
        first = end
    heavy.count += state.bins


@compiled
def write_gains(state: Tallies, members: Ints, ends: Ints, sensor: Ints, batch: Batch) -> None:
    places, first, of_heavy = batch.count, 0, 0.0
    for place in range(places):
        state.sensor[place], state.gain[place] = sensor[batch.pairs[place]], 0.0
    for end in ends:
        own, weight, first = members[first:end], 0, end
        for member in own:
            weight += state.weight[member]
        if weight >= _LIGHT:
            _tally_heavy(state, own, weight)
            of_heavy -= state.heavy.table[weight]
        elif weight:
            _tally_light(state, own, weight)
        if state.light.count == _MOST_PENDING:
            _look_up(state, state.light, places)
        if state.heavy.count >= _MOST_PENDING:
            _look_up(state, state.heavy, places)
    _look_up(state, state.light, places)
    _look_up(state, state.heavy, places)
    for place in range(places):
        batch.out[batch.pairs[place]] = state.gain[place] + of_heavy


class Tables(NamedTuple):
    packed: Ints
    weight: Ints
    bins: int
    light: Floats
    heavy: Floats


def tally_tables(readings: Ints, weight: Ints, information: Floats) -> Tables:
    """`packed` has no rows if the table has too many bins or observations for 16-bit counters."""
    bins = max(int(readings.max(initial=0)) + 1, 2)
    if bins > _MOST_BINS or weight.sum() >= 2**16 or len(readings) * max(readings.shape[1], _LANES) > _MOST_CELLS:
        readings, weight, bins = readings[:0], weight[:0], 2
    codes = np.pad(readings, ((0, 0), (0, -readings.shape[1] % _LANES))).astype(np.uint16)
    packed = (np.where(weight < _LIGHT, weight, 1).astype(np.uint16)[:, None] << _BITS * codes) >> _BITS
    tallies = np.arange(_LIGHT ** (bins - 1))[:, None] >> (_BITS * np.arange(bins - 1)) & (_LIGHT - 1)
    small = np.pad(information[:_LIGHT], (0, _LIGHT))
    left = (np.arange(_LIGHT)[:, None] - tallies.sum(axis=1)).clip(min=0)
    light = small[:_LIGHT, None] - small[tallies].sum(axis=1) - small[left]
    packed = np.ascontiguousarray(packed, dtype=np.uint8 if bins <= 3 else np.uint16)
    return Tables(packed, weight, bins, light.ravel(), -information)


def new_tallies(tables: Tables, pairs: int) -> Tallies:
    shape = _MOST_PENDING + _MOST_BINS, tables.packed.shape[1]
    return Tallies(
        packed=tables.packed,
        weight=tables.weight,
        bins=tables.bins,
        light=Pending(table=tables.light, rows=np.zeros(shape, np.uint16)),
        heavy=Pending(table=tables.heavy, rows=np.zeros(shape, np.uint16)),
        sensor=np.zeros(pairs, np.uint32),
        gain=np.zeros(pairs),
    )
