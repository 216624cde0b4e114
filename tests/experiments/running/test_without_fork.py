"""New Pythons give the same runs as forks. test_isolation.py covers what may go wrong in them."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig

import pandas as pd
import pytest
from conftest import DATA, ON_WINDOWS, alive, write
from portable import assert_same_runs

import experiments

ONE = {"problems": "mw07-rosenbrock", "jobs": 1, "plot": False, "timeout": 120}


@pytest.fixture(autouse=True)
def _without_fork(monkeypatch):
    monkeypatch.setenv("FLE_START_METHOD", "spawn")


def dependencies(out):
    """But for NumPy, which imports parts of itself at their first use, in whichever run that is."""
    runs = pd.read_parquet(f"{out}/runs").dropna(subset="depends").sort_values(["solver", "key"])
    found = map(json.loads, runs.depends)
    return [[entry[1:3] for entry in run if not entry[3].startswith("numpy ")] for run in found]


@pytest.mark.skipif(ON_WINDOWS, reason="there is no fork to compare with")
def test_every_kind_of_run_is_as_with_fork(cwd, monkeypatch):
    shutil.copytree(DATA / "portable", cwd, dirs_exist_ok=True)
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    for method in ("spawn", "fork"):
        monkeypatch.setenv("FLE_START_METHOD", method)
        experiments.run("experiment.toml", out=method, jobs=1, plot=False)
    assert assert_same_runs("spawn", "fork") == 10
    assert dependencies("spawn") == dependencies("fork")
    assert ["program", "python"] in (program := dependencies("spawn")[-1]) and len(program) == 2


def test_a_light_process_imports_little():
    code = "import sys, experiments.running.run.light, experiments.running.run.spawned\n"
    code += "print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-P", "-c", code], text=True).split()
    slow = {"scipy", "numba", "psutil", "importlib.metadata", "numpy.random", "problems"}
    assert slow.isdisjoint(loaded)


POOL = """
import multiprocessing
def solve(fun, x0):
    with multiprocessing.Pool(1) as pool:
        fun(x0)
        pool.map(fun, [x0] * 50)
"""
LEAVES_A_CHILD = """
import os, subprocess, sys, psutil
with open("pids", "a+") as pids:
    pids.seek(0)
    assert not any(psutil.pid_exists(int(pid)) for pid in pids)
    print(subprocess.Popen([sys.executable, "-Sc", "import time; time.sleep(600)"]).pid, file=pids)
print("eval 1 1", flush=True)
"""


def test_pools_are_counted_and_a_programs_children_end_with_its_run(cwd):
    write({"pool.py": POOL, "program.py": LEAVES_A_CHILD})
    solvers = [{"name": "pool.py:solve", "seeds": 1}, {"command": [sys.executable, "program.py"]}]
    runs = experiments.run(solvers=solvers, seeds=2, budget=20, **ONE).runs()
    outcomes = runs[["status", "evals"]].to_numpy().tolist()
    assert outcomes == [["budget", 20], ["stopped", 1], ["stopped", 1]], runs.message.tolist()
    assert not alive(cwd / "pids")


def test_an_unknown_start_method_is_refused_before_any_work(cli, cwd, monkeypatch):
    monkeypatch.setenv("FLE_START_METHOD", "spwan")
    result = cli("run", "--solvers", "pds", "--problems", "BEALE")
    assert result.returncode == 2 and "FLE_START_METHOD must be" in result.stderr
    assert not list(cwd.iterdir())
