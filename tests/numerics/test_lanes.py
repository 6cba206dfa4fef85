import numba
import numpy as np
import pytest

from mcsim.numerics.lanes import WIDTH, across, load, multiply_add, repeat, smaller


@numba.njit
def combined(matrix, column):
    x, y = load(matrix, 0, column), load(matrix, 1, column + 1)
    return across(multiply_add(smaller(x, y), repeat(2.5), y))


def test_operations_act_on_each_lane_at_any_offset():
    matrix = np.random.default_rng(0).normal(size=(2, WIDTH + 5))
    for column in range(4):
        x, y = matrix[0, column:][:WIDTH], matrix[1, column + 1 :][:WIDTH]
        assert combined(matrix, column) == pytest.approx(np.sum(2.5 * np.minimum(x, y) + y))


def test_only_contiguous_doubles_can_be_loaded():
    with pytest.raises(numba.TypingError):
        combined(np.zeros((2, 4 * WIDTH))[:, ::2], 0)
