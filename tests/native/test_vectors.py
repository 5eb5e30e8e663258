import numba
import numpy as np

from pyomo_ksub.native.lanes import converted, load, store
from pyomo_ksub.native.vectors import logarithm


@numba.njit
def logarithms(numbers):
    return np.array([logarithm(number) for number in numbers])


@numba.njit
def subtract_multiple(total, at, factor, terms, start):
    store(total, at, load(total, at, 16) - factor * load(terms, start, 16))


@numba.njit
def widen_upper_halves(wide, narrow):
    store(wide, 0, ((converted(load(narrow, 0, 32), np.uint16) >> 4) & 15) * 1000 + 1)


def test_the_logarithm_has_fifteen_digits():
    generator = np.random.default_rng(0)
    edges = [1.0, 2.0, *np.nextafter(np.sqrt([0.5, 0.5, 2, 2]), [0, 9, 0, 9])]
    numbers = np.concatenate([10 ** generator.uniform(-300, 300, 2000), generator.uniform(0.5, 2, 2000), edges])
    np.testing.assert_allclose(logarithms(numbers), np.log(numbers), rtol=2e-15, atol=0)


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
