"""A made-up paper about the mean and the median, whose printed cells are known from theory."""

import math

import pytest

from mcsim.papers import paper

ESTIMATORS = """
import numpy as np

def mean(data):
    return {"mu": data["y"].mean()}

def median(data):
    return {"mu": np.median(data["y"])}

def first(data):
    return {"mu": data["y"][0]}
"""
STUDY = """
seed: 1
replications: 400
grid: {n: [25, 100], scale: [1, 2]}
constants: {mu: 1, shift: 0}
dgp:
  e: {distribution: normal}
  y: mu + shift + scale * e
estimators:
  Mean: {method: "location.py:mean"}
  Median: {method: "location.py:median"}
  First: {method: "location.py:first"}
statistics: [bias, esd]
"""
DESCRIPTION = """
title: The mean & the <b>median</b>
citation: A made-up paper.
replications: 1000
tables:
  - {number: 1, title: Location, study: main, variables: {sigma: scale},
     rows: [sigma, estimator], columns: [n, statistic], order: {sigma: [2, 1]}}
figures:
  curve: {title: Figure 1, x: scale, statistics: [bias, esd], panels: [[Mean, Median, First], [Mean, Median]]}
labels:
  - {where: {statistic: sd}, means: {statistic: esd}}
departures:
  - what: The errors have mean zero, not `shift` = 0.5.
    evidence: The printed biases are zero.
    basis: inferred
    where: {statistic: bias}
    as_printed: {main: {constants: {shift: 0.5}}}
  - what: The labels Mean and Median are swapped at sigma = 2, n = 25.
    evidence: The median cannot beat the mean under normality.
    basis: stated
    where: {sigma: 2, n: 25, statistic: sd}
    labels:
      - {where: {sigma: 2, n: 25, estimator: Mean}, means: {estimator: Median}}
      - {where: {sigma: 2, n: 25, estimator: Median}, means: {estimator: Mean}}
  - {what: The errors are normal., evidence: The paper does not say., basis: calibrated}
notes:
  - {where: {sigma: 1, estimator: Mean, statistic: sd}, text: A slipped decimal point.}
"""
MISPRINTS = {(1, 100, "Mean", "sd"): "1.000", (1, 25, "Median", "sd"): "0.900"}


def published():
    lines = ["table,design,n,estimator,parameter,statistic,value"]
    for sigma in (1, 2):
        for n in (25, 100):
            factors = [1, math.sqrt(math.pi / 2)][:: -1 if (sigma, n) == (2, 25) else 1]
            for estimator, factor in zip(("Mean", "Median"), factors, strict=True):
                for statistic, value in (("bias", 0), ("sd", factor * sigma / math.sqrt(n))):
                    text = MISPRINTS.get((sigma, n, estimator, statistic), f"{value:.3f}")
                    lines.append(f"1,sigma={sigma},{n},{estimator},mu,{statistic},{text}")
    return "\n".join(lines) + "\n"


@pytest.fixture(scope="module")
def configs(tmp_path_factory):
    """The papers `toy`, and `plain`, which is the same without the figure, in place of the bundled ones."""
    root = tmp_path_factory.mktemp("configs")
    plain = DESCRIPTION[: DESCRIPTION.index("figures:")] + DESCRIPTION[DESCRIPTION.index("labels:") :]
    for key, description in (("toy", DESCRIPTION), ("plain", plain)):
        files = {"paper.yaml": description, "published.csv": published(), "location.py": ESTIMATORS}
        files |= {
            "main.yaml": STUDY,
            "curve.yaml": STUDY.replace("n: [25, 100], scale: [1, 2]", "n: 9, scale: [1, 2, 3]"),
        }
        (root / "papers" / key).mkdir(parents=True)
        for name, text in files.items():
            (root / "papers" / key / name).write_text(text)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(paper, "CONFIGS", root)
        yield root / "papers"
