import numba
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mcsim.numerics import linalg


@numba.njit
def solve(a, b):
    found = linalg.cholesky(a)
    linalg.cholesky_solve(a, b)
    return found


@given(st.integers(1, 6), st.integers(0, 99))
def test_solutions_equal_numpy_in_any_units(d, seed):
    rng = np.random.default_rng(seed)
    z, units, b = rng.normal(size=(d, 20)), 10 ** rng.uniform(-8, 8, d), rng.normal(size=d)
    a, expected = z @ z.T * units * units[:, None], np.linalg.inv(z @ z.T) / units / units[:, None]
    inverse, null = linalg.generalised_inverse(a[None])
    np.testing.assert_allclose(inverse[0], expected, rtol=1e-8)
    assert not null.any()
    solution = b.copy()
    assert solve(a, solution)
    np.testing.assert_allclose(solution, expected @ b, rtol=1e-7)


def test_a_dependent_column_is_found():
    z = np.random.default_rng(0).normal(size=(4, 30))
    z[2] = 3 * z[0] - z[1]
    a = z @ z.T
    inverse, null = linalg.generalised_inverse(a[None])
    np.testing.assert_allclose(a @ inverse[0] @ a, a)
    np.testing.assert_allclose(null[0, :, 2], [-3, 1, 1, 0], atol=1e-12)
    assert linalg.moved_by(null, np.ones((1, 4))).tolist() == [[True, True, True, False]]
    assert not solve(a, np.ones(4))


def test_products_equal_numpy():
    a, b = np.random.default_rng(0).normal(size=(2, 5, 3, 3))
    np.testing.assert_allclose(linalg.product(a, b), a @ b)
    np.testing.assert_allclose(linalg.times(a, b[:, 0]), np.einsum("rij,rj->ri", a, b[:, 0]))
