import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from mcsim.report.tables import table
from mcsim.report.terminal import describe_run
from mcsim.summary.results import load
from tests.helpers import environment
from tests.report import studies


def test_a_clean_run_prints_its_table_alone(plain):
    assert describe_run(plain) == table(plain)


def test_failures_are_counted_explained_and_can_be_replayed(failing):
    errors = failing.replications.query("status == 'error'")
    text = describe_run(failing, Path("my study.yaml"))
    assert f"Fragile, error in {len(errors)} of 200 ({len(errors) / 2:.1f}%): a plug-in raised" in text
    assert "First message: ValueError: too <i>large</i>" in text and "\x1b" not in text
    assert shlex.split(text.splitlines()[-1]) == [
        *("mcsim", "replay", "my study.yaml", "--replication", str(errors["replication"].iloc[0])),
        *("--design", "n=20,mu=0.0", "--estimator", "Fragile"),
    ]


def test_failures_are_still_counted_from_the_summary_alone(failing, tmp_path):
    folder = shutil.copytree(failing.folder, tmp_path / "kept", ignore=shutil.ignore_patterns("replications"))
    count = (failing.replications["status"] == "error").sum()
    assert f"Fragile, no result in {count} of 200" in describe_run(load(folder))


def test_a_wrong_parameter_in_the_block_does_not_cost_the_table(plain, caplog):
    assert describe_run(studies.run(table={"only": {"parameter": "nu"}})) == table(plain)
    assert re.search(r"table.only: unknown parameter 'nu'", caplog.text)


def test_a_run_with_nothing_to_tabulate_says_so():
    assert "None of the study's statistics" in describe_run(
        studies.run(None, {"Z": studies.z_test}, statistics="bias")
    )


def test_printing_a_run_imports_no_plotting_or_templating(plain):
    code = (
        "import sys, mcsim, mcsim.cli; from mcsim.report.terminal import describe_run;"
        "describe_run(mcsim.load(sys.argv[1])); print({'matplotlib', 'jinja2'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code, plain.folder], env=environment(), capture_output=True)
    assert done.stdout.strip() == b"set()", done.stderr
