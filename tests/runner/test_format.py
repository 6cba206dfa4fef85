"""`format1/` was written by the first release and must never be regenerated."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import mcsim
from mcsim.summary.summarise import Summariser

STORED = Path(__file__).parent / "format1"


def test_results_in_format_1_open_whole():
    results = mcsim.load(STORED)
    rows = results.replications
    assert len(rows) == len(pd.read_parquet(STORED / "replications")) == 2 * 12 * 4
    assert set(rows["kind"]) == {"parameter", "test"}
    assert set(rows.loc[rows["status"] == "error", "message"]) == {"ValueError: an outlier"}
    pd.testing.assert_frame_equal(Summariser(results.store).summary(), results.summary, check_dtype=False)
    assert "coverage" in mcsim.table(results)


def test_a_study_from_the_first_release_draws_the_same_samples(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "copy")
    again = mcsim.run(folder / "study.yaml", tmp_path / "again", jobs=1).replications
    stored = mcsim.load(folder).replications
    assert again["estimate"].tolist() == pytest.approx(stored["estimate"].tolist(), rel=1e-6, nan_ok=True)
