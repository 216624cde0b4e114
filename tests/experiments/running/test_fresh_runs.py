"""A run behaves as if Python had just imported the user's file, and every call is counted."""

import os
import resource
import shutil
import subprocess
import sys

import pytest
from conftest import ROOT, command, write

import experiments

ONE = {"problems": "mw07-rosenbrock", "jobs": 1, "plot": False, "timeout": 60}

RESEARCH_CODE = """
import atexit, os, tempfile
from concurrent.futures import ThreadPoolExecutor
import helper, statistics

assert statistics.MINE
pool = ThreadPoolExecutor(1)
ONE = pool.submit(int, "1").result()
scratch = tempfile.TemporaryDirectory(dir="scratch")
log = open("log.txt", "a")

def threads(fun, x0):
    assert __name__ == "mine"
    log.write("ran ")
    fun(x0 * pool.submit(float, ONE).result())

def state(fun, x0):
    helper.calls.append(1)
    for _ in helper.calls:
        fun(x0)
"""


def test_threads_state_and_exit(cwd):
    write({"mine.py": RESEARCH_CODE, "helper.py": "calls = []", "scratch/.keep": ""})
    write({"statistics.py": "MINE = True"})
    runs = experiments.run(solvers="mine.py:threads,mine.py:state", seeds=3, **ONE).runs()
    assert runs[["status", "evals"]].to_numpy().tolist() == [["stopped", 1]] * 6, runs.message[0]
    assert (cwd / "log.txt").read_text() == "ran " * 3
    assert os.listdir("scratch") == [".keep"]  # noqa: PTH208


POOLS = """
import multiprocessing, os
from concurrent.futures import ThreadPoolExecutor
import numpy as np

def serial(fun, x0):
    for _ in range(50):
        fun(x0)

def threads(fun, x0):
    list(ThreadPoolExecutor(4).map(fun, [x0] * 50))

def pool(fun, x0, method):
    with multiprocessing.get_context(method).Pool(2) as pool:
        assert pool.map(name, [0]) == ["pools"]
        fun(x0)
        pool.map(fun, [x0] * 50)

def name(_):
    return __name__

def inherited(fun, x0):
    for _ in range(3):
        if os.fork() == 0:
            for _ in range(5):
                fun(x0)
            fun.report([1, 1])
            return
    for _ in range(3):
        os.wait()

def uncountable(fun, x0):
    import pickle, subprocess, sys
    code = "import pickle, sys; pickle.load(sys.stdin.buffer)([1, 1])"
    how = dict(input=pickle.dumps(fun), env={}, capture_output=True)
    done = subprocess.run([sys.executable, "-c", code], **how)
    assert b"cannot be counted" in done.stderr, done.stderr
"""


def test_one_count_one_budget_and_one_stream_of_noise(cwd, cli):
    write({"pools.py": POOLS})
    solvers = [
        *(f"pools.py:{name}" for name in ("serial", "threads", "inherited", "uncountable")),
        *(
            {"name": "pools.py:pool", "label": method, "options": {"method": method}}
            for method in ("fork", "spawn", "forkserver")
        ),
    ]
    settings = {"budget": 20, "noise": "additive-stochastic", "trace": "all", "out": "out"}
    results = experiments.run(solvers=solvers, **settings, **ONE)
    runs = results.runs()
    assert runs.evals.tolist() == [20, 20, 15, 0, 20, 20, 20], runs.message.tolist()
    assert not runs.status.isin(["error", "crashed"]).any(), runs.message.tolist()
    assert runs.returned[2] == 0
    serial = results.traces().observed[:20].tolist()
    for _, trace in results.traces().groupby("solver"):
        assert trace.observed.tolist() == serial[: len(trace)]
    assert "stopped after 0 evaluations: pools.py:uncountable" in cli("status", "out").stdout


SIMULATED = """
import subprocess, sys
import numpy as np
from problems import Problem

ECHO = "import sys\\nfor line in sys.stdin: print(line, end='', flush=True)"
pipes = dict(stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
simulator = subprocess.Popen([sys.executable, "-Sc", ECHO], **pipes)

def f(x):
    import helper
    if x[0] < 0:
        raise ArithmeticError
    print(helper.K, file=simulator.stdin, flush=True)
    return float(simulator.stdout.readline())

p = Problem("simulated", f, np.random.rand(2))
"""
CALLS = """
def solve(fun, x0):
    for _ in range(3):
        import helper
        fun(x0)
    for _ in range(helper.K):
        try:
            fun(-x0)
        except ArithmeticError:
            pass
"""


def test_each_folder_has_its_own_helper(cwd, capfd):
    write({"p/model.py": SIMULATED, "v1/model.py": CALLS, "v2/model.py": CALLS})
    write({"p/helper.py": "K = 9", "v1/helper.py": "K = 1", "v2/helper.py": "K = 2"})
    settings = ONE | {"solvers": "v1/model.py:solve,v2/model.py:solve", "problems": "p/model.py:p"}
    runs = experiments.run(seeds=2, **settings).runs()
    assert runs[["evals", "best"]].to_numpy().tolist() == [[4, 9], [4, 9], [5, 9], [5, 9]]
    experiments.run(seeds=2, **settings)
    assert "No solver needs to run" in capfd.readouterr().err


