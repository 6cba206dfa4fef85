"""The models and estimating equations in plain NumPy, in the units and parameters that users see."""

import numpy as np

from tests.helpers import simulate

SKEWED = {"distribution": "skew_normal", "xi": 2, "standardize": True}
GARCH = {"process": "garch", "omega": 0.1, "alpha": 0.3, "beta": 0.6}
CCC = {"process": "ccc", "omega": [0.4, 2], "alpha": [0.4, 0.3], "beta": [0.4, 0.5], "correlation": 0.6}
BEKK = {"process": "bekk", "C": [[0.8, 0.5], [0.5, 2]], "A": [0.6, 0.5]}
THREE = [[1, 0.5, -0.2], [0.5, 1, 0.3], [-0.2, 0.3, 1]]
CASES = {
    "garch11": (GARCH, {"type": "garch"}),
    "garch11_mean": ({**GARCH, "mu": 0.5}, {"type": "garch", "mean": "constant"}),
    "arch2": ({**GARCH, "alpha": [0.3, 0.3], "beta": []}, {"type": "garch", "p": 2, "q": 0}),
    "garch22_mean": (
        {**GARCH, "alpha": [0.15, 0.35], "beta": [0.2, 0.2], "mu": -1},
        {"type": "garch", "p": 2, "q": 2, "mean": "constant"},
    ),
    "ccc2": (CCC, {"type": "ccc"}),
    "ccc3_mean": (
        {**CCC, "omega": [0.4, 2, 0.1], "alpha": 0.35, "beta": 0.5, "correlation": THREE, "mu": [1, 0, -1]},
        {"type": "ccc", "mean": "constant"},
    ),
    "bekk2": (BEKK, {"type": "bekk", "q": 0}),
    "bekk3_mean": (
        {**BEKK, "C": THREE, "A": [0.6, -0.5, 0.55], "B": [0.7, 0.7, 0.6], "mu": 0.3},
        {"type": "bekk", "mean": "constant"},
    ),
}


def case(name, n=600, replications=1, seed=1):
    """The model block and the series of a case, with skewed innovations."""
    process, model = CASES[name]
    series = simulate({"y": {**process, "innovations": SKEWED}}, n, replications, seed)
    return {**model, "series": list(series)}, series


def first(series):
    """The first replication, as (dates, dimension)."""
    return np.column_stack([values[0] for values in series.values()])


