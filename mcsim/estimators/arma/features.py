"""Losses that are sums of squared covariances between features of the residuals, at O(n) a lag.

The smoothed loss is one. So is the rough loss that guides the search: the projection of the indicator
covariance on four sine functions in each argument, which by Bessel's inequality never exceeds Q.
"""

import math

import numpy as np

from mcsim.estimators.arma.workspace import FEATURES, NODES, RESIDUALS, SCORES, Workspace
from mcsim.numerics.jit import Array, subroutine
from mcsim.numerics.lanes import WIDTH, across, load, multiply_add, repeat
from mcsim.numerics.vectormath import exp

SINE = np.array([(-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(6)])
ROUGH_LAGS = 4  # beyond the number of coefficients
UNIT = math.sqrt(2) / math.pi


@subroutine
def cosine_features(space: Workspace) -> None:
    """sqrt(2) cos(k pi a_t) / (k pi) for k = 1 to 4, to about 1e-7."""
    work = space.work
    a, f1, f2, f3, f4 = (
        work[SCORES],
        work[FEATURES],
        work[FEATURES + 1],
        work[FEATURES + 2],
        work[FEATURES + 3],
    )
    for t in range(space.n):
        x, series = 0.5 - a[t], 0.0
        for i in range(len(SINE) - 1, -1, -1):
            series = series * (x * x) + SINE[i]
        f1[t] = x * series
    for t in range(space.n):
        once = f1[t]
        twice = 2.0 * once * once - 1.0
        f1[t] = UNIT * once
        f2[t] = UNIT / 2 * twice
        f3[t] = UNIT / 3 * once * (2.0 * twice - 1.0)
        f4[t] = UNIT / 4 * (2.0 * twice * twice - 1.0)


@subroutine
def logistic_features(space: Workspace, nodes: Array) -> None:
    """Lambda((x - z_t) / h) / sqrt(NODES) at each node x. For empirical nodes, sort the residuals first."""
    n, z, rate = space.n, space.work[RESIDUALS], 1.0 / space.smoothing
    for m in range(NODES):
        x = z[space.ranks[0, (2 * m + 1) * n // (2 * NODES)]] if space.empirical else nodes[m]
        row = space.work[FEATURES + m]
        for t in range(n):
            row[t] = 1.0 / math.sqrt(NODES) / (1.0 + exp(min((z[t] - x) * rate, 50.0)))


@subroutine
def feature_loss(space: Workspace, count: int, lags: int, limit: float) -> float:
    """sum_j weights[j] sum_kl cov(f_k(t), f_l(t - j))^2 over `count` features, or a part above `limit`."""
    n, f, late, early = space.n, space.work[FEATURES:], space.sums[0], space.sums[1]
    for k in range(count):
        total = 0.0
        for t in range(n):
            total += f[k, t]
        late[k] = early[k] = total
    total = 0.0
    for j in range(1, lags + 1):
        m = n - j
        for k in range(count):
            late[k] -= f[k, j - 1]
            early[k] -= f[k, m]
        squares = 0.0
        for k in range(0, count, 2):
            for i in range(0, count, 4):
                squares += _block(f, k, i, j, m, space.sums)
        total += space.weights[j - 1] * squares / (m * m)
        if total > limit:
            break
    return total


@subroutine
def _block(f: Array, k: int, i: int, j: int, m: int, sums: Array) -> float:
    """m^2 times the squared covariances of two features from k on with four from i on, lagged by j."""
    x0 = x1 = x2 = x3 = y0 = y1 = y2 = y3 = repeat(0.0)
    for t in range(0, m, WIDTH):  # the later window ends in zeros
        x, y = load(f, k, t + j), load(f, k + 1, t + j)
        g0, g1, g2, g3 = load(f, i, t), load(f, i + 1, t), load(f, i + 2, t), load(f, i + 3, t)
        x0, y0 = multiply_add(x, g0, x0), multiply_add(y, g0, y0)
        x1, y1 = multiply_add(x, g1, x1), multiply_add(y, g1, y1)
        x2, y2 = multiply_add(x, g2, x2), multiply_add(y, g2, y2)
        x3, y3 = multiply_add(x, g3, x3), multiply_add(y, g3, y3)
    mean_x, mean_y = sums[0, k] / m, sums[0, k + 1] / m
    squares = (across(x0) - mean_x * sums[1, i]) ** 2 + (across(y0) - mean_y * sums[1, i]) ** 2
    squares += (across(x1) - mean_x * sums[1, i + 1]) ** 2 + (across(y1) - mean_y * sums[1, i + 1]) ** 2
    squares += (across(x2) - mean_x * sums[1, i + 2]) ** 2 + (across(y2) - mean_y * sums[1, i + 2]) ** 2
    squares += (across(x3) - mean_x * sums[1, i + 3]) ** 2 + (across(y3) - mean_y * sums[1, i + 3]) ** 2
    return squares
