import numba
import numpy as np

from pyomo_ksub.native.simd import BLOCK, add_block, logarithm


@numba.njit
def logarithms(numbers):
    return np.array([logarithm(number) for number in numbers])


@numba.njit
def add_one_block(total, at, factor, terms, start):
    add_block(total, at, factor, terms, start)


def test_the_logarithm_has_fifteen_digits():
    generator = np.random.default_rng(0)
    edges = [1.0, 2.0, *np.nextafter(np.sqrt([0.5, 0.5, 2, 2]), [0, 9, 0, 9])]
    numbers = np.concatenate([10 ** generator.uniform(-300, 300, 2000), generator.uniform(0.5, 2, 2000), edges])
    np.testing.assert_allclose(logarithms(numbers), np.log(numbers), rtol=2e-15, atol=0)


def test_a_block_is_added_at_any_offset_and_nothing_beside_it_changes():
    total, terms = np.random.default_rng(0).normal(size=(2, BLOCK + 9))
    expected = total.copy()
    expected[3 : 3 + BLOCK] -= 0.7 * terms[5 : 5 + BLOCK]
    add_one_block(total, 3, -0.7, terms, 5)
    np.testing.assert_allclose(total, expected, rtol=0, atol=1e-15)