def moments(model, y, theta, given=None):
    """The errors (dates, d) and covariance matrices (dates, d, d).

    With `given`, the pair of a start and a path, the lagged matrices are taken from it instead.
    """
    n, d = y.shape
    mu, theta = (theta[:d], theta[d:]) if model.get("mean") == "constant" else (0, theta)
    u = y - mu
    squares = u[:, :, None] * u[:, None, :]
    start = squares.mean(axis=0)
    if model["type"] == "garch":
        constant, alphas, betas = theta[0], *np.split(theta[1:], [model.get("p", 1)])
    elif model["type"] == "ccc":
        constant, alpha, beta = (np.diag(theta[k : 3 * d : 3]) for k in range(3))
        alphas, betas = [alpha], [beta]
    else:
        upper, roots = np.split(theta, [d * (d + 1) // 2])
        constant = _symmetric(upper, d, 0)
        alphas, betas = ([np.outer(x, x) for x in part.reshape(-1, d)] for part in (roots[:d], roots[d:]))
    s = np.empty_like(squares, dtype=theta.dtype)
    before, path = given or (start, s)
    for t in range(n):
        s[t] = constant + sum(a * (squares[t - i] if t >= i else start) for i, a in enumerate(alphas, 1))
        s[t] += sum(b * (path[t - j] if t >= j else before) for j, b in enumerate(betas, 1))
    if model["type"] == "ccc":
        sd = np.sqrt(s.diagonal(axis1=1, axis2=2))
        s = (_symmetric(theta[3 * d :], d, 1) + np.eye(d)) * sd[:, :, None] * sd[:, None, :]
    return u, s


def _symmetric(upper, d, offset):
    matrix = np.zeros((d, d), dtype=upper.dtype)
    matrix[np.triu_indices(d, offset)] = upper
    return matrix + np.triu(matrix, 1).T


def derivatives(model, y, theta, derivative="recursive"):
    """Those of the mean (parameters, dates, d) and of S (parameters, dates, d, d), by complex steps."""
    u, s = moments(model, y, theta)
    given = (u.T @ u / len(u), s) if derivative == "frozen" else None
    moved = [moments(model, y, theta + 1e-30j * unit, given) for unit in np.eye(len(theta))]
    return np.array([-a.imag for a, _ in moved]) * 1e30, np.array([b.imag for _, b in moved]) * 1e30


def log_likelihood(model, y, theta):
    u, s = moments(model, y, theta)
    quadratic = np.einsum("ti,tij,tj->", u, np.linalg.inv(s), u)
    return -0.5 * (np.linalg.slogdet(s)[1].sum() + quadratic + u.size * np.log(2 * np.pi))


def gaussian_score(model, y, theta, derivative="recursive"):
    """The summands (dates, parameters), and their expected slope."""
    u, s = moments(model, y, theta)
    inverse = np.linalg.inv(s)
    (dm, ds), (full_dm, full_ds) = derivatives(model, y, theta, derivative), derivatives(model, y, theta)
    on_mean, on_variance = np.einsum("pti,tij->ptj", dm, inverse), inverse @ ds @ inverse / 2
    excess = u[:, :, None] * u[:, None, :] - s
    summands = np.einsum("pti,ti->tp", on_mean, u) + np.einsum("ptij,tij->tp", on_variance, excess)
    slope = np.einsum("pti,qti->pq", on_mean, full_dm) + np.einsum("ptij,qtij->pq", on_variance, full_ds)
    return summands, slope


def wopiv_equation(model, y, first_stage, derivative="recursive"):
    """The summands as a function of theta, with the working covariance matrix built by Kronecker products."""
    u, s = moments(model, y, first_stage)
    (n, d), (low, high) = y.shape, np.triu_indices(y.shape[1])
    values, vectors = np.linalg.eigh(s)
    root = vectors * np.sqrt(values)[:, None, :] @ vectors.transpose(0, 2, 1)
    e = np.linalg.solve(root, u[:, :, None])[:, :, 0]
    # The covariance matrix of (e, vec(e e')) if the components of e are independent.
    eye = np.eye(d)
    third, fourth = (
        np.zeros((d, d, d)),
        np.einsum("ik,jl->ijkl", eye, eye) + np.einsum("il,jk->ijkl", eye, eye),
    )
    for i in range(d):
        third[i, i, i], fourth[i, i, i, i] = np.mean(e[:, i] ** 3), np.mean((e[:, i] ** 2 - 1) ** 2)
    k3, k4 = third.reshape(d * d, d), fourth.reshape(d * d, d * d)
    working = np.block([[eye, k3.T], [k3, k4]])
    dm, ds = derivatives(model, y, first_stage, derivative)
    slopes = np.concatenate([dm, ds[:, :, low, high]], axis=2)
    instruments = np.empty_like(slopes)
    for t in range(n):
        lift = np.zeros((d + len(low), d + d * d))
        lift[:d, :d], lift[d:, d:] = root[t], np.kron(root[t], root[t])[low * d + high]
        instruments[:, t] = np.linalg.solve(lift @ working @ lift.T, slopes[:, t].T).T

    def summands(theta):
        u, s = moments(model, y, theta)
        return np.einsum("ptk,tk->tp", instruments, np.hstack([u, u[:, low] * u[:, high] - s[:, low, high]]))

    return summands


def hr_equation(model, y, first_stage, share, derivative="recursive"):
    """The summands of the efficient score, with the kernel density summed in full at every residual.

    At a complex theta, each residual carries a kernel of full height along with it, so that its own adds nothing
    to the slope.
    """

    def residuals(theta):
        u, s = moments(model, y, theta)
        return u[:, 0] / np.sqrt(s[:, 0, 0])

    centres, h = residuals(first_stage), moments(model, y, first_stage)[1][:, 0, 0]
    dm, ds = derivatives(model, y, first_stage, derivative)
    location, scale = (dm[:, :, 0] / np.sqrt(h)).T, (ds[:, :, 0, 0] / (2 * h)).T
    k3, tau = np.mean(centres**3), np.mean((centres**2 - 1) ** 2)
    averages = np.array([location.mean(axis=0), 2 * scale.mean(axis=0)])
    projection = np.linalg.solve([[1, k3], [k3, tau]], averages)
    bandwidth = share * np.ptp(centres)

    def summands(theta):
        e = residuals(theta)
        z = (e[:, None] - centres) / bandwidth
        mass = np.exp(-z * z / 2).sum(axis=1)
        score = (z * np.exp(-z * z / 2)).sum(axis=1) / mass / bandwidth
        score = score - (e - e.real) / np.maximum(mass.real, 1) / bandwidth**2
        parts = [(location, score), (scale, e * score - 1)]
        adaptive = sum((w - w.mean(axis=0)) * (x - x.mean())[:, None] for w, x in parts)
        return adaptive + np.column_stack([e, e * e - 1]) @ projection

    return summands


def slope_of(summands, theta):
    """Minus the Jacobian of an equation."""
    steps = 1e-30j * np.eye(len(theta))
    return -1e30 * np.column_stack([summands(theta + step).sum(axis=0).imag for step in steps])


def distance_and_errors(summands, slope):
    """How many standard errors the root is away, and those standard errors."""
    bread = np.linalg.inv(slope)
    errors = np.sqrt(np.diag(bread @ summands.T @ summands @ bread.T))
    return np.abs(bread @ summands.sum(axis=0) / errors).max(), errors