def test_a_users_own_packages_with_our_names(cwd):
    solver = "def solve(fun, x0):\n    fun(x0)\n"
    write(
        {
            "solvers/nomad.py": solver,
            "profiles/__init__.py": "MINE = 1",
            "experiments/own.py": "",
            "problems.py": "from problems import Problem\np = Problem('p', sum, [1, 2])",
            "mine.py": "from solvers.nomad import solve\n"
            "import experiments.own, profiles\n"
            "from problems import p, suite\nassert profiles.MINE and suite",
        }
    )
    settings = ONE | {"solvers": "mine.py:solve,solvers.nomad:solve", "problems": "problems.py:p"}
    words = [f"--{key}={settings[key]}" for key in ("solvers", "problems", "jobs")]
    done = command("run", *words, "--no-plot", env=os.environ | {"PYTHONPATH": str(cwd)})
    assert done.returncode == 0, done.stderr
    runs = experiments.load("results/experiment").runs()
    assert runs[["status", "best"]].to_numpy().tolist() == [["stopped", 3]] * 2, runs.message[0]


def test_a_script_beside_its_own_solvers_py(cwd):
    script = """
import solvers, experiments, profiles.own
from problems.own import p
runs = experiments.run(solvers=[solvers.solve, "pds"], problems=p, budget=3, jobs=1).runs()
assert runs.evals.tolist() == [1, 3], runs.message
"""
    write(
        {
            "solvers.py": "def solve(fun, x0):\n    fun(x0)",
            "problems/own.py": "from problems import Problem\np = Problem('p', sum, [1, 2])",
            "profiles/own.py": "",
            "script.py": script,
        }
    )
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    write({"solvers/__init__.py": "", "solvers/solver.py": ""})
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True)
    assert "rename solvers/solver.py" in done.stderr


def test_numbas_cache_serves_the_file_outside_the_harness_too(cwd):
    step = "import numba\n@numba.njit(cache=True)\ndef step(x):\n    return 0.5 * x\n"
    write({"mine.py": step + "def solve(fun, x0):\n    fun([step(2.0), 1])"})
    assert experiments.run(solvers="mine.py:solve", **ONE).runs().best[0] == 0
    assert list(cwd.glob("__pycache__/*.nbi"))
    subprocess.run([sys.executable, "-c", "import mine; mine.step(2.0)"], check=True)


def test_the_memory_limit_counts_a_runs_own_problem_alone(cwd):
    problems = """
import time, numpy as np
from problems import Problem
def f(x, held=[]):
    held.append(np.ones(100 * 2**17))
    time.sleep(0.15)
    return 1.0
p = [Problem(f"p{i}", f, [1]) for i in range(3)]
"""
    write({"big.py": problems})
    settings = ONE | {"problems": "big.py:p", "budget": 1, "memory_limit": "500MB"}
    assert experiments.run(solvers="pds", **settings).runs().status.tolist() == ["budget"] * 3


def test_a_thousand_open_files(cwd):
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= hard < 2048:
        pytest.skip("this machine allows too few open files")
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 2048), hard))
    held = [os.open(os.devnull, os.O_RDONLY) for _ in range(1030)]
    try:
        assert experiments.run(solvers="pds", budget=5, **ONE).runs().status[0] == "budget"
    finally:
        for descriptor in held:
            os.close(descriptor)


def test_nothing_can_be_written_but_the_results(cwd):
    shutil.copytree(ROOT / "problems", "problems", ignore=shutil.ignore_patterns("__pycache__"))
    write({"problems/__pycache__": "", "home": ""})  # a file in each folder's place stops root too
    env = {k: v for k, v in os.environ.items() if "CACHE" not in k} | {"HOME": str(cwd / "home")}
    code = "import problems.jit as j; assert j.kernel(j.cache_folder) and j.cache_folder().is_dir()"
    subprocess.run([sys.executable, "-c", code], env=env | {"TMPDIR": str(cwd)}, check=True)


def test_minimize_with_workers_after_threads(cwd):
    script = """
from concurrent.futures import ThreadPoolExecutor
import fle, model
def run(fun, **how):
    return fle.minimize(fun, [1, 2, 3], seed=0, max_evals=30, **how).history.tolist()
assert run(model.f, workers=2) == run(model.f)
pool = ThreadPoolExecutor(1)
assert run(lambda x: pool.submit(model.f, x).result(), workers=2) == run(model.f)
"""
    model = "from concurrent.futures import ThreadPoolExecutor as T\npool = T(1)\n"
    write(
        {"script.py": script, "model.py": model + "def f(x): return pool.submit(x.dot, x).result()"}
    )
    done = subprocess.run(
        [sys.executable, "script.py"], capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("one point at a time") == 1
