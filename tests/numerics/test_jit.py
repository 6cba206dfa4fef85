import shutil
import subprocess
import sys

import pytest

from mcsim.numerics.compiling import sources
from tests.helpers import ROOT, cli, environment

STUDY = """
replications: 5
grid: {n: 30}
constants: {b: 1}
dgp: {x: {process: ar, coefs: 0.3}, e: {distribution: normal}, y: sin(b * x) + 0.1 * lag(y, 1) + e}
model: {type: conditional_moment, residual: y - sin(b * x), given: x, parameters: {b: {bounds: [0, 2]}}}
estimators: {MDD: mdd, DL: dl}
"""


def test_a_second_process_compiles_nothing_and_imports_little(tmp_path):
    (tmp_path / "study.yaml").write_text(STUDY)
    assert cli("run", "study.yaml", "--out", "a", cwd=tmp_path).returncode == 0
    second = cli("run", "study.yaml", "--out", "b", cwd=tmp_path, NUMBA_DEBUG_CACHE="1").stdout
    assert "data loaded" in second
    assert "saved" not in second
    code = "import sys; from mcsim.cli import app; app(standalone_mode=False); print(*sys.modules)"
    command = [sys.executable, "-c", code, "run", "study.yaml", "--out", "c"]
    loaded = subprocess.check_output(command, cwd=tmp_path, env=environment(), text=True).split()
    assert not {"pandas", "scipy.linalg", "matplotlib", "joblib", "numba.np.arraymath"} & set(loaded)


def python(code, folder, **extra):
    env = environment(MCSIM_CACHE_DIR=str(folder / "cache"), PYTHONDONTWRITEBYTECODE="1", **extra)
    return subprocess.check_output([sys.executable, "-c", code], cwd=folder, env=env, text=True).strip()


def test_an_edit_to_a_callee_in_another_file_is_noticed(tmp_path):
    shutil.copytree(ROOT / "mcsim" / "numerics", tmp_path / "mcsim" / "numerics")
    (tmp_path / "mcsim" / "__init__.py").touch()
    (tmp_path / "mcsim" / "caller.py").write_text(
        "from mcsim import callee\nfrom mcsim.numerics.jit import kernel\n"
        "@kernel\ndef outer():\n    return callee.inner()\n"
    )
    for value in ("1", "22"):
        callee = f"from mcsim.numerics.jit import subroutine\n@subroutine\ndef inner():\n    return {value}\n"
        (tmp_path / "mcsim" / "callee.py").write_text(callee)
        assert (
            python("from mcsim.caller import outer; print(outer())", tmp_path, PYTHONPATH=str(tmp_path))
            == value
        )


@pytest.fixture
def fingerprint_with(tmp_path, monkeypatch):
    """The fingerprint of mcsim.a.outer in a package that is written anew."""

    def forget():
        for function in (sources.fingerprint, sources._read, sources._located):
            function.cache_clear()

    def find(files):
        for name, text in {"__init__": "", "a/__init__": "", "b/__init__": "", **files}.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / f"{name}.py").write_text(text)
        forget()
        return sources.fingerprint("mcsim.a.outer")

    monkeypatch.setattr(sources, "PACKAGE", tmp_path)
    yield find
    forget()


@pytest.mark.parametrize(
    "line",
    [
        "from mcsim.b.inner import value",
        "from mcsim.b import inner",
        "from mcsim.b import (\n    other,  # (first)\n    inner as it,\n)",
        "from mcsim.b import other, \\\n    inner",
        "from mcsim.b import *",
        "from mcsim import b",
        "import os, mcsim.b.inner as inner",
        "import mcsim.b",
        "from ..b.inner import value",
        "from ..b import inner",
        "from . import between",
        "from .between import value",
        "try:\n    from mcsim.b.inner import value\nexcept ImportError:\n    pass",
        "inner = importlib.import_module('mcsim.b.inner')",
    ],
)
def test_every_form_of_import_is_followed(fingerprint_with, line):
    files = {
        "a/outer": line,
        "a/between": "from mcsim.b.inner import value",
        "b/inner": "value = 1",
        "a/unused": "",
    }
    first = fingerprint_with(files)
    assert fingerprint_with(files | {"a/unused": "value = 2"}) == first
    assert fingerprint_with(files | {"b/inner": "value = 2"}) != first


FORMULA = """
import numpy as np
from mcsim.formula.compiler import Compiled
from mcsim.formula.parse import parse
compiled = Compiled([parse("exp(a * x) + a", {}, ["x"], ["a"])], ["a"], [])
print(compiled(np.ones((1, 1)), np.zeros((1, 1, 1)), np.arange(1)).item())
"""


