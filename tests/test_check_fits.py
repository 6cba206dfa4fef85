"""Generated fits are right, and the tool that says so would notice if they were not."""

from dataclasses import replace

import mpmath
import numpy as np
import pandas as pd
import pytest
import yaml
from scipy.optimize import least_squares

import mcsim
from scripts.check_fits import criteria
from scripts.check_fits.__main__ import describe, main
from scripts.check_fits.problem import Answer, Problem, Reference, judge, judge_twins
from scripts.check_fits.running import FAMILIES, Case, check, fit

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning:scripts")


def first(family: str, name: str, overidentified: bool = False) -> Problem:
    problems = (Case(1, family, number).draw() for number in range(2000))
    return next(
        item for item in problems if item.name == name and (not overidentified or item.overidentified)
    )


def answer_of(reference: Reference) -> Answer:
    statuses = ("ok",) * (len(reference.estimate) + (reference.test is not None))
    return Answer(np.array(reference.estimate), np.array(reference.std_error), statuses, reference.test)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_slice_of_each_family_is_right(family):
    results = [
        item for number in range(min(FAMILIES[family][1], 4)) for item in check(Case(0, family, number))
    ]
    assert [describe(item) for item in results if item.verdict.kind in ("wrong", "missed")] == []
    assert any(item.verdict.kind == "right" for item in results)


@pytest.mark.parametrize(
    ("case", "label", "kind"),
    [
        pytest.param(
            Case(6, "moment", 220), "el/global", "right", id="a valley whose middle is not its bottom"
        ),
        pytest.param(Case(2, "moment", 59), "et/global", "right", id="a valley between grid points"),
        pytest.param(Case(2, "moment", 102), "mhde/global", "flagged", id="the edge of the hull"),
        pytest.param(Case(2, "moment", 270), "cue/local", "right", id="a dip in the plateau"),
        pytest.param(Case(4, "moment", 142), "et/global", "right", id="a test far sharper than the bounds"),
        pytest.param(Case(3, "conditional", 22), "mdd/global", "right", id="minima on both sides of a kink"),
        pytest.param(
            Case(3, "conditional", 82), "mdd/local", "right", id="a narrow valley with large residuals"
        ),
    ],
)
def test_hard_problems(case, label, kind):
    problem = case.draw()
    with np.errstate(all="ignore"):
        reference = problem.solve(problem.criterion_of(label), True)
        assert judge(problem, label, fit(problem, [label])[label], reference).kind == kind


@pytest.mark.parametrize(
    ("family", "name", "label"),
    [
        *(("conditional", "exponential", f"{method}/global") for method in ("mdd", "dl", "nls", "opiv")),
        ("conditional", "slope", "fourier/local"),
        *(("moment", "line", f"{method}/local") for method in ("gmm", "gmm-2sls", "gmm-iterated", "cue")),
        *(("moment", "line", f"{method}/global") for method in ("el", "et", "mhde")),
        ("autoregression", "root 1.1 level 0", "ols"),
        ("garch", "garch", "qmle"),
    ],
)
def test_the_judge_catches_a_doctored_fit(family, name, label):
    problem = first(family, name, overidentified=family == "moment")
    reference = problem.solve(problem.criterion_of(label), False)
    right = answer_of(reference)

    def kind(**changes):
        return judge(problem, label, replace(right, **changes), reference).kind

    assert kind() == kind(estimate=right.estimate + 0.005 * right.std_error) == "right"
    assert kind(estimate=right.estimate + 0.02 * right.std_error) == "wrong"
    assert kind(std_error=1.02 * right.std_error) == kind(std_error=np.nan * right.std_error) == "wrong"
    assert kind(statuses=("not_converged",) * len(right.statuses)) == "missed"
    if right.test is not None:
        assert kind(test=right.test + 0.02) == "wrong"
        assert kind(statuses=("boundary", *right.statuses[1:])) == "wrong"


