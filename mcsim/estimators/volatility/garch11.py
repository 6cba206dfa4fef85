"""The GARCH(1,1) likelihood in one kernel. It gives what `VolatilityModel.likelihood` does, faster."""

import numpy as np

from mcsim.numerics.jit import Array, kernel
from mcsim.numerics.rows import dot, total
from mcsim.numerics.vectormath import log


@kernel
def likelihood11(y: Array, rows: Array, theta: Array) -> tuple[Array, Array, Array, Array]:
    """The criterion, score, information and outer product of ``y[rows]``, which has mean square 1.

    `theta` holds (omega, alpha, beta), or (mu, omega, alpha, beta) for a centred `y`.
    """
    count, size = theta.shape
    n, means = y.shape[2], size - 3
    criterion, score = np.empty(count), np.empty((count, size))
    information, spread = np.empty((count, size, size)), np.empty((count, size, size))
    g, excess = np.empty((size, n)), np.empty(n)
    variance = np.empty(n)
    by_mu, by_omega, by_alpha, by_beta = g[0], g[means], g[means + 1], g[means + 2]
    for r in range(count):
        x, mu = y[rows[r], 0], theta[r, 0] if means else 0.0
        omega, alpha, beta = theta[r, means], theta[r, means + 1], theta[r, means + 2]
        h = square = 1.0 + mu * mu
        g_omega = g_alpha = g_beta = 0.0
        for t in range(n):
            g_omega, g_alpha, g_beta = 1.0 + beta * g_omega, square + beta * g_alpha, h + beta * g_beta
            h = omega + alpha * square + beta * h
            variance[t], by_omega[t], by_alpha[t], by_beta[t] = h, g_omega, g_alpha, g_beta
            square = (x[t] - mu) * (x[t] - mu)
        twice = precision = 0.0
        for t in range(n):
            twice += log(variance[t])
        for t in range(n):
            inverse = 1.0 / variance[t]
            excess[t] = (x[t] - mu) * (x[t] - mu) * inverse - 1.0
            by_omega[t] *= inverse
            by_alpha[t] *= inverse
            by_beta[t] *= inverse
        criterion[r] = 0.5 * (twice + total(excess) + n)
        if means:
            g_mu, error = 2.0 * mu, -mu
            for t in range(n):
                g_mu, error = beta * g_mu - 2.0 * alpha * error, x[t] - mu
                by_mu[t] = g_mu
            for t in range(n):
                by_mu[t] /= variance[t]
                precision += 1.0 / variance[t]
        for i in range(size):
            for j in range(i + 1):
                information[r, i, j] = information[r, j, i] = 0.5 * dot(g[i], g[j])
        information[r, 0, 0] += precision
        for i in range(size):  # from here on, g holds the summands of the score
            row = g[i]
            for t in range(n):
                row[t] *= 0.5 * excess[t]
            for t in range(n if i < means else 0):
                row[t] += (x[t] - mu) / variance[t]
            score[r, i] = total(row)
            for j in range(i + 1):
                spread[r, i, j] = spread[r, j, i] = dot(row, g[j])
    return criterion, score, information, spread
