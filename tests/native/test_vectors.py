import numba
import numpy as np

from pyomo_ksub.native.lanes import converted, larger, load, smaller, store, total_of
from pyomo_ksub.native.vectors import LOG2_ERROR, POWER_UNIT, log2, rough_exp2


@numba.njit
def logarithms(numbers):
    out = np.zeros_like(numbers)
    for at in range(0, len(numbers), 8):
        store(out, at, log2(load(numbers, at, 8)))
    return out


@numba.njit
def powers_of_two(powers):
    out = np.zeros(len(powers), np.float32)
    for at in range(0, len(powers), 8):
        store(out, at, rough_exp2(load(powers, at, 8)))
    return out


@numba.njit
def clipped_total(numbers, least, most):
    return total_of(converted(smaller(larger(load(numbers, 0, 8), least), most) * 2, np.float64))


@numba.njit
def subtract_multiple(total, at, factor, terms, start):
    store(total, at, load(total, at, 16) - factor * load(terms, start, 16))


@numba.njit
def total_quotient(numbers, divisors):
    return total_of(load(numbers, 0, 4) / load(divisors, 0, 4))


@numba.njit
def widen_upper_halves(wide, narrow):
    store(wide, 0, ((converted(load(narrow, 0, 32), np.uint16) >> 4) & 15) * 1000 + 1)


def test_the_logarithm_keeps_its_error_for_every_fraction_at_the_least_and_greatest_exponents():
    """The clusters' bound rests on this, with a little to spare for rounding a count and a product."""
    fractions = 1 + np.arange(2**23, dtype=np.float32) / 2**23
    for exponent in (-30, 0, 30):
        numbers = fractions * np.float32(2.0**exponent)
        assert np.abs(logarithms(numbers) - np.log2(numbers, dtype=float)).max() < LOG2_ERROR - 3e-6
    assert np.isfinite(logarithms(np.zeros(8, np.float32))).all()


def test_the_rough_power_is_within_four_percent():
    powers = (np.random.default_rng(0).uniform(-120, 120, 8000) / POWER_UNIT).astype(np.int32)
    np.testing.assert_allclose(powers_of_two(powers), 2.0 ** (powers * POWER_UNIT), rtol=0.04)


def test_lanes_are_clipped_and_summed():
    assert clipped_total(np.array([-9, -2, 0, 1, 2, 3, 5, 70], np.int32), -3, 4) == 2 * 9
    assert clipped_total(np.array([-9, -2.5, 0, 1, 2, 3, 5, np.inf]), -3, 4) == 2 * 8.5


def test_lanes_are_divided_one_by_one():
    assert total_quotient(np.array([1.0, 6, -3, 0]), np.array([4.0, 2, 8, 5])) == 2.875


def test_lanes_are_stored_at_any_offset_and_nothing_beside_them_changes():
    total, terms = np.random.default_rng(0).normal(size=(2, 25))
    expected = total.copy()
    expected[3:19] -= 0.7 * terms[5:21]
    subtract_multiple(total, 3, 0.7, terms, 5)
    np.testing.assert_allclose(total, expected, rtol=0, atol=1e-15)


def test_whole_lanes_widen_without_a_sign():
    wide, narrow = np.zeros(32, np.uint16), np.arange(7, 256, 8, dtype=np.uint8)
    widen_upper_halves(wide, narrow)
    assert wide.tolist() == [number // 16 * 1000 + 1 for number in narrow.tolist()]
