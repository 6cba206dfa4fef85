"""The generalized spectral distance in plain NumPy, written from the paper's formulas."""

import numpy as np
from scipy import signal, special, stats


def weights(n, lags):
    j = np.arange(1, min(lags, n - 1) + 1)
    return zip(j, 2 * (1 - j / n) / (j * np.pi) ** 2, strict=True)


def quadrature(features, masses, lags):
    """Equation (3.2), given each date's indicator at every node of W and the masses of the nodes."""
    total = 0.0
    for j, weight in weights(len(features), lags):
        late, early = features[j:], features[:-j]
        covariance = late.T @ early / len(late) - np.outer(late.mean(axis=0), early.mean(axis=0))
        total += weight * masses @ covariance**2 @ masses
    return total


def definition(u, weighting, lags):
    """The loss itself. The indicators are constant between residuals, so the integral is a finite sum."""
    z = u / u.std()
    nodes, counts = np.unique(z, return_counts=True)
    masses = counts / len(z) if weighting == "empirical" else np.diff(special.ndtr(nodes), append=1.0)
    return quadrature(1.0 * (z[:, None] <= nodes), masses, lags)


def nodes_of(z, weighting, count):
    levels = (np.arange(count) + 0.5) / count
    return stats.norm.ppf(levels) if weighting == "normal" else np.sort(z)[(levels * len(z)).astype(int)]


def smoothed(u, weighting, lags, h, count):
    z = u / u.std()
    features = special.expit((nodes_of(z, weighting, count) - z[:, None]) / h)
    return quadrature(features, np.full(count, 1 / count), lags)


def residuals(y, ar, ma):
    """alpha(L) y / beta(L), one MA root at a time; each noninvertible root delays the result by one date."""
    u = signal.lfilter(np.append(1, np.negative(ar)), 1, y).astype(complex)
    for root in sorted(np.roots(np.append(1, ma)), key=abs):
        if abs(root) < 1:
            u = signal.lfilter([1], [1, -root], u)
        else:
            u = signal.lfilter([-1 / root], [1, -1 / root], u[::-1])[::-1]
    return u.real


def std_errors(y, ar, ma, weighting, lags, h=0.0, count=256):
    """Section 3.3, with the two-sided expansions by Fourier transform."""
    u = residuals(y, ar, ma)
    z, n = u / u.std(), len(u)
    gap = nodes_of(z, weighting, count) - z[:, None]
    if h:
        c, f = special.expit(gap / h), stats.logistic.pdf(gap, scale=h).mean(axis=0)
    else:
        low, high = np.sort(z)[[n // 4, -1 - n // 4]]
        width = 0.9 * min(1, (high - low) / 1.349) * n**-0.2
        c, f = 1.0 * (gap >= 0), stats.norm.pdf(gap, scale=width).mean(axis=0)
    c -= c.mean(axis=0)
    mu = z @ c / n
    (var_e, cov), (_, var_v) = np.cov(c @ f / count, c @ mu / count, bias=True)
    g = []
    for polynomial in (np.append(1, np.negative(ar)), np.append(1, ma)):
        expansion = np.fft.ifft(1 / np.fft.fft(polynomial, 2**14)).real
        g += [-np.roll(expansion, i) for i in range(1, len(polynomial))]
    j = np.arange(1, lags + 1)
    past, future = np.array(g)[:, j], np.array(g)[:, -j]
    same = [past / j**a @ past.T + future / j**a @ future.T for a in (2.0, 4.0)]
    cross = [past / j**a @ future.T + future / j**a @ past.T for a in (2.0, 4.0)]
    h0 = same[0] * np.mean(mu**2) * np.mean(f**2) + cross[0] * np.mean(mu * f) ** 2
    h1 = same[1] * var_e * var_v + cross[1] * cov**2
    return np.sqrt(np.diag(np.linalg.solve(h0, np.linalg.solve(h0, h1).T)) / n)
