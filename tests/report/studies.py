"""Small studies of the mean, in the shapes that tables and plots must cope with."""

import math

import numpy as np

import mcsim

ODD = ["<b>", "a_1 & 5%", "=1+1", "[x]|*y*", r"$\bad$", '_{~^}#"--', "GARCH(1,1)", "θ ≤ 1"]


def mean(data):
    return {"mu": (data["y"].mean(), data["y"].std() / math.sqrt(len(data["y"])))}


def median(data):
    return {"mu": (np.median(data["y"]), 1.25 * data["y"].std() / math.sqrt(len(data["y"])))}


def fragile(data):
    if data["y"][0] > 1:
        raise ValueError("too <i>large</i> \x1b[31m")
    return mean(data)


def z_test(data):
    estimate, error = mean(data)["mu"]
    return {"z": {"statistic": estimate / error, "p_value": math.erfc(abs(estimate / error) / math.sqrt(2))}}


def many(data):
    estimate, error = mean(data)["mu"]
    scales = {"omega": 1e-7, "alpha1": 0.1, "beta1": 1.0, "level": 500.0}
    return {name: (scale * estimate, scale * error) for name, scale in scales.items()} | z_test(data)


def run(out=None, estimators=None, **changes):
    methods = estimators or {"Mean": mean, "Median": median}
    study = {
        "name": "location",
        "seed": 3,
        "replications": 50,
        "grid": {"n": [20, 80], "mu": [0, 0.5]},
        "dgp": {"e": {"distribution": "normal"}, "y": "mu + e"},
        "estimators": {label: {"method": method} for label, method in methods.items()},
    }
    return mcsim.run(study | changes, out=out, jobs=1)


def value(results, column="value", **levels):
    summary = results.summary
    return summary[np.all([summary[name] == level for name, level in levels.items()], axis=0)][column].item()
