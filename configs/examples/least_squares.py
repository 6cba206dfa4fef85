"""Plug-ins for the example studies."""

import math
from collections.abc import Mapping

import numpy as np
from scipy import special

Data = Mapping[str, np.ndarray]


def autoregression(data: Data, constant: bool = True) -> dict[str, tuple[float, float]]:
    """The slope of y on y_lag by least squares, with its usual standard error."""
    y, x = data["y"], data["y_lag"]
    if constant:
        y, x = y - y.mean(), x - x.mean()
    rho = x @ y / (x @ x)
    residual = y - rho * x
    return {"rho": (rho, math.sqrt(residual @ residual / (len(y) - 1 - constant) / (x @ x)))}


def t_test(data: Data) -> dict[str, dict[str, float]]:
    """Student's two-sided test that the mean of y is zero."""
    y = data["y"]
    t = y.mean() / y.std(ddof=1) * math.sqrt(len(y))
    return {"zero_mean": {"statistic": t, "p_value": 2 * special.stdtr(len(y) - 1, -abs(t))}}
