"""Runs that are killed, starved of disk, sharded or spread over a cluster end as an undisturbed one does."""

import os
import random
import signal
import socket
import subprocess
import sys
import time

import psutil
import pytest

import mcsim
from tests.helpers import cli, command, environment
from tests.runner.studies import assert_same, stored, write_study

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals")


@pytest.fixture
def folder(tmp_path):
    """A study that takes about a second, with its undisturbed results in `whole`."""
    mcsim.run(write_study(tmp_path, ("pause: 0", "pause: 0.002")), tmp_path / "whole", jobs=1)
    return tmp_path


def parts(folder):
    return {path.name for path in (folder / "out/replications").glob("*.parquet")}


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def as_in_a_terminal():
    """A process group of its own, with Ctrl-C heard even if the tests run in the background."""
    os.setsid()
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def start(folder, *flags):
    """Begin a run, and return once it has stored something new."""
    before, arguments = parts(folder), command("run", "study.yaml", "--out", "out", "--block-size", 5, *flags)
    run = subprocess.Popen(
        arguments,
        cwd=folder,
        env=environment(),
        preexec_fn=as_in_a_terminal,
        stderr=subprocess.PIPE,
        text=True,
    )
    wait_for(lambda: parts(folder) - before or run.poll() is not None)
    return run


def finish(folder, *flags, **extra):
    done = cli("run", "study.yaml", "--out", "out", *flags, cwd=folder, **extra)
    assert done.returncode == 0, done.stderr
    assert_same(folder / "out", folder / "whole")
    return done


def test_kill_9_at_twenty_random_moments(folder):
    rng, kept = random.Random(0), set()
    for _ in range(20):
        with start(folder, "--jobs", 1) as run:
            time.sleep(rng.uniform(0, 0.02))
            run.kill()
        assert kept <= parts(folder)
        assert not stored(folder / "out").duplicated(["n", "replication", "estimator"]).any()
        kept = parts(folder)
    assert "reused" in finish(folder).stderr


@pytest.mark.parametrize("how", ["ctrl-c", "kill"])
def test_no_worker_outlives_an_interrupted_run(folder, how):
    with start(folder, "--jobs", 2) as run:
        workers = psutil.Process(run.pid).children()
        os.killpg(run.pid, signal.SIGINT) if how == "ctrl-c" else run.kill()
        errors = run.stderr.read()  # ends when the last worker has gone
    assert workers
    assert run.returncode != 0
    assert how == "kill" or ("Traceback" not in errors and "again" in errors)
    assert "reused" in finish(folder).stderr


def test_a_killed_worker_is_replaced(folder):
    assert "worker died" in finish(folder, "--jobs", 2, DIE_ONCE=str(folder / "died")).stderr


def test_a_full_disk_loses_nothing(folder):
    import resource

    def limit():  # no file may grow beyond this
        resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))

    arguments = command("run", "study.yaml", "--out", "out", "--jobs", 1)
    full = subprocess.run(
        arguments, cwd=folder, env=environment(), preexec_fn=limit, capture_output=True, text=True
    )
    assert full.returncode == 1
    assert "cannot write" in full.stderr
    assert "Traceback" not in full.stderr
    assert len(stored(folder / "out"))
    assert "reused" in finish(folder).stderr


def test_shards_merge_into_the_whole(folder):
    for shard in ("3/3", "1/3", "2/3"):
        if shard == "2/3":
            assert "replications 66 to 132" in cli("merge", "out", cwd=folder).stderr
        assert cli("run", "study.yaml", "--out", "out", "--shard", shard, cwd=folder).returncode == 0
    assert cli("merge", "out", cwd=folder).returncode == 0
    assert_same(folder / "out", folder / "whole")
    assert (
        cli("run", "study.yaml", "--out", "other", "--shard", "1/3", "--seed", 9, cwd=folder).returncode == 0
    )
    assert "different studies" in cli("merge", "out", "other", cwd=folder).stderr


def unused_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def test_a_dask_cluster_that_loses_a_worker(folder, tmp_path_factory):
    distributed = pytest.importorskip("distributed")
    port, elsewhere = unused_port(), tmp_path_factory.mktemp("node")
    address, local = f"tcp://127.0.0.1:{port}", ["--host", "127.0.0.1", "--no-dashboard"]
    local += ["--dashboard-address", "127.0.0.1:0"]
    jobs = [["scheduler", "--port", str(port)], *[["worker", address, "--nthreads", "1", "--no-nanny"]] * 2]
    quiet = {"cwd": elsewhere, "env": environment(), "stderr": subprocess.DEVNULL}
    nodes = [subprocess.Popen([sys.executable, "-m", "dask", *job, *local], **quiet) for job in jobs]
    try:
        with distributed.Client(address, timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
        with start(folder, "--scheduler", address) as run:
            (folder / "plugin.py").unlink()  # the workers have only what was sent to them
            (folder / "helper.py").unlink()
            nodes[1].kill()
            errors = run.stderr.read()
        assert run.returncode == 0, errors
    finally:
        for node in nodes:
            node.kill()
            node.wait()
    assert_same(folder / "out", folder / "whole")


def test_an_unreachable_scheduler(folder, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("mcsim.runner.cluster.CONNECT_SECONDS", 0.3)
    with pytest.raises(mcsim.McsimError, match="cannot reach a Dask scheduler"):
        mcsim.run(folder / "study.yaml", scheduler=f"tcp://127.0.0.1:{unused_port()}")
