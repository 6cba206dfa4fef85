"""The estimators from their definitions, with the n x n matrix."""

import itertools

import numpy as np


def weight_matrix(method, x, K=5, logistic=True):
    """`x` has shape (n, conditioning variables)."""
    n = len(x)
    if method == "mdd":
        distance = np.sqrt(((x[:, None] - x) ** 2).sum(axis=2))
        means = distance.mean(axis=0)
        return -(distance - means - means[:, None] + means.mean()) / n**2
    if method == "dl":
        below = (x[:, None] <= x).all(axis=2).astype(float)
        return below @ below.T / n**3
    if method == "fourier":
        u = 1 / (1 + np.exp(-x)) if logistic else x
        ks = np.array(list(itertools.product(range(-K, K + 1), repeat=x.shape[1])))
        phi = np.prod((-1.0) ** ks * 2 * np.sinh(np.pi * u[:, None]) / (u[:, None] - 1j * ks), axis=2)
        return (phi @ phi.conj().T).real / n**2
    return np.eye(n) / n


def sandwich(w, h, g):
    """Standard errors and influence rows, for residuals (n, l) and minus their derivatives (n, l, d)."""
    u = (w @ g.reshape(len(g), -1)).reshape(g.shape)
    rows = np.linalg.solve(np.einsum("tip,tiq->pq", g, u), u.transpose(0, 2, 1))
    return np.sqrt((np.einsum("tpi,ti->tp", rows, h) ** 2).sum(axis=0)), rows


def linear(w, y, z):
    """One equation y = z b + e."""
    u = w @ z
    rows = np.linalg.solve(z.T @ u, u.T)
    b = rows @ y
    return b, np.sqrt(((rows * (y - z @ b)) ** 2).sum(axis=1))