def test_a_damaged_cache_is_mended(tmp_path):
    assert python(FORMULA, tmp_path) == "2.0"
    for pattern, damage in [
        ("*.nbc", lambda data: data[:1000] + bytes(500) + data[1500:]),
        ("*.nbc", lambda data: data[:200]),
        ("*.nbi", lambda data: b""),
        ("*.py", lambda data: b"\xff"),
    ]:
        files = list(tmp_path.rglob(pattern))
        assert files
        for path in files:
            path.write_bytes(damage(path.read_bytes()))
        assert python(FORMULA, tmp_path) == "2.0"
    assert "saved" not in python(FORMULA, tmp_path, NUMBA_DEBUG_CACHE="1")


def test_unlike_processors_share_no_file(tmp_path):
    names = []
    for folder, settings in [(tmp_path / "a", {}), (tmp_path / "b", {"NUMBA_CPU_NAME": "generic"})]:
        folder.mkdir()
        python(FORMULA, folder, **settings)
        names.append({path.relative_to(folder) for path in folder.rglob("*.nb?")})
    assert len(names[0]) == len(names[1]) == 4
    assert names[0].isdisjoint(names[1])


@pytest.mark.parametrize(("features", "width"), [("+avx2,+avx512f", "8"), ("+avx2,-avx512f", "4")])
def test_lanes_are_those_of_the_processor_compiled_for(tmp_path, features, width):
    code = "from mcsim.numerics.lanes import WIDTH; print(WIDTH)"
    assert python(code, tmp_path, NUMBA_CPU_FEATURES=features) == width


def test_without_the_compiler_formulas_run_and_the_rest_names_the_variable(tmp_path):
    assert python(FORMULA, tmp_path, NUMBA_DISABLE_JIT="1") == "2.0"
    code = (
        "from mcsim import McsimError\nfrom mcsim.numerics import jit, lanes\n"
        "try:\n    jit.kernel(lambda: lanes.repeat(1.0))()\nexcept McsimError as error:\n    print(error)"
    )
    assert python(code, tmp_path, NUMBA_DISABLE_JIT="1").startswith("NUMBA_DISABLE_JIT is set")


def test_fresh_and_cached_kernels_give_the_same_digits(tmp_path):
    code = (
        "import numpy as np, hashlib; from mcsim.numerics.linalg import qr\n"
        "print(hashlib.sha256(qr(np.random.default_rng(0).normal(size=(200, 3, 901))).basis).hexdigest())"
    )
    assert python(code, tmp_path) == python(code, tmp_path)


def test_other_code_never_calls_the_copy_of_a_subroutine_that_a_kernel_owns():
    code = (
        "import numpy as np, mcsim\n"
        "y = np.random.default_rng(0).exponential(size=100)\n"
        "mcsim.fit({'model': {'type': 'arma', 'series': 'y', 'ar': 1}, 'estimators': {'G': 'gsd'}}, {'y': y})\n"
        "from tests.numerics.test_polynomials import divided\n"
        "print(divided(np.ones(3), np.array([1, 0.5]), 1).tolist())"
    )
    assert (
        subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).strip()
        == "[1.0, 0.5, 0.75]"
    )


def test_processes_that_start_together_compile_a_kernel_once(tmp_path):
    env = environment(MCSIM_CACHE_DIR=str(tmp_path), NUMBA_DEBUG_CACHE="1")
    runs = [subprocess.Popen([sys.executable, "-c", FORMULA], env=env, stdout=subprocess.PIPE) for _ in "ab"]
    output = b"".join(run.communicate()[0] for run in runs)
    assert output.count(b"data saved") == output.count(b"data loaded") == 2


def test_compiling_in_another_process_shows_and_loading_does_not(tmp_path):
    code = FORMULA + "from mcsim.numerics.jit import last_compiled\nprint(last_compiled())"
    first, second = (int(python(code, tmp_path).split()[-1]) for _ in range(2))
    assert first == second > 0


def test_a_users_own_code_keeps_blas_and_may_call_a_cached_kernel(tmp_path):
    code = FORMULA + (
        "import numba\nfrom mcsim.numerics.linalg import _cross, cross\nx = np.ones((1, 2, 3))\ncross(x, x)\n"
        "@numba.njit\ndef own(x, out):\n    _cross(x, x, x.size > 0, out)\n"
        "    return np.dot(out[0, 0], out[0, 1]) + np.correlate(x[0, 0], x[0, 1])[0]\n"
        "print(round(own(x, np.empty((1, 2, 2)))))"
    )
    assert python(code, tmp_path).split() == python(code, tmp_path).split() == ["2.0", "21"]
