"""The recursion behind every variance and covariance here, with its derivatives."""

from mcsim.numerics.jit import Array, subroutine
from mcsim.numerics.rows import add, add_product, dot, fill, total


@subroutine
def begin(y: Array, theta: Array, means: int, out: Array) -> int:
    """Clear one replication's moments and fill in the mean. Returns where the errors begin in the last layer."""
    layers, n_moments, _ = out.shape
    d = len(y)
    for p in range(layers):
        for k in range(n_moments):
            fill(out[p, k], 1.0 if p < means and k == n_moments - d + p else 0.0)
    u = out[layers - 1, n_moments - d :]
    for i in range(d):
        fill(u[i], -theta[i] if means else 0.0)
        add(u[i], 1.0, y[i])
    return n_moments - d


@subroutine
def recur(coefs: Array, p: int, u: Array, v: Array, recursive: bool, h: Array, g: Array) -> None:
    """h_t = coefs[0] + sum_i coefs[i] u_{t-i} v_{t-i} + sum_j coefs[p + j] h_{t-j}.

    Before the first date both u v and h are the sample mean of u v. Row k of `g` becomes the derivative by
    ``coefs[k]``. If `g` has two more rows, they become the derivatives by the means of u and of v, through
    the start too. Unless `recursive`, the derivatives treat the lagged h as given.
    """
    n, size = len(h), len(coefs)
    beta = coefs[p + 1 :]
    start = dot(u, v) / n
    fill(h, coefs[0])
    fill(g[0], 1.0)
    for k in range(1, p + 1):
        fill(g[k], 0.0)
        fill(g[k, :k], start)
        add_product(g[k, k:], 1.0, u, v)
        add(h, coefs[k], g[k])
    _smooth(h, beta, start)
    for k in range(p + 1, size):
        fill(g[k], 0.0)
        fill(g[k, : k - p], start)
        add(g[k, k - p :], 1.0, h)
    for k in range(len(g)):
        before = 0.0
        if k >= size:
            other = v if k == size else u
            before = -total(other) / n
            fill(g[k], 0.0)
            for lag in range(1, p + 1):
                add(g[k, lag:], -coefs[lag], other)
                for t in range(lag):
                    g[k, t] += coefs[lag] * before
        if recursive:
            _smooth(g[k], beta, before)


@subroutine
def _smooth(x: Array, beta: Array, before: float) -> None:
    """x_t += sum_j beta[j - 1] x_{t-j}, in place."""
    done = 0
    if len(beta) == 1:  # four dates at a time, so that only one product in four waits for the last
        b, last, done = beta[0], before, len(x) // 4 * 4
        b2 = b * b
        b3, b4 = b2 * b, b2 * b2
        for k in range(len(x) // 4):
            t = 4 * k
            first = x[t]
            second = x[t + 1] + b * first
            third = x[t + 2] + b * second
            x[t], x[t + 1], x[t + 2] = first + b * last, second + b2 * last, third + b3 * last
            last = x[t + 3] + b * third + b4 * last
            x[t + 3] = last
    for t in range(done if len(beta) else len(x), len(x)):
        value = x[t]
        for j in range(len(beta) - 1, -1, -1):
            value += beta[j] * (x[t - 1 - j] if j < t else before)
        x[t] = value
