"""MDD and DL with standard errors, against dense NumPy."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import mcsim
from mcsim.runner.work import estimate
from mcsim.study.document import Document
from mcsim.study.study import Study
from scripts.timing import Row, seconds, study_ms
from tests.estimators.conditional import dense

N = 200
MODEL = {"type": "conditional_moment", "residual": "y - b * x", "given": "x", "parameters": ["b"]}
STUDY: dict[str, Any] = {
    "grid": {"n": N},
    "constants": {"b": 1},
    "dgp": {"x": {"distribution": "normal"}, "e": {"distribution": "normal"}, "y": "b * x + e"},
    "model": MODEL,
    "estimators": {"MDD": "mdd", "DL": "dl"},
}


def measure() -> Iterator[Row]:
    rng = np.random.default_rng(0)

    def by_hand(x: np.ndarray, y: np.ndarray) -> list[float]:
        weights = (dense.weight_matrix(method, x[:, None]) for method in ("mdd", "dl"))
        return [dense.linear(w, y, x[:, None])[0].item() for w in weights]

    sample = mcsim.simulate(STUDY)
    np.testing.assert_allclose(mcsim.replay(STUDY)["estimate"], by_hand(*sample[["x", "y"]].to_numpy().T))

    def study() -> None:
        for _ in range(500):
            x = rng.normal(size=N)
            by_hand(x, x + rng.normal(size=N))

    yield Row(
        "MDD and DL, n=200, a whole replication, against dense NumPy",
        study_ms(STUDY, 100_000),
        2 * seconds(study),
    )
    design = Study.read(Document.open(STUDY)).designs[0]
    block = design.sampler.sample(0, 500)
    ours = seconds(lambda: estimate(design.estimation, block), 20)
    peer = seconds(lambda: list(map(by_hand, block.series["x"], block.series["y"])))
    yield Row("MDD and DL, n=200, the fits alone, against dense NumPy", 2 * ours, 2 * peer)
