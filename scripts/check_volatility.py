"""Coverage of the volatility estimators' 95% intervals at n = 2000, which should be from 92% to 97%.

Run as ``python -m scripts.check_volatility [REPLICATIONS]``. It exits with 1 if any is outside.
"""

import sys
from typing import Any

import mcsim

LOW, HIGH = 0.92, 0.97
GARCH = {"process": "garch", "omega": 0.1, "alpha": 0.3, "beta": 0.6}
CCC = {"process": "ccc", "omega": [0.4, 0.2], "alpha": [0.8, 0.7], "beta": [0.15, 0.2], "correlation": 0.7}
BEKK = {"process": "bekk", "C": [[0.8, 0.5], [0.5, 0.7]], "A": [0.6, 0.5]}
CASES: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "garch": (GARCH, {"type": "garch"}),
    "garch with a mean": ({**GARCH, "mu": 0.1}, {"type": "garch", "mean": "constant"}),
    "ccc": (CCC, {"type": "ccc"}),
    "bekk": (BEKK, {"type": "bekk", "q": 0}),
    "bekk with B": ({**BEKK, "B": [0.7, 0.75]}, {"type": "bekk"}),
}
LAWS = {
    "normal": {"distribution": "normal"},
    "skewed": {"distribution": "skew_normal", "xi": 2, "standardize": True},
}


def main(replications: int = 2000) -> int:
    outside = 0
    for name, (process, model) in CASES.items():
        methods = ["qmle", "wopiv", "hr"] if model["type"] == "garch" else ["qmle", "wopiv"]
        study = {
            "seed": 1,
            "grid": {"n": [2000], "law": LAWS},
            "dgp": {"y": {**process, "innovations": "$law"}},
            "model": {**model, "series": "y"},
            "estimators": {method: {"method": method} for method in methods},
            "statistics": ["coverage"],
        }
        summary = mcsim.run(study, jobs=1, replications=replications).summary
        for (law, method), rows in summary.groupby(["law", "estimator"], observed=True):
            good = rows["value"].between(LOW, HIGH).all() and not rows["failures"].any()
            outside += not good
            span = f"{rows['value'].min():.3f} to {rows['value'].max():.3f}"
            print(f"{name:18} {law:7} {method:6} {span}  {'' if good else 'OUTSIDE'}".rstrip(), flush=True)
    return int(outside > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
