"""The papers' empirical sections, against the figures they print."""

import numpy as np
import pandas as pd
import pytest

import mcsim
from tests.helpers import ROOT, market_data

FOLDER = ROOT / "configs" / "applications"
PUBLISHED = pd.read_csv(FOLDER / "published.csv", index_col=[0, 1, 2]).sort_index()
THREE_DECIMALS = {"rtol": 0, "atol": 0.0005}
FIGURES = ["estimate", "std_error"]
REGIMES = [f"{name}_{regime}" for regime in ("low", "high") for name in ("c", "ar1", "ar2")]


def both(application, file):
    """The fitted and the printed figures, by estimator and parameter."""
    fitted = mcsim.fit(FOLDER / f"{application}.yaml", market_data(file)).set_index(
        ["estimator", "parameter"]
    )
    assert (fitted["status"] == "ok").all()
    printed = PUBLISHED.loc[application]
    return fitted.loc[printed.index], printed


@pytest.mark.parametrize("application", sorted(path.stem for path in FOLDER.glob("*.yaml")))
def test_each_spec_runs_on_made_up_prices_and_names_what_is_printed(application):
    names = ["Close", "Volume", "SP500", "Cisco", "Intel"]
    walks = np.random.default_rng(0).standard_t(5, (150, len(names))).cumsum(axis=0)
    table = mcsim.fit(FOLDER / f"{application}.yaml", pd.DataFrame(np.exp(walks / 100), columns=names))
    assert set(PUBLISHED.loc[application].index) <= set(
        zip(table["estimator"], table["parameter"], strict=True)
    )


def test_hang_seng():
    fitted, printed = both("hang_seng", "hsi_weekly.csv")
    assert (fitted["n"] == 413).all()
    np.testing.assert_allclose(fitted.loc["DL", FIGURES], printed.loc["DL"], **THREE_DECIMALS)
    ours, theirs = fitted.loc["MDD", "estimate"], printed.loc["MDD", "estimate"]
    intercepts = ["c_low", "c_high"]
    np.testing.assert_allclose(ours.drop(intercepts), theirs.drop(intercepts), **THREE_DECIMALS)
    np.testing.assert_allclose(ours[intercepts], [-0.946, 0.270], **THREE_DECIMALS)
    np.testing.assert_allclose(
        ours[intercepts] - ours[intercepts].mean(), theirs[intercepts], **THREE_DECIMALS
    )


def test_the_printed_hang_seng_errors_are_those_of_the_first_step_alone():
    fitted, printed = (table.loc["MDD"].loc[REGIMES] for table in both("hang_seng", "hsi_weekly.csv"))
    returns = 100 * np.diff(np.log(pd.read_csv(market_data("hsi_weekly.csv"))["close"]))
    y, x = returns[4:], np.column_stack([returns[4 - k : -k] for k in (1, 2, 3, 4)])
    terms, low = np.column_stack([np.ones(len(y)), x[:, :2]]), x[:, :1] <= 0
    z, centring = np.hstack([low * terms, ~low * terms]), np.eye(len(y)) - 1 / len(y)
    u = -centring @ np.linalg.norm(x[:, None] - x, axis=2) @ centring @ z
    first = u @ np.linalg.pinv(z.T @ u, rcond=1e-10)  # each row's influence on the estimate
    second = first + np.outer(1 / len(y) - first @ z.mean(axis=0), [1, 0, 0, 1, 0, 0])

    def figures(influence):
        estimate = y @ influence
        return np.column_stack([estimate, np.linalg.norm(influence * (y - z @ estimate)[:, None], axis=0)])

    np.testing.assert_allclose(figures(second), fitted[FIGURES], rtol=1e-7)
    # The intercepts are opposite, so their errors are equal; the paper prints 0.520 and 0.521.
    np.testing.assert_allclose(figures(first)[1:], printed[1:], **THREE_DECIMALS)


def test_sp500_cisco_intel():
    fitted, printed = both("sp500_cisco_intel", "sp500_cisco_intel_prices.csv")
    assert printed.shape == (60, 2)
    np.testing.assert_allclose(fitted[FIGURES], printed, **THREE_DECIMALS)


def test_amazon_agrees_with_arch_if_not_with_print():
    arch = pytest.importorskip("arch")
    returns = 100 * np.diff(np.log(pd.read_csv(market_data("amzn_close.csv"))["close"]))
    residuals = arch.univariate.ARX(returns, lags=3).fit(disp="off").resid[3:]
    peer = arch.arch_model(residuals, mean="Zero").fit(disp="off")
    fitted = both("amazon", "amzn_close.csv")[0].loc["QMLE"].loc[["omega", "alpha", "beta"]]
    np.testing.assert_allclose(fitted["estimate"], peer.params, atol=0.005)


@pytest.mark.parametrize(
    ("file", "name"), [("raw_yahoo_amzn.csv", "Adj Close"), ("raw_stooq_aapl.csv", "Close")]
)
def test_a_raw_download_gives_the_result_of_a_clean_column(file, name):
    def spec(column):
        model = {"type": "garch", "series": "r", "mean": "constant"}
        return {"series": {"r": f"100 * log_return({column})"}, "model": model, "estimators": {"Q": "qmle"}}

    clean = {"p": pd.read_csv(market_data(file), dtype=str)[name].map(float)}
    raw = mcsim.fit(spec(name.lower().replace(" ", "_")), market_data(file))
    assert raw["estimate"].notna().all()
    pd.testing.assert_frame_equal(raw, mcsim.fit(spec("p"), clean), check_exact=True)


def test_microsoft_volume_is_noncausal():
    fitted, printed = both("microsoft_volume", "msft_volume.csv")
    assert fitted.loc[("GSD", "ar1"), "lower"] > 1 > fitted.loc[("OLS", "ar1"), "upper"]
    assert (abs(fitted["estimate"] - printed["estimate"]) < fitted["std_error"] / 10).all()


def test_the_latest_date_first_does_not_make_microsoft_causal():
    spec, volume = FOLDER / "microsoft_volume.yaml", pd.read_csv(market_data("msft_volume.csv"))
    pd.testing.assert_frame_equal(mcsim.fit(spec, volume[::-1]), mcsim.fit(spec, volume))
    assert mcsim.fit(spec, volume[::-1].drop(columns="date"))["estimate"][0] < 1
