"""The GARCH(1,1) likelihood in one kernel. It gives what `VolatilityModel.likelihood` does, faster.

A scalar loop runs the recursions, and vector loops form the sums. The letters m, o, a and b stand for mu,
omega, alpha and beta; g_ is a derivative of h, s_ a score and i_ an information.
"""

import math

import numpy as np

from mcsim.estimators.volatility.moments import Score, sum_of_logs
from mcsim.numerics.jit import Array, kernel


def likelihood11(y: Array, rows: Array, theta: Array, by_row: bool) -> tuple[Array, Score]:
    """The criterion, each row's score if `by_row`, their sum and the information of ``y[rows]``.

    `y` has mean square 1. `theta` holds (omega, alpha, beta), or (mu, omega, alpha, beta) for a centred `y`.
    """
    criterion, score = (
        np.empty(len(rows)),
        Score.empty(len(rows), theta.shape[1], y.shape[2] if by_row else 0),
    )
    _likelihood(y, rows, np.ascontiguousarray(theta), criterion, *score)
    return criterion, score


@kernel
def _likelihood(
    y: Array, rows: Array, theta: Array, criterion: Array, scores: Array, score: Array, information: Array
) -> None:
    (count, size), n = theta.shape, y.shape[2]
    means, work = size - 3, np.empty((6, n))
    variance, by_mu, by_omega, by_alpha, by_beta = work[0], work[1], work[2], work[3], work[4]
    by_variance = work[5]
    for r in range(count):
        x, mu = y[rows[r], 0], theta[r, 0] if means else 0.0
        omega, alpha, beta = theta[r, means], theta[r, means + 1], theta[r, means + 2]
        h, u = 1.0 + mu * mu, -mu
        square, g_m, g_o, g_a, g_b = h, 2.0 * mu, 0.0, 0.0, 0.0
        for t in range(n):
            g_o, g_a, g_b = 1.0 + beta * g_o, square + beta * g_a, h + beta * g_b
            h = omega + alpha * square + beta * h
            variance[t], by_omega[t], by_alpha[t], by_beta[t] = h, g_o, g_a, g_b
            if means:
                by_mu[t] = g_m = beta * g_m - 2.0 * alpha * u
            u = x[t] - mu
            square = u * u

        squares = s_o = s_a = s_b = 0.0
        i_oo = i_oa = i_ob = i_aa = i_ab = i_bb = 0.0
        for t in range(n):
            inverse = 1.0 / variance[t] if variance[t] > 0.0 else math.nan
            square = (x[t] - mu) * (x[t] - mu) * inverse
            o, a, b = by_omega[t] * inverse, by_alpha[t] * inverse, by_beta[t] * inverse
            i_oo, i_oa, i_ob = i_oo + o * o, i_oa + o * a, i_ob + o * b
            i_aa, i_ab, i_bb = i_aa + a * a, i_ab + a * b, i_bb + b * b
            excess = 0.5 * square - 0.5
            squares, s_o, s_a, s_b = squares + square, s_o + o * excess, s_a + a * excess, s_b + b * excess

        s_m = precision = i_mm = i_mo = i_ma = i_mb = 0.0
        for t in range(n if means else 0):
            inverse, u = 1.0 / variance[t], x[t] - mu
            m, o, a, b = (
                by_mu[t] * inverse,
                by_omega[t] * inverse,
                by_alpha[t] * inverse,
                by_beta[t] * inverse,
            )
            i_mm, i_mo, i_ma, i_mb = i_mm + m * m, i_mo + m * o, i_ma + m * a, i_mb + m * b
            s_m, precision = s_m + m * (0.5 * u * u * inverse - 0.5) + u * inverse, precision + inverse

        criterion[r] = 0.5 * (sum_of_logs(variance) + squares)
        for t in range(scores.shape[2]):
            inverse = 1.0 / variance[t]
            by_variance[t] = inverse * (0.5 * (x[t] - mu) * (x[t] - mu) * inverse - 0.5)
        sums = (s_m, s_o, s_a, s_b)
        informations = (i_mm + 2.0 * precision, i_mo, i_oo, i_ma, i_oa, i_aa, i_mb, i_ob, i_ab, i_bb)
        for i in range(size):
            full = i + 1 - means
            score[r, i], own, derivative = sums[full], scores[r, i], work[1 + full]
            for t in range(len(own)):
                own[t] = derivative[t] * by_variance[t]
            for t in range(0 if full else len(own)):
                own[t] += (x[t] - mu) / variance[t]
            for j in range(i + 1):
                k = full * (full + 1) // 2 + j + 1 - means
                information[r, i, j] = information[r, j, i] = 0.5 * informations[k]
