"""The same runs on a real Dask cluster on loopback."""

import os
import signal
import subprocess

import pandas as pd
import pytest
from conftest import FLE, alive, wait_for

import experiments

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")

SLOW = """
import os, pathlib, time

def solve(fun, x0, rng):
    pathlib.Path(os.environ["MARKS"], str(os.getpid())).touch()
    time.sleep(0.4)
    while True:
        fun(x0 + rng.standard_normal(x0.size))
"""


@pytest.fixture
def cluster(cwd, monkeypatch):
    (cwd / "marks").mkdir()
    monkeypatch.setenv("MARKS", str(cwd / "marks"))
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, silence_logs=50, **settings) as made:
        yield made


def test_same_results_even_if_a_worker_is_killed(cluster, cwd, cli, hostile):
    (cwd / "solvers.py").write_text(SLOW)
    names = ",".join(["fle", "solvers.py:solve", *hostile("segfaults")])
    words = ["run", "--solvers", names, "--problems", "more-wild:2", "--seeds", "2", "--no-plot"]
    words += ["--noise", "additive-stochastic", "--out"]
    with subprocess.Popen([FLE, *words, "far", "--scheduler", cluster.scheduler_address]) as batch:
        wait_for(lambda: len(list(cwd.glob("marks/*"))) >= 3)
        (cwd / "solvers.py").unlink()  # the jobs carry its text
        os.kill(cluster.workers[0].pid, signal.SIGKILL)
    (cwd / "solvers.py").write_text(SLOW)
    assert batch.returncode == cli(*words, "near").returncode == 1
    far, near = experiments.load("far"), experiments.load("near")
    pd.testing.assert_frame_equal(far.traces(), near.traces())
    assert far.runs().status.tolist() == near.runs().status.tolist()
    assert far.runs().status.value_counts()["crashed"] == 10


def test_runs_are_not_blamed_for_lost_workers(cwd, monkeypatch):
    (cwd / "marks").mkdir()
    monkeypatch.setenv("MARKS", str(cwd / "marks"))
    (cwd / "s.py").write_text(SLOW)
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(n_workers=1, silence_logs=50, **settings) as cluster,
    ):
        words = ["--solvers", "s.py:solve", "--problems", "BEALE", "--seeds", "3", "--no-plot"]
        with subprocess.Popen([FLE, "run", *words, "--scheduler", cluster.scheduler_address]):
            wait_for(lambda: list(cwd.glob("marks/*")))
            os.kill(cluster.workers[0].pid, signal.SIGKILL)
    assert experiments.load("results/experiment").runs().status.tolist() == ["budget"] * 3


def test_a_killed_batch_leaves_nothing_running(cluster, cwd, hostile):
    words = ["--solvers", *hostile("leaves_children_and_waits"), "--problems", "BEALE"]
    with subprocess.Popen([FLE, "run", *words, "--scheduler", cluster.scheduler_address]) as batch:
        wait_for((cwd / "pids").exists)
        batch.kill()
    wait_for(lambda: not alive(cwd / "pids"))
    assert len(cluster.workers) == 2
