"""Conditional moments and their derivatives, and the coordinates in which estimators combine them.

A model's moments are an array (replications, parameters + 1, n_moments, dates). Along the third axis come the
d variances, the covariances in the order of `entry`, and the d means. Along the second come the derivatives
by each parameter, and last the levels: S_t, and the error u_t in the place of the mean.

With A_t S_t A_t' = I, `standardize` turns the levels into the residuals

    (e_i^2 - 1) / sqrt(2),   e_i e_j,   e_i,       where e = A u,

which are uncorrelated with unit variance under normality, and maps the derivatives likewise. The Gaussian
score and information are then plain sums of products.
"""

import math
from typing import NamedTuple

import numpy as np

from mcsim.numerics.jit import Array, kernel, subroutine
from mcsim.numerics.matrixroot import symmetric_root
from mcsim.numerics.rows import add, add_product, dot, fill, is_zero
from mcsim.numerics.vectormath import log


@subroutine
def entry(i: int, j: int, d: int) -> int:
    """The row of S[i, j]: the diagonal first, then (0, 1), (0, 2), (1, 2), (0, 3) and so on."""
    low, high = (i, j) if i < j else (j, i)
    return i if i == j else d + high * (high - 1) // 2 + low


class Score(NamedTuple):
    """Each row's score (replications, parameters, dates), their sum, and minus the Jacobian of that sum."""

    rows: Array
    total: Array
    information: Array

    @classmethod
    def empty(cls, count: int, size: int, dates: int) -> "Score":
        return cls(np.empty((count, size, dates)), np.empty((count, size)), np.empty((count, size, size)))


def score(instruments: Array, moments: Array, varying: int, by_row: bool = True) -> Score:
    """The equation whose summand is instruments' residuals, for standardized `moments`.

    Only the first `varying` rows of the derivatives can differ from zero. Unless `by_row`, there are no `rows`.
    """
    count, layers, _, n = moments.shape
    found = Score.empty(count, layers - 1, n if by_row else 0)
    _products(instruments, moments, varying, instruments is moments, found)
    return found


def of_rows(values: Array, rows: Array) -> Array:
    """``values[rows]`` for increasing `rows`, without a copy if they are all."""
    return values if len(rows) == len(values) else values[rows]


@kernel
def _products(z: Array, moments: Array, varying: int, symmetric: bool, out: Score) -> None:
    count, layers, n_moments, _ = moments.shape
    size, (scores, sums, information) = layers - 1, out
    used = np.empty((size, n_moments), np.bool_)
    for r in range(count):
        for p in range(size):
            sums[r, p] = 0.0
            fill(scores[r, p], 0.0)
            fill(information[r, p], 0.0)
            for k in range(n_moments):
                used[p, k] = k < varying and not is_zero(moments[r, p, k])
                if used[p, k] or not symmetric:
                    add_product(scores[r, p], 1.0, z[r, p, k], moments[r, size, k])
                    sums[r, p] += dot(z[r, p, k], moments[r, size, k])
        for p in range(size):
            for q in range(size):
                if symmetric and q < p:
                    information[r, p, q] = information[r, q, p]
                    continue
                for k in range(varying):
                    if used[q, k] and (used[p, k] or not symmetric):
                        information[r, p, q] += dot(z[r, p, k], moments[r, q, k])


def cholesky_roots(moments: Array, d: int) -> tuple[Array, Array]:
    """Lower triangular A_t (replications, d, d, dates), and the sum of (log det S + e'e) / 2.

    Both are NaN unless every S_t is positive definite.
    """
    roots, criterion = np.empty((len(moments), d, d, moments.shape[3])), np.empty(len(moments))
    _cholesky_roots(moments, roots, criterion)
    return roots, criterion