def test_the_judge_of_regressions_sees_one_degree_of_freedom_and_a_collinear_estimate():
    problem = first("regression", "multiple")
    label = next(iter(problem.spec["estimators"]))
    reference = problem.solve(label, False)
    right = fit(problem, [label])[label]

    def kind(**changes):
        return judge(problem, label, replace(right, **changes), reference).kind

    assert kind() == "right"
    assert kind(std_error=right.std_error * np.sqrt(1 + 1 / len(problem.data))) == "wrong"
    assert kind(estimate=right.estimate + 1e-4 * right.std_error) == "wrong"
    assert kind(estimate=np.nan_to_num(right.estimate), statuses=("ok",) * len(right.statuses)) == "wrong"
    assert kind(statuses=("not_identified",) * len(right.statuses)) == "missed"


def test_a_higher_minimum_is_right_only_for_a_local_search():
    for number in range(2000):
        problem = Case(1, "conditional", number).draw()
        if problem.name == "tied":
            lowest = problem.solve("dl", True)
            other = replace(problem, starts=np.tile(-problem.truth, (8, 1))).solve("dl", False)
            if other.std_error and other.value > 2 * lowest.value:
                break
    assert judge(problem, "dl/local", answer_of(other), lowest).kind == "right"
    assert "above the lowest" in judge(problem, "dl/global", answer_of(other), lowest).reason


def test_no_estimate_is_right_under_separation():
    problem = first("conditional", "logit separation")
    with np.errstate(all="ignore"):
        reference = problem.solve("nls", True)
        answer = Answer(np.array(reference.estimate) / 2, np.ones(2), ("ok", "ok"))
        assert judge(problem, "nls/local", answer, reference).kind == "wrong"
    assert (
        judge(problem, "nls/local", replace(answer, statuses=("boundary",) * 2), reference).kind == "flagged"
    )


def test_twins_must_agree():
    problem = first("garch", "garch")
    twin = problem.twin()
    answer, other = (answer_of(item.solve("qmle", False)) for item in (problem, twin))
    assert judge_twins(problem, answer, twin, other, 1).kind == "right"
    assert (
        judge_twins(problem, answer, twin, replace(other, estimate=1.01 * other.estimate), 1).kind == "wrong"
    )


def test_the_reference_agrees_with_scipy():
    problem = first("conditional", "saturation")
    x, y = problem.data["x"].to_numpy(), problem.data["y"].to_numpy()

    def residuals(ratio):
        a, k = ratio * problem.truth
        return (y - a * x / (k + x)) / y.std()

    found = least_squares(residuals, np.ones(2), xtol=1e-14, ftol=1e-14)
    errors = np.linalg.norm(np.linalg.pinv(found.jac) * found.fun, axis=1)
    reference = problem.solve("nls", False)
    np.testing.assert_allclose(reference.estimate, found.x * problem.truth, rtol=1e-6)
    np.testing.assert_allclose(reference.std_error, errors * problem.truth, rtol=1e-4)


@pytest.mark.parametrize(("level", "scale"), [(0, 1), (0, 1e-8), (40, 2), (-20, 1)])
@mpmath.workdps(150)
def test_the_fourier_reference_survives_saturation(level, scale):
    rng = np.random.default_rng(0)
    x, y = level + scale * rng.normal(size=20), rng.normal(size=20)
    design, root = np.column_stack([np.ones(20), x]), criteria.fourier_root(x[:, None])
    u = [1 / (1 + mpmath.exp(-value)) for value in x]
    phi = mpmath.matrix([[mpmath.sinh(mpmath.pi * v) / (v - 1j * k) for v in u] for k in range(-5, 6)])
    left, right = phi * mpmath.matrix(design), phi * mpmath.matrix(y)
    exact = [float(value.real) for value in (left.H * left) ** -1 * (left.H * right)]
    np.testing.assert_allclose(criteria.pseudo_inverse(root @ design) @ (root @ y), exact, rtol=1e-6)


def test_a_case_is_written_as_it_was_fitted(tmp_path, capsys):
    main(["--case", "0:autoregression:0:ols", "--out", str(tmp_path)])
    assert "0:autoregression:0:ols" in capsys.readouterr().out
    problem = Case(0, "autoregression", 0).draw()
    assert yaml.safe_load((tmp_path / "spec.yaml").read_text()) == problem.spec
    pd.testing.assert_frame_equal(
        mcsim.fit(tmp_path / "spec.yaml", tmp_path / "data.csv"), mcsim.fit(problem.spec, problem.data)
    )
