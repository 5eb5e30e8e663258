import numba
import numpy as np
import pytest

from pyomo_ksub.native.bits import at_most, count_ones, lowest_one, ones_of, where
from pyomo_ksub.native.lanes import lane_of, least_of, load, smaller, store

WORDS = [0, 1, 0b1011000, 2**62 + 2**31, -(2**63), -1, -0x123456789ABCDEF]


def members(bits):
    return [bit for bit in range(64) if bits >> bit & 1]


@numba.njit
def described(bits):
    return [one for one in ones_of(bits, 2)], count_ones(bits), lowest_one(bits)  # noqa: C416


@numba.njit
def choose(bits, numbers):
    store(numbers, 0, where(bits, load(numbers, 0, 64), 7))


@numba.njit
def compared(numbers, limit):
    lanes = load(numbers, 0, 64)
    return at_most(lanes, limit), least_of(lanes), lane_of(smaller(lanes, limit), 63)


@numba.njit
def combine(words):
    one, other = load(words, 0, 2), load(words, 2, 2)
    store(words, 0, one | ~other)
    store(words, 2, one ^ other)


@pytest.mark.parametrize("bits", WORDS)
def test_a_word_gives_its_members(bits):
    assert described(bits) == ([128 + bit for bit in members(bits)], len(members(bits)), min(members(bits), default=64))


@pytest.mark.parametrize("kind", [np.uint8, np.float32])
def test_bits_choose_lanes(kind):
    for bits in WORDS:
        choose(bits, numbers := np.arange(100, 164).astype(kind))
        assert numbers.tolist() == [100 + lane if lane in members(bits) else 7 for lane in range(64)]


@pytest.mark.parametrize("limit", [0, 127, 128, 255])
def test_bytes_are_compared_without_a_sign(limit):
    numbers = np.random.default_rng(limit).integers(20, 256, 64).astype(np.uint8)
    bits, least, last = compared(numbers, limit)
    assert members(bits) == np.flatnonzero(numbers <= limit).tolist()
    assert (least, last) == (numbers.min(), min(numbers[-1], limit))


def test_words_in_lanes_are_combined_bit_by_bit():
    combine(words := np.array([12, -1, 10, 5]))
    assert words.tolist() == [12 | ~10, -1, 12 ^ 10, ~5]
