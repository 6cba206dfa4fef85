"""The five moment estimators, against R's gmm on the same samples."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

import mcsim
from scripts.timing import Row, Skipped, has_r, run_r, study_ms

RESIDUAL = "(exp(-0.72 - theta * (x + z) + 3 * z) - 1)"
STUDY: dict[str, Any] = {
    "grid": {"n": 400},
    "constants": {"theta": 3},
    "dgp": {"x, z": {"process": "hall_horowitz"}},
    "model": {
        "type": "moment",
        "moments": [RESIDUAL, f"z * {RESIDUAL}"],
        "parameters": {"theta": {"bounds": [0, 10]}},
    },
    "estimators": {
        **{method: {"method": method, "block_length": 10} for method in ("el", "et", "mhde")},
        **{method: {"method": method, "lags": 9} for method in ("gmm", "cue")},
    },
}
# R searches locally, and gets its samples for free. Its blocks are summed by the fastest means found.
PEER = """
suppressMessages(library(gmm))
all <- read.csv(commandArgs(TRUE)[1])
samples <- lapply(split(all[c("x", "z")], all$replication), as.matrix)
moments <- function(theta, d) {
  e <- exp(-0.72 - theta * (d[, 1] + d[, 2]) + 3 * d[, 2]) - 1
  cbind(e, d[, 2] * e)
}
blocks <- function(theta, d) {
  total <- rbind(0, apply(moments(theta, d), 2, cumsum))
  (total[11:401, ] - total[1:391, ]) / 10
}
five <- function(d) {
  for (type in c("EL", "ET", "HD")) try(gel(blocks, d, c(0, 10), type = type, optfct = "optimize"), TRUE)
  for (type in c("twoStep", "cue")) try(gmm(moments, d, c(0, 10), type = type, optfct = "optimize",
    kernel = "Bartlett", bw = 10, prewhite = 0, centeredVcov = FALSE), TRUE)
}
five(samples[[1]])
cat(system.time(for (d in samples) five(d))[["elapsed"]] * 1000 / length(samples))
"""


def measure() -> Iterator[Row | Skipped]:
    title = "Five moment estimators, n=400, blocks of 10, against R's gmm"
    ours = study_ms(STUDY, 10_000)
    if not has_r("gmm"):
        yield from (Row("Five moment estimators, n=400, blocks of 10", ours), Skipped(title, "R's gmm"))
        return
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "samples.csv")
        pd.concat(mcsim.simulate(STUDY, r).assign(replication=r) for r in range(100)).to_csv(path)
        yield Row(title, ours, float(run_r(PEER, path)))
