"""A solver that misbehaves costs its own run and nothing else."""

import getpass
import os
import signal
import subprocess
import time

import pytest
from conftest import FLE, ON_WINDOWS, ROOT, alive, wait_for

import experiments
from problems import Problem

pytestmark = pytest.mark.usefixtures("start_method")


def test_each_kind_of_failure(hostile, cli, cwd):
    expected = {
        "raises": ("error", 3, "FileNotFoundError"),
        "segfaults": ("crashed", 3, "access violation" if ON_WINDOWS else "SIGSEGV"),
        "exits": ("crashed", 3, "exit(0)"),
        "vanishes": ("crashed", 3, "code 3"),
        "eats_memory": ("crashed", 3, "memory limit of 500 MB"),
        "swallows": ("budget", 20, ""),
        "swallows_then_sleeps": ("budget", 20, ""),
        "leaves_children": ("stopped", 3, ""),
        "kills_its_worker": ("crashed", 0, "worker died"),
        "prints": ("stopped", 3, ""),
    }
    words = ["--problems", "BEALE", "--budget", "20", "--memory-limit", "500MB", "--out", "out"]
    result = cli("run", "--solvers", ",".join(["fle", *hostile(*expected)]), *words)
    assert (result.returncode, result.stdout) == (1, "")
    runs = experiments.load("out").runs().set_index("solver")
    assert runs.loc["fle", "status"] == "budget"
    for name, (status, evals, text) in expected.items():
        run = runs.loc[f"bad.py:{name}"]
        assert (run.status, run.evals) == (status, evals), name
        assert text in run.message
    assert "in segfaults" in runs.loc["bad.py:segfaults", "message"]
    assert runs.loc["bad.py:raises", "best"] == runs.loc["bad.py:prints", "best"] < 14.2
    assert not alive(cwd / "pids")
    assert "crashed after 3 evaluations: bad.py:segfaults" in cli("status", "out").stdout

    recorded = runs.to_csv() + (cwd / "out/experiment.json").read_text()
    for private in (str(cwd), str(ROOT), f"{os.sep}{getpass.getuser()}{os.sep}"):
        assert private not in recorded


def test_time_limits_are_hard_and_a_longer_one_reruns(hostile, cwd, capfd):
    def blocks(x):
        if x[0] != 1:
            time.sleep(600)
        return 1.0

    def run(timeout):
        results = experiments.run(
            solvers=hostile("loops"),
            problems=["BEALE", Problem("blocks", blocks, [1.0])],
            timeout=timeout,
            plot=False,
        )
        return results.runs(), capfd.readouterr().err

    runs, _ = run(1.0)
    assert runs[["status", "evals"]].to_numpy().tolist() == [["timeout", 3], ["timeout", 1]]
    assert "No solver needs to run" in run(0.5)[1]
    assert "2 runs to do" in run(1.1)[1]


# On Windows, SIGTERM ends a process as abruptly as SIGKILL does elsewhere.
@pytest.mark.parametrize("name", ["SIGTERM"] if ON_WINDOWS else ["SIGKILL", "SIGTERM", "SIGINT"])
def test_nothing_outlives_the_batch(hostile, cwd, name):
    how = getattr(signal, name)
    words = ["run", "--solvers", *hostile("leaves_children_and_waits"), "--problems", "BEALE"]
    with subprocess.Popen([FLE, *words], stderr=subprocess.DEVNULL) as batch:
        wait_for((cwd / "pids").exists)
        assert len(alive(cwd / "pids")) == 4
        batch.send_signal(how)
    assert batch.returncode == (1 if ON_WINDOWS else 130 if how == signal.SIGINT else -how)
    wait_for(lambda: not alive(cwd / "pids"))
