import ast

import mcsim
from tests.helpers import ROOT

# From the top. A module imports only from its own entry and from those after it.
LAYERS = [
    *(
        "__main__",
        "__init__",
        "cli",
        "schema",
        "catalogue",
        "reporting",
        "papers",
        "inspecting",
        "forecasting",
        "merging",
        "fitting",
    ),
    *(
        "running",
        "report",
        "data",
        "summary",
        "runner",
        "study",
        "estimators",
        "dgp",
        "plugins",
        "sources",
        "options",
    ),
    *("formula", "numerics", "digests", "registry", "files", "errors", "version"),
]


def test_imports_run_one_way():
    for path in (ROOT / "mcsim").rglob("*.py"):
        own = path.relative_to(ROOT / "mcsim").with_suffix("").parts[0]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "mcsim":
                for used in node.module.split(".")[1:2] or [alias.name for alias in node.names]:
                    assert LAYERS.index(used) >= LAYERS.index(own), f"{path} imports {used}"


def test_the_public_api_is_documented():
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    for name in set(mcsim.__all__) - {"__version__"}:
        assert getattr(mcsim, name).__doc__
        assert f"mcsim.{name}" in page
