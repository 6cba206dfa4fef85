import pytest

from tests.report import studies
from tests.report.studies import ODD, run


@pytest.fixture(autouse=True)
def eighty_columns(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")


@pytest.fixture(scope="session")
def plain():
    return run()


@pytest.fixture(scope="session")
def failing():
    return run(estimators={"Mean": studies.mean, "Fragile": studies.fragile})


@pytest.fixture(scope="session")
def odd():
    """Every label is one that some format would like to interpret."""
    return run(
        name="<script>$x^$ & co",
        description="<img src=x>",
        grid={"n": [20], "mu": [0], "case": ODD[:4]},
        estimators=dict.fromkeys(ODD[4:], studies.mean),
        statistics=["bias", {"statistic": "esd", "name": "@sd"}],
    )


@pytest.fixture(scope="session")
def power():
    return run(grid={"n": [20, 80], "mu": [0, 0.2, 0.4, 0.8]}, estimators={"Z": studies.z_test})


@pytest.fixture(scope="session")
def many():
    truth = dict.fromkeys(["omega", "alpha1", "beta1", "level"], 0)
    return run(grid={"n": [20, 80], "mu": [0]}, truth=truth, estimators=dict.fromkeys("AB", studies.many))


@pytest.fixture(scope="session")
def large():
    grid = {"n": [10, 20, 40, 80], "mu": [0, 1, 2, 3], "spare": [0.1, 0.2, 0.3, 0.4]}
    return run(grid=grid, replications=10, statistics=["rmse"])
