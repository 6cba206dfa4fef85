"""GARCH(1,1) at n = 1000 on one thread, against the Python package arch and R's tseries."""

from collections.abc import Iterator
from importlib.util import find_spec

from scripts.timing import Row, Skipped, has_r, run_r, seconds, study_ms

N = 1000
TRUTH = {"omega": 0.1, "alpha": 0.3, "beta": 0.6}
STUDY = {
    "grid": {"n": [N]},
    "dgp": {"y": {"process": "garch", **TRUTH}},
    "model": {"type": "garch", "series": "y"},
    "estimators": {"QMLE": {"method": "qmle"}},
}
# From its default start, tseries is slower and often stops early. Only the fits are timed.
TSERIES = """
suppressMessages(library(tseries))
set.seed(1)
samples <- replicate(200, simplify = FALSE, {
  y <- rnorm(N + 500)
  h <- 1
  for (t in seq_along(y)) {
    y[t] <- y[t] * sqrt(h)
    h <- OMEGA + ALPHA * y[t]^2 + BETA * h
  }
  tail(y, N)
})
fit <- function(y) garch(y, control = garch.control(start = c(0.2 * var(y), 0.2, 0.6), trace = FALSE))
cat(1000 * min(replicate(4, system.time(lapply(samples, fit))[["elapsed"]])) / length(samples))
"""


def measure() -> Iterator[Row | Skipped]:
    ours = study_ms(STUDY, 10_000)
    title = "GARCH(1,1) simulate and QMLE, n=1000, against arch"
    yield Row(title, ours, _arch_ms()) if find_spec("arch") else Skipped(title, "arch")
    # Our time still includes simulating, storing and summarising, so this ratio errs against us.
    title = "GARCH(1,1) fit, n=1000, against tseries::garch"
    constants = "".join(f"{name.upper()} <- {value}\n" for name, value in {"n": N, **TRUTH}.items())
    yield (
        Row(title, ours, float(run_r(constants + TSERIES))) if has_r("tseries") else Skipped(title, "tseries")
    )


def _arch_ms(replications: int = 20) -> float:
    from arch.univariate import GARCH, Normal, ZeroMean

    def replicate() -> None:
        process = ZeroMean(volatility=GARCH(), distribution=Normal(seed=1))
        for _ in range(replications):
            y = process.simulate(list(TRUTH.values()), N)["data"]
            ZeroMean(y, volatility=GARCH(), rescale=False).fit(disp="off")

    return 1000 * seconds(replicate) / replications
