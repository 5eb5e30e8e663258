"""The gains of many sensors at once, for tables of few bins.

An observation's readings lie side by side as counters of four bits, so tallying a class for a bank of sensors is a sum
of rows, in one vector register. In a light class a sensor's tallies stay packed, and its gain is a single look-up. A
heavy class is summed in light runs, which are then unpacked.

Deep in the tree few sensors are left, and much the same from node to node. Their columns move to the first banks.
"""

from typing import NamedTuple

import numpy as np

from ...basics.arrays import Flags, Floats, Ints
from ...native import Batch, Struct, compiled
from ...native.lanes import Lanes, converted, load, store

_MOST_BINS, _BITS = 4, 4
_LIGHT = 2**_BITS  # a class lighter than this
_BANK = 32  # columns
_MOST_CELLS = 50_000_000
_MOST_PENDING = 64  # rows; they stay in the first cache
_SWAPS_PER_BANK = 3.0  # tallying a bank takes as long as this many


class Pending(Struct):
    """Rows of places in `table`, a bank wide. Each gain is the sum of what its column points to."""

    table: Floats
    rows: Ints
    count: int = 0


class Tallies(Struct):
    # By bank, observation and column: the weight, or 1 if that is heavy, in its bin's bits. Bin 0 has none.
    packed: Ints
    weight: Ints
    bins: int
    column: Ints  # by sensor
    occupant: Ints  # the other way round
    is_asked: Flags  # by column; false between uses
    light: Pending  # its table holds gains, by a class's weight and its packed tallies
    heavy: Pending  # its table holds -c log c / t, by count c
    asked: Ints  # the columns in one bank that the batch asks for
    gain: Floats  # by column
    asked_count: int = 0
    waste: float = 0.0  # banks tallied since the last move, beyond the fewest that would have done


