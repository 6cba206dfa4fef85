import numpy as np
import pytest

from tests.helpers import simulate

NORMAL = {"distribution": "normal"}


def test_a_threshold_autoregression_equals_a_plain_loop():
    formula = "where(lag(y, 1) > 0, 0.5, -0.3) * lag(y, 1) + 0.1 * lag(y, 2) + e"
    series = simulate({"y": {"formula": formula, "start": 2}, "e": NORMAL}, 50, 3)
    for e, found in zip(series["e"], series["y"], strict=True):
        y = [2, 2]
        for shock in e:
            y.append((0.5 if y[-1] > 0 else -0.3) * y[-1] + 0.1 * y[-2] + shock)
        np.testing.assert_allclose(found, y[2:])


def test_series_may_use_each_others_lags():
    dgp = {"y": "sqrt(h) * z", "h": "0.1 + 0.3 * lag(y)^2 + 0.6 * lag(h)", "z": NORMAL, "w": "lag(y, 3)"}
    s = simulate(dgp, 40, 2)
    np.testing.assert_allclose(s["h"][:, 1:], 0.1 + 0.3 * s["y"][:, :-1] ** 2 + 0.6 * s["h"][:, :-1])
    np.testing.assert_allclose(s["y"], np.sqrt(s["h"]) * s["z"])
    np.testing.assert_array_equal(s["w"][:, 3:], s["y"][:, :-3])
    assert np.isfinite(s["w"]).all()


def test_a_stable_recursion_burns_in_and_a_random_walk_starts_at_zero():
    s = simulate({"e": NORMAL, "y": "0.9 * lag(y, 1) + lag(e, 2)"}, 1, 4000)
    assert s["y"].var() == pytest.approx(1 / 0.19, rel=0.08)
    s = simulate({"e": NORMAL, "y": "lag(y, 1) + e"}, 20, 2)
    np.testing.assert_allclose(s["y"], s["e"].cumsum(axis=1))


def test_the_order_of_the_entries_does_not_matter():
    dgp = {"a": NORMAL, "b": {"process": "ar", "coefs": 0.5}, "c": "a + b"}
    np.testing.assert_array_equal(simulate(dgp, 9)["c"], simulate(dict(reversed(dgp.items())), 9)["c"])


def test_the_trend_counts_the_usable_rows():
    s = simulate({"t": {"process": "trend"}, "before": "lag(t, 2)"}, 3)
    assert (s["t"].tolist(), s["before"].tolist()) == ([[1, 2, 3]], [[-1, 0, 1]])


def test_contamination_hits_its_share_and_does_not_feed_back():
    noise = {"probability": 0.05, "scale": 2, "noise": {"distribution": "uniform", "low": 1, "high": 2}}
    y = simulate({"y": {"formula": "0.5 * lag(y, 1)", "contamination": noise}}, 1000, 50)["y"]
    assert (y != 0).mean() == pytest.approx(0.05, abs=0.004)
    assert 2 <= y[y != 0].min() < y.max() <= 4


def test_hall_horowitz_moments():
    spec = {"process": "hall_horowitz", "ratio": 1.5, "correlation": 0.3}
    s = simulate({"x, z": spec}, 2, 100_000)
    np.testing.assert_allclose(np.cov(s["x"][:, 0], s["z"][:, 0]), [[0.36, 0.072], [0.072, 0.16]], atol=0.005)
    assert np.corrcoef(s["x"].T)[0, 1] == pytest.approx(0.75, abs=0.006)
    noise = {"probability": 1, "scale": 100, "series": "z"}
    s = simulate({"x, z": {"process": "hall_horowitz", "contamination": noise}}, 100, 4000)
    assert np.exp(-0.72 - 3 * s["x"]).mean() == pytest.approx(1, abs=0.03)
    assert s["z"].std() > 90


@pytest.mark.parametrize(
    "y",
    [
        {"formula": "0.5 * lag(y)", "start": 8},
        {"process": "ar", "coefs": 0.5, "start": 8, "innovations": {"sd": 0}},
    ],
)
def test_other_series_do_not_move_a_given_start(y):
    s = simulate({"y": y, "before": "lag(y, 2)", "e": NORMAL, "x": "0.5 * lag(x) + e + y"}, 3)
    assert (s["y"].tolist(), s["before"].tolist()) == ([[4, 2, 1]], [[8, 8, 4]])
    assert simulate({"y": {**y, "burn_in": 1}, "before": "lag(y, 2)"}, 3)["before"].tolist() == [[8, 4, 2]]


def test_a_random_walk_of_burnt_in_shocks_begins_in_the_first_row():
    s = simulate({"e": NORMAL, "u": "0.9 * lag(u) + e", "y": "lag(y) + u"}, 4, 3000)
    np.testing.assert_allclose(s["y"], s["u"].cumsum(axis=1))
    assert s["u"][:, 0].var() == pytest.approx(1 / 0.19, rel=0.1)


def test_a_plugin_gets_only_the_dates_that_are_read():
    s = simulate({"k": lambda rng, n: np.arange(n), "e": NORMAL, "x": "0.5 * lag(x) + e"}, 3)
    assert s["k"].tolist() == [[0, 1, 2]]
