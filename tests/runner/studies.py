"""A small study with a plug-in, and the comparison of two results folders."""

import pandas as pd

PLUGIN = """\
import os, time
from helper import scale

def mean(data, pause=0):
    time.sleep(pause)
    y = data["y"]
    if y[0] > 2.5:
        raise ValueError("an outlier")
    if os.environ.get("DIE_ONCE") and y[0] < -2 and not os.path.exists(os.environ["DIE_ONCE"]):
        open(os.environ["DIE_ONCE"], "w").close()
        os.kill(os.getpid(), 9)
    return {"b": (scale * y.mean(), y.std())}
"""
STUDY = """\
seed: 3
replications: 200
grid: {n: [20, 30]}
constants: {b: 0.5}
dgp: {x: {process: ar, coefs: 0.5}, e: {distribution: normal}, y: b * x + e}
model: {type: conditional_moment, residual: y - b * x, given: x, parameters: [b]}
estimators:
  MDD: mdd
  Mean: {method: "plugin.py:mean", pause: 0}
"""


def write_study(folder, *changes):
    """Write study.yaml, with each (old, new) pair of `changes` applied, and return its path."""
    text = STUDY
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    for name, content in (("plugin.py", PLUGIN), ("helper.py", "scale = 1\n")):
        if not (folder / name).exists():
            (folder / name).write_text(content)
    (folder / "study.yaml").write_text(text)
    return folder / "study.yaml"


def stored(folder):
    rows = pd.read_parquet(folder / "replications")
    return rows.sort_values(list(rows)[: list(rows).index("truth")], ignore_index=True)


def assert_same(folder, other):
    pd.testing.assert_frame_equal(stored(folder), stored(other), check_exact=True)
    summaries = (pd.read_parquet(path / "summary.parquet") for path in (folder, other))
    pd.testing.assert_frame_equal(*summaries, check_exact=True)
