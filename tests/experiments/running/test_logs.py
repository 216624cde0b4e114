"""The numbers that a solver logs: what is kept, and where it shows."""

import sys

import numpy as np
import pytest
from conftest import write
from hypothesis import given
from hypothesis import strategies as st

import experiments
from experiments.common.logs import Log
from experiments.running.run.logbook import MAX_NAMES, Logbook

SOLVERS = """
import multiprocessing, os, signal
import numpy as np

def halving(fun, x0):
    fun.log(radius=1, seed=np.float32(0.5))
    for k in range(1, 5000):
        fun(x0 * 0.99**k)
        fun.log(radius=0.5**(k / 100), rho=np.array([(-2.0) ** (k % 30)]), accepted=k % 2 == 0)

def crashing(fun, x0):
    fun(x0)
    fun.log(radius=3)
    os.kill(os.getpid(), signal.SIGKILL)

def elsewhere(fun):
    fun.log(radius=4)

def spawning(fun, x0):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        pool.apply(elsewhere, [fun])

def vector(fun, x0):
    fun.log(x=x0)
"""
PROGRAM = """
for line in ("log file opened", "eval 1 1", "log radius 2.5D-1 rho=-1", "log radius"):
    print(line, flush=True)
[input() for _ in range(5)]
"""


def test_logs_from_the_solver_to_the_figure(cwd, cli):
    write({"s.py": SOLVERS, "program.py": PROGRAM})
    solvers = [
        {"name": f"s.py:{n}", "label": n} for n in ("halving", "crashing", "spawning", "vector")
    ]
    solvers += [{"command": [sys.executable, "program.py"], "label": "program"}, "pds"]
    results = experiments.run(solvers=solvers, problems="BEALE", budget=3000, plot=False, out="out")
    logs = results.logs()
    assert list(logs)[5:] == ["seed", "evaluation", "radius", "seed (logged)", "rho", "accepted"]
    halving = logs[logs.solver == "halving"]
    assert halving.evaluation.tolist()[:101] == list(range(101))
    assert halving.evaluation.iloc[-1] == 3000 and len(halving) < 500
    assert halving.radius.tolist() == [0.5 ** (k / 100) for k in halving.evaluation]
    others = logs[logs.solver != "halving"][["solver", "evaluation", "radius"]].to_numpy().tolist()
    assert others == [["crashing", 1, 3], ["spawning", 0, 4], ["program", 1, 0.25]]
    assert "one number for each name, but x is array" in results.runs().message[3]

    axes = results.plot("log", show="Radius,rho").axes
    assert [ax.get_ylabel() for ax in axes[1:]] == ["radius", "rho"]
    assert [ax.get_yscale() for ax in axes] == ["log", "log", "symlog"]
    assert len({ax.bbox.x0 for ax in axes}) == 1
    assert cli("plot", "out", "--kind", "log", "--budget", "1", "--out", "a.png").returncode == 0
    assert "did you mean 'radius'" in cli("plot", "out", "--show", "radus").stderr
    assert "call fun.log" in cli("plot", "out", "--kind", "log", "--solvers", "pds").stderr


def logbook(budget, evaluations, log_all):
    memory = memoryview(bytearray(Logbook.size(budget, log_all=log_all)))
    return Logbook(memory, budget, evaluations, log_all=log_all)


@given(st.lists(st.integers(0, 400), max_size=60), st.booleans())
def test_a_log_keeps_the_last_value_of_each_span(gaps, log_all):
    counts = np.cumsum(gaps, dtype=int)
    book = logbook(max(1, sum(gaps)), iter(counts.tolist()).__next__, log_all)
    for k in range(counts.size):
        book.log({"k": k})
    whole = Log(counts, np.arange(counts.size)).thinned(1e-9 if log_all else 0.01)
    np.testing.assert_equal(book.logs(), {"k": whole} if gaps else {})


def test_names_have_limits():
    book = logbook(1, lambda: 0, False)
    with pytest.raises(ValueError, match="1 to 64 letters"):
        book.log({"x" * 65: 1})
    with pytest.raises(ValueError, match="32 names, and 'é32' is one more"):
        book.log({f"é{k}": k for k in range(MAX_NAMES + 1)})
