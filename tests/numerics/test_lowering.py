"""What mcsim compiles by its own short way gives what Python gives for the same function."""

import itertools
import subprocess
import sys
import tracemalloc
from typing import NamedTuple

import numpy as np
import pytest
from numba.core.errors import TypingError
from numpy.testing import assert_array_equal

from mcsim.numerics.jit import kernel, subroutine
from tests.helpers import ROOT, environment

FIRST = 2


def agree(function, *arguments, shape):
    """`function` fills its last argument, and may change the others."""
    ours, theirs = (
        [*(np.copy(each) if isinstance(each, np.ndarray) else each for each in arguments), np.zeros(shape)]
        for _ in range(2)
    )
    assert function(*ours) == function.py_func(*theirs)
    for a, b in zip(ours, theirs, strict=True):
        if isinstance(a, np.ndarray):
            assert_array_equal(a, b, strict=True)


@kernel
def indexed(cube, i, j, small, out):
    plane, row = cube[i], cube[i, j]
    out[0, 0], out[0, 1], out[0, 2] = cube[i, j, i], plane[j, -2], row[small]
    out[0, 3], out[0, 4], out[0, -1] = row[-1] + len(row), plane.size + plane.shape[-1], cube[-1, 0, 1]
    for k in range(6):
        out[-1][k] = plane[:, 1][j] + row[1:][0] + k
    row[j] = 7


@pytest.mark.parametrize(("dtype", "order"), [(float, "C"), (np.int16, "C"), (np.float32, "F")])
def test_elements_and_rows_are_pythons(dtype, order):
    cube = np.array(np.arange(24).reshape(2, 3, 4) ** 2, dtype, order=order)
    for i, j in [(0, 0), (1, 2), (-1, -3), (-2, 1)]:
        agree(indexed, cube, i, j, np.uint8(3), shape=(2, 6))


@kernel
def arithmetic(a, b, whole, out):
    out[0], out[1], out[2], out[3] = max(a, b), min(a, b), max(a, whole, b), min(whole, 2)
    out[4], out[5], out[6], out[7] = a // 2, whole % -2, whole / 2, int(b if b == b else -2.7)
    out[8], out[9], out[10], out[11] = a**2, a**3, whole**2, float(whole) ** 4


@pytest.mark.parametrize("a", [-1.5, np.nan, np.inf])
@pytest.mark.parametrize("b", [4.7, np.nan])
def test_extremes_and_arithmetic_are_pythons_also_with_nan(a, b):
    agree(arithmetic, a, b, 3, shape=12)


@kernel
def looped(start, stop, step, out):
    count, last = FIRST, -9
    for i in range(start, stop, step):
        count += 1
        for j in range(stop, i, -2):
            if j == 1:
                continue
            if j < -2:
                break
            out[0] = out[0] % 1009 * 7 + j
            last = j
        else:
            out[1] += i
        i += 5  # which the loop does not see
        out[2] += i
    for i in range(start, stop):
        if i % 3 == start % 3:
            kept = i + 1  # also for the next two rounds
        out[3] += kept * i
        while last < i:
            last += 3
    return count + 100 * last


def test_loops_and_their_variables_are_pythons():
    for bounds in itertools.product((-4, 0, 3), (-5, 0, 3, 7), (-3, -1, 1, 2)):
        agree(looped, *bounds, shape=4)
    with pytest.raises(ValueError, match="must not be zero"):
        looped(0, 3, 0, np.zeros(4))


class Parts(NamedTuple):
    rows: tuple
    size: int
    absent: None
    flag: bool


@kernel
def unpacked(parts, out):
    (first, second), size, _, flag = parts
    if parts.absent is not None:
        out[0] = parts.absent[0]  # which would not compile
    out[0], out[1], out[2] = first[size], parts.rows[-1][1, 0] + second.shape[1], parts[1] + flag
    return parts.flag


def test_tuples_arrive_whole():
    agree(unpacked, Parts((np.arange(4.0), np.arange(6).reshape(2, 3)), 2, None, True), shape=3)


@kernel
def last_of_second_row(rows, columns):
    made = np.empty((rows, columns), np.int32)
    for t in range(columns):
        made[1, t] = t
    if columns % 2:
        return 0
    return made[1][-1]


def test_work_space_is_freed_at_each_return_and_a_bad_size_is_an_error():
    assert last_of_second_row(2, 6) == 5
    tracemalloc.start()
    try:
        assert [last_of_second_row(2, columns) for columns in (10**6, 10**6 + 1)] == [10**6 - 1, 0]
        left, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert left < 1e5 < 8e6 <= peak
    for shape in [(2, -1), (-1, -1), (2**40, 2**10)]:
        with pytest.raises(MemoryError):
            last_of_second_row(*shape)


@kernel
def allocates_again(count):
    for i in range(count):
        np.empty(3)[0] = i


@kernel
def returns_an_array(values):
    return values


@subroutine
def halved(count):
    while count > 1:
        count /= 2
    return count


@kernel
def changes_a_type(count):
    return halved(count)


def test_what_would_be_unsafe_does_not_compile():
    with pytest.raises(TypeError, match="within a loop"):
        allocates_again(2)
    with pytest.raises(TypeError, match="only a number"):
        returns_an_array(np.ones(2))
    with pytest.raises(TypingError, match="Cannot unify"):
        changes_a_type(3)


def test_indices_are_checked_when_numba_is_asked_to(tmp_path):
    code = "from tests.numerics.test_lowering import last_of_second_row; last_of_second_row(1, 3)"
    env = environment(NUMBA_BOUNDSCHECK="1", MCSIM_CACHE_DIR=str(tmp_path))
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, env=env, capture_output=True, text=True)
    assert "IndexError" in done.stderr
