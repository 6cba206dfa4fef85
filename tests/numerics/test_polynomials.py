import numba
import numpy as np
import pytest
from scipy import signal

from mcsim.numerics.polynomials import divide, from_roots, roots_of


@numba.njit
def divided(x, polynomial, direction):
    divide(x, polynomial, len(polynomial) - 1, direction)
    return x


def test_roots_come_back_by_falling_modulus():
    roots = np.array([-3, 1 + 1j, 1 - 1j, 0.5, -0.5, 0])
    np.testing.assert_allclose(roots_of(from_roots(roots[::-1])), roots, atol=1e-12)


def test_the_polynomial_one_has_no_roots():
    assert from_roots(np.array([])).tolist() == [1]
    assert roots_of(np.ones((3, 1))).shape == (3, 0)


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("polynomial", [[1.0], [1, -0.5], [1, -0.5, 0.2, 0.1]])
def test_division_is_a_recursive_filter_in_either_direction(polynomial, direction):
    x = np.random.default_rng(0).normal(size=20)
    expected = signal.lfilter([1], polynomial, x[::direction])[::direction]
    np.testing.assert_allclose(divided(x, np.array(polynomial), direction), expected, atol=1e-14)
