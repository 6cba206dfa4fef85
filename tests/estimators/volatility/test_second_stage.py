import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import softmax

from mcsim.estimators.volatility.hr import NODES, _tabulate
from mcsim.inference.status import BOUNDARY, NO_ROOT, OK
from tests.estimators.volatility import reference
from tests.estimators.volatility.reference import CASES, case, first
from tests.helpers import fit_arrays, simulate


def check_root(fits, summands, tolerance):
    theta = fits.estimate[0]
    distance, errors = reference.distance_and_errors(summands(theta), reference.slope_of(summands, theta))
    assert (fits.status == OK).all()
    assert distance < tolerance
    assert_allclose(fits.std_error[0], errors, rtol=tolerance)


@pytest.mark.parametrize("derivative", ["recursive", "frozen"])
@pytest.mark.parametrize("name", CASES)
def test_wopiv_solves_the_kronecker_form(name, derivative):
    model, series = case(name)
    start = fit_arrays(model, "qmle", series).estimate[0]
    fits = fit_arrays(model, {"method": "wopiv", "derivative": derivative}, series)
    check_root(fits, reference.wopiv_equation(model, first(series), start, derivative), 1e-5)


@pytest.mark.parametrize("name", ["garch11", "garch22_mean", "ccc2"])
def test_one_step_is_a_newton_step_from_the_chosen_first_stage(name):
    model, series = case(name)
    options = {"derivative": "frozen"}
    start = fit_arrays(model, {"method": "qmle", **options}, series).estimate[0]
    method = {"method": "wopiv", "one_step": True, "bounded": False, "first_stage": options}
    summands = reference.wopiv_equation(model, first(series), start)
    step = np.linalg.solve(reference.slope_of(summands, start), summands(start).sum(axis=0))
    assert_allclose(fit_arrays(model, method, series).estimate[0], start + step, rtol=1e-8)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("garch11", {}),
        ("garch11", {"bandwidth": 0.25, "derivative": "frozen"}),
        ("garch11_mean", {}),
        ("arch2", {"bandwidth": 0.04}),
    ],
)
def test_hr_solves_the_efficient_score_equation(name, options):
    model, series = case(name)
    start = fit_arrays(model, "qmle", series).estimate[0]
    share, derivative = options.get("bandwidth", 600**-0.4), options.get("derivative", "recursive")
    fits = fit_arrays(model, {"method": "hr", **options}, series)
    check_root(fits, reference.hr_equation(model, first(series), start, share, derivative), 2e-3)


def test_the_density_score_is_right_across_a_wide_gap():
    e, bandwidth = np.array([-1.0, -0.9, 0.0, 0.3, 40.0]), 0.05
    nodes = -1.2 + np.arange(5000) * bandwidth / NODES
    z = (nodes[:, None] - e) / bandwidth
    expected = (z * softmax(-z * z / 2, axis=1)).sum(axis=1) / bandwidth
    _tabulate(e[None], nodes[:1], np.array([bandwidth]), table := np.empty((1, len(nodes), 3)))
    assert_allclose(table[0, :, 0], expected, rtol=1e-6, atol=1e-4)


@pytest.mark.parametrize("method", ["wopiv", "hr"])
def test_skewness_is_turned_into_precision(method):
    model, series = case("garch11", n=1000, replications=300)
    qmle, better = (fit_arrays(model, name, series).estimate.var(axis=0) for name in ("qmle", method))
    assert (better < 0.92 * qmle).all()


@pytest.mark.parametrize("method", ["wopiv", "hr"])
def test_without_a_root_the_first_stage_stands(method):
    model = {"type": "garch", "series": "y"}
    series = simulate({"y": {"process": "arch", "omega": 1, "alpha": 0.4}}, 500, 40)
    qmle, fits = (fit_arrays(model, name, series) for name in ("qmle", method))
    rootless = fits.status[:, 0] == NO_ROOT
    assert 10 < rootless.sum() < 30
    assert_array_equal(fits.estimate[rootless], qmle.estimate[rootless])
    assert_array_equal(fits.std_error[rootless], qmle.std_error[rootless])

    free = fit_arrays(model, {"method": method, "bounded": False}, series)
    found = rootless & (free.status[:, 0] == OK)
    assert found.sum() > 10
    assert (free.estimate[found, 2] < 0).all()

    stepped = fit_arrays(model, {"method": method, "one_step": True}, series)
    assert (stepped.status[:, 0] == np.where(stepped.estimate[:, 2] == 0, BOUNDARY, OK)).all()
    assert (stepped.status == BOUNDARY).any()