@compiled
def _swap_columns(state: Tallies, one: int, other: int) -> None:
    first, second = state.packed[one // _BANK], state.packed[other // _BANK]
    here, there = np.uint32(one % _BANK), np.uint32(other % _BANK)
    for row in range(len(first)):
        first[row, here], second[row, there] = second[row, there], first[row, here]
    state.occupant[one], state.occupant[other] = state.occupant[other], state.occupant[one]
    state.is_asked[one], state.is_asked[other] = state.is_asked[other], state.is_asked[one]
    state.column[state.occupant[one]], state.column[state.occupant[other]] = one, other


@compiled
def _move_forward(state: Tallies, sensor: Ints, batch: Batch) -> None:
    """Once the scattering of the columns has cost as much as gathering them would."""
    front, strays, last = -(-batch.count // _BANK) * _BANK, 0, 0
    for pair in batch.pairs[: batch.count]:
        strays, last = strays + (state.column[sensor[pair]] >= front), max(last, state.column[sensor[pair]])
    state.waste += max(last // _BANK + 1 - front // _BANK, 0)
    if strays and state.waste * _SWAPS_PER_BANK >= strays:
        state.waste, free = 0.0, 0
        for pair in batch.pairs[: batch.count]:
            if state.column[sensor[pair]] >= front:
                while state.is_asked[free]:
                    free += 1
                _swap_columns(state, free, state.column[sensor[pair]])


@compiled
def _list_asked(state: Tallies, bank: int) -> None:
    count = 0
    for column in range(_BANK):
        state.asked[count], state.gain[bank * _BANK + column] = column, 0.0
        count += state.is_asked[bank * _BANK + column]
    state.asked_count = count


@compiled
def _look_up(state: Tallies, pending: Pending, gain: Floats) -> None:
    for column in state.asked[: state.asked_count]:
        total = 0.0
        for row in range(pending.count):
            total += pending.table[pending.rows[np.uint32(row * _BANK + column)]]
        gain[column] += total
    pending.count = 0


@compiled
def _unpack(state: Tallies, run: Lanes, factor: int, has_begun: bool | np.bool_) -> None:
    """Adds a run's tallies to the next heavy rows, one for each bin. Bin 0's row is charged with them all."""
    rows, first, packed = state.heavy.rows, state.heavy.count * _BANK, converted(run, np.uint16)
    rest = load(rows, first, _BANK) * int(has_begun)
    for code in range(1, state.bins):
        tally, at = ((packed >> _BITS * (code - 1)) & (_LIGHT - 1)) * factor, first + code * _BANK
        store(rows, at, load(rows, at, _BANK) * int(has_begun) + tally)
        rest -= tally
    store(rows, first, rest)


@compiled
def _tally(state: Tallies, packed: Ints, members: Ints) -> float:
    """Leaves one class pending. Returns the part of the gains that is the same for all sensors."""
    nothing, light, heavy = load(packed, 0, _BANK) * 0, state.light, state.heavy
    run, weight, unpacked = nothing, 0, 0
    for member in members:
        row, own = load(packed, member * _BANK, _BANK), state.weight[member]
        if weight - unpacked + own >= _LIGHT:
            _unpack(state, run, 1, unpacked > 0)
            run, unpacked = nothing, weight
            if own >= _LIGHT:
                _unpack(state, row, own, np.bool_(True))
                row, unpacked = nothing, weight + own
        run, weight = run + row, weight + own
    if weight < _LIGHT:
        store(light.rows, light.count * _BANK, converted(run, np.uint16) + (weight << _BITS * (state.bins - 1)))
        light.count += 1
        return 0.0
    _unpack(state, run, 1, unpacked > 0)
    store(heavy.rows, heavy.count * _BANK, load(heavy.rows, heavy.count * _BANK, _BANK) + weight)
    heavy.count += state.bins
    return -heavy.table[weight]


@compiled
def _gains_of_bank(state: Tallies, bank: int, members: Ints, ends: Ints) -> None:
    gain, first, common = state.gain[bank * _BANK :], 0, 0.0
    for end in ends:
        common, first = common + _tally(state, state.packed[bank], members[first:end]), end
        if state.light.count == _MOST_PENDING:
            _look_up(state, state.light, gain)
        if state.heavy.count >= _MOST_PENDING:
            _look_up(state, state.heavy, gain)
    _look_up(state, state.light, gain)
    _look_up(state, state.heavy, gain)
    for column in range(_BANK):
        gain[column] += common


@compiled
def write_gains(state: Tallies, members: Ints, ends: Ints, sensor: Ints, batch: Batch) -> None:
    for pair in batch.pairs[: batch.count]:
        state.is_asked[state.column[sensor[pair]]] = True
    _move_forward(state, sensor, batch)
    for bank in range(len(state.packed)):
        _list_asked(state, bank)
        if state.asked_count:
            _gains_of_bank(state, bank, members, ends)
    for pair in batch.pairs[: batch.count]:
        column = state.column[sensor[pair]]
        batch.out[pair], state.is_asked[column] = state.gain[column], False


class Tables(NamedTuple):
    packed: Ints
    weight: Ints
    bins: int
    light: Floats
    heavy: Floats


def tally_tables(readings: Ints, weight: Ints, information: Floats) -> Tables:
    """`packed` has no banks if the table has too many bins or observations for 16-bit counters."""
    bins = max(int(readings.max(initial=0)) + 1, 2)
    if bins > _MOST_BINS or weight.sum() >= 2**16 or readings.size > _MOST_CELLS:
        readings, bins = readings[:, :0], 2
    codes = np.pad(readings, ((0, 0), (0, -readings.shape[1] % _BANK))).astype(np.uint16)
    packed = (np.where(weight < _LIGHT, weight, 1).astype(np.uint16)[:, None] << _BITS * codes) >> _BITS
    tallies = np.arange(_LIGHT ** (bins - 1))[:, None] >> (_BITS * np.arange(bins - 1)) & (_LIGHT - 1)
    small = np.pad(information[:_LIGHT], (0, _LIGHT))
    left = (np.arange(_LIGHT)[:, None] - tallies.sum(axis=1)).clip(min=0)
    light = small[:_LIGHT, None] - small[tallies].sum(axis=1) - small[left]
    by_bank = packed.reshape(len(packed), packed.shape[1] // _BANK, _BANK).swapaxes(0, 1)
    return Tables(by_bank.astype(np.uint8 if bins <= 3 else np.uint16), weight, bins, light.ravel(), -information)


def new_tallies(tables: Tables) -> Tallies:
    columns, cells = len(tables.packed) * _BANK, (_MOST_PENDING + _MOST_BINS) * _BANK
    return Tallies(
        packed=tables.packed.copy(order="C"),
        weight=tables.weight,
        bins=tables.bins,
        column=np.arange(columns),
        occupant=np.arange(columns),
        is_asked=np.zeros(columns, dtype=bool),
        light=Pending(table=tables.light, rows=np.zeros(cells, np.uint16)),
        heavy=Pending(table=tables.heavy, rows=np.zeros(cells, np.uint16)),
        asked=np.zeros(_BANK, np.uint32),
        gain=np.zeros(columns),
    )