@kernel
def _cholesky_roots(moments: Array, roots: Array, criterion: Array) -> None:
    (count, layers, n_moments, n), d = moments.shape, roots.shape[1]
    variance, work = np.empty(n), np.empty(n)
    for r in range(count):
        level, a, twice = moments[r, layers - 1], roots[r], 0.0
        for i in range(d):  # component i, less its regression on the earlier standardized ones
            for j in range(d):
                fill(a[i, j], 1.0 if i == j else 0.0)
            fill(variance, 0.0)
            add(variance, 1.0, level[i])
            for j in range(i):
                fill(work, 0.0)
                for k in range(j + 1):
                    add_product(work, 1.0, a[j, k], level[entry(k, i, d)])
                for k in range(j + 1):
                    add_product(a[i, k], -1.0, work, a[j, k])
                add_product(variance, -1.0, work, work)
            for t in range(n):
                twice += log(variance[t])
                variance[t] = 1.0 / math.sqrt(variance[t])
            fill(work, 0.0)
            for k in range(i + 1):
                row = a[i, k]
                for t in range(n):
                    row[t] *= variance[t]
                add_product(work, 1.0, row, level[n_moments - d + k])
            twice += dot(work, work)
        criterion[r] = 0.5 * twice


def symmetric_roots(moments: Array, units: Array) -> Array:
    """A_t such that A_t u_t is S_t^(-1/2) u_t in the data's own `units`, as that root depends on them."""
    roots = np.empty((*units.shape, units.shape[1], moments.shape[3]))
    _symmetric_roots(moments, units, roots)
    return roots


@kernel
def _symmetric_roots(moments: Array, units: Array, roots: Array) -> None:
    (count, layers, _, n), d = moments.shape, units.shape[1]
    s, root, work = np.empty((d, d)), np.empty((d, d)), np.empty((d, d))
    for r in range(count):
        for t in range(n):
            for i in range(d):
                for j in range(d):
                    s[i, j] = moments[r, layers - 1, entry(i, j, d), t] * units[r, i] * units[r, j]
            symmetric_root(s, root, work, True)
            for i in range(d):
                for j in range(d):
                    roots[r, i, j, t] = root[i, j] * units[r, j]


@kernel
def standardize(moments: Array, roots: Array, means: int) -> None:
    """Turn levels into residuals and map everything by A_t, in place.

    The derivative of u u' by the mean has expectation zero. It is included for the first `means`
    parameters, which makes the derivatives exactly those of minus the residuals with A_t held fixed.
    """
    count, layers, n_moments, n = moments.shape
    d = roots.shape[1]
    first_mean = n_moments - d
    raw, weight, used = np.empty((layers, n_moments, n)), np.empty(n), np.empty((layers, n_moments), np.bool_)
    for r in range(count):
        out, a, u = moments[r], roots[r], raw[layers - 1, first_mean:]
        for p in range(layers):
            for k in range(n_moments):
                used[p, k] = p == layers - 1 or p < means or not is_zero(out[p, k])
                if used[p, k]:
                    source, target = out[p, k], raw[p, k]
                    sign = -1.0 if p == layers - 1 and k < first_mean else 1.0
                    for t in range(n):
                        target[t] = sign * source[t]
                        source[t] = 0.0
        for i in range(d):
            for j in range(d):
                k = entry(i, j, d)
                if j <= i:
                    add_product(raw[layers - 1, k], 1.0, u[i], u[j])
                for p in range(means):
                    add_product(raw[p, k], 2.0 if i == j else 1.0, u[i], raw[p, first_mean + j])
                for p in range(layers):
                    if used[p, first_mean + j]:
                        add_product(out[p, first_mean + i], 1.0, a[i, j], raw[p, first_mean + j])
        for i in range(d):
            for j in range(i + 1):
                row, factor = entry(i, j, d), math.sqrt(0.5) if i == j else 1.0
                for b in range(d):
                    for c in range(b + 1):  # the weight of S[b, c] in (A S A')[i, j]
                        fill(weight, 0.0)
                        add_product(weight, factor, a[i, b], a[j, c])
                        if b != c:
                            add_product(weight, factor, a[i, c], a[j, b])
                        if is_zero(weight):
                            continue
                        k = entry(b, c, d)
                        for p in range(layers):
                            if used[p, k]:
                                add_product(out[p, row], 1.0, weight, raw[p, k])


@subroutine
def sum_of_logs(x: Array) -> float:
    """One logarithm for four positive numbers, which must be between 1e-75 and 1e75."""
    quarter, result = len(x) // 4, 0.0
    second, third, fourth = x[quarter:], x[2 * quarter :], x[3 * quarter :]
    for t in range(quarter):
        result += log(x[t] * second[t] * third[t] * fourth[t])
    for t in range(4 * quarter, len(x)):
        result += math.log(x[t])
    return result
