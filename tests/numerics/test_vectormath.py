import numba
import numpy as np
import pytest

from mcsim.numerics import vectormath

SPECIAL = [0.0, -0.0, 1.0, -1.0, np.inf, -np.inf, np.nan, 5e-324, 1e-310, 1.7e308, 709.78, 709.79, -745, -746]


@pytest.mark.parametrize("name", ["exp", "log"])
def test_within_two_units_of_the_last_place(name):
    ours, rng = getattr(vectormath, name), np.random.default_rng(0)
    x = np.r_[
        rng.uniform(-750, 750, 50_000), rng.normal(1, 0.3, 50_000), 10 ** rng.uniform(-320, 308, 50_000)
    ]
    x = np.r_[x, SPECIAL]

    @numba.njit(fastmath={"reassoc", "contract", "nsz"})  # as in the kernels that call it
    def each(values):
        for i in range(len(values)):
            values[i] = ours(values[i])
        return values

    with np.errstate(all="ignore"):
        expected, found = getattr(np, name)(x), each(x.copy())
    finite = np.isfinite(expected)
    np.testing.assert_array_equal(found[~finite], expected[~finite])
    np.testing.assert_array_max_ulp(found[finite], expected[finite], 2)
