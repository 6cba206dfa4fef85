"""The variance of `gsd`: Jin (2022), Theorems 3.5 and 3.6 and Section 3.3."""

import math

import numpy as np

from mcsim.estimators.arma.workspace import Workspace, normal_nodes
from mcsim.numerics.jit import Array, kernel
from mcsim.numerics.linalg import cross
from mcsim.numerics.vectormath import exp

NODES = 256


def asymptotic_matrices(space: Workspace, z: Array, derivatives: Array) -> tuple[Array, Array]:
    """The Hessian n H0 and the gradient's variance n H1, from what `residuals.solution` returns.

    With g_j the derivatives at lag j, S_a = sum j^-2a (g_j g_j' + g_-j g_-j') and
    C_a = sum j^-2a (g_j g_-j' + g_-j g_j'), both over the lags of the loss,

        H0 = S_1 <mu^2> <f^2> + C_1 <mu f>^2,    H1 = S_2 var(e) var(v) + C_2 cov(e, v)^2.
    """
    n, ordered = space.n, np.sort(z, axis=1)
    quantiles = ordered[:, (2 * np.arange(NODES) + 1) * n // (2 * NODES)]
    nodes = quantiles if space.empirical else np.broadcast_to(normal_nodes(NODES), quantiles.shape)
    spread = (ordered[:, n - 1 - n // 4] - ordered[:, n // 4]) / 1.349
    bandwidth = 0.9 * np.where(spread > 0, np.minimum(spread, 1), 1) * n**-0.2  # Silverman's rule
    moments = np.zeros((len(z), 2, 3))
    _moments(z, np.array(nodes, order="C"), bandwidth, space.smoothing or None, np.empty((4, n)), moments)
    lag = np.abs(np.arange(-space.lags, space.lags + 1.0))
    lag[space.lags] = np.inf
    h = []
    for a in range(2):
        first, second, joint = moments[:, a].T[:, :, None, None]
        mixed = first * second * derivatives + joint * joint * derivatives[:, :, ::-1]
        h.append(cross(derivatives, mixed / (lag**2) ** (a + 1)))
    return n * h[0], n * h[1]


@kernel
def _moments(
    z: Array, nodes: Array, bandwidth: Array, smoothing: float | None, work: Array, out: Array
) -> None:
    """For each row of z: <mu^2>, <f^2>, <mu f>, then var(e), var(v), cov(e, v). <.> averages over the nodes.

    With c_t(x) the centred indicator of z_t <= x, or its smoothed form, f is the density of z,
    mu(x) = mean z_t c_t(x), e_t = <c_t f> and v_t = <c_t mu>.
    """
    n, c, density, e, v = z.shape[1], work[0], work[1], work[2], work[3]
    for r in range(len(z)):
        u, rate = z[r], 1.0 / (bandwidth[r] if smoothing is None else smoothing)
        for t in range(n):
            e[t] = v[t] = 0.0
        for k in range(NODES):
            x = nodes[r, k]
            if smoothing is not None:
                for t in range(n):
                    c[t] = 1.0 / (1.0 + exp(min((u[t] - x) * rate, 50.0)))
                    density[t] = c[t] * (1.0 - c[t])
            else:
                for t in range(n):
                    c[t] = 1.0 if u[t] <= x else 0.0
                    density[t] = exp(-0.5 * min(((u[t] - x) * rate) ** 2, 100.0)) / math.sqrt(2 * math.pi)
            share = f = mu = mean = 0.0
            for t in range(n):
                share, f, mu, mean = share + c[t], f + density[t], mu + u[t] * c[t], mean + u[t]
            share /= n
            f, mu = f * rate / n, (mu - mean * share) / n
            out[r, 0, 0] += mu * mu / NODES
            out[r, 0, 1] += f * f / NODES
            out[r, 0, 2] += mu * f / NODES
            for t in range(n):
                e[t] += (c[t] - share) * (f / NODES)
                v[t] += (c[t] - share) * (mu / NODES)
        for t in range(n):
            out[r, 1, 0] += e[t] * e[t] / n
            out[r, 1, 1] += v[t] * v[t] / n
            out[r, 1, 2] += e[t] * v[t] / n
