"""`fle debug`, in a process of its own and with Python's real debugger."""

import os
import shlex
import subprocess
import sys

import pytest
from conftest import command, write

import experiments

SOLVERS = """
import multiprocessing
import numpy as np

def solve(fun, x0, rng, steps=0):
    for k in range(steps):
        value = fun(x0 + rng.random(x0.size) + np.random.rand())
    print("seen", value)
    breakpoint()
    raise ArithmeticError(f"at {value}")

def stubborn(fun, x0):
    while True:
        try:
            fun(x0)
        except BaseException:
            pass

def pooled(fun, x0):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        pool.map(fun, [x0] * 99)
"""
PROBLEMS = "from problems import Problem\np = [Problem('bowl', sum, [1] * n) for n in (2, 3)]"
PROGRAM = "import sys\nprint('eval 1 1', flush=True)\nsys.exit('gave up')"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Its files are named like our packages, and it is not in the working folder."""
    folder = tmp_path_factory.mktemp("my study")
    files = {"solvers.py": SOLVERS, "problems.py": PROBLEMS, "program.py": PROGRAM}
    write({folder / name: text for name, text in files.items()})
    results = experiments.run(
        solvers=[
            f"{folder}/solvers.py:solve[steps=3]",
            f"{folder}/solvers.py:stubborn",
            {"command": [sys.executable, folder / "program.py"], "label": "program"},
            {"name": lambda fun, x0: fun(x0), "label": "in memory"},
        ],
        problems=f"{folder}/problems.py:p",
        noise="additive-stochastic:1,multiplicative-stochastic",
        transforms="perturb",
        seeds=2,
        budget=5,
        jobs=1,
        plot=False,
        out=folder / "out",
    )
    assert str(folder) not in (folder / "out/sources.json").read_text()
    return results


def test_the_command_of_a_failed_run_repeats_it(study, cli):
    before = {path: path.stat().st_mtime_ns for path in study.folder.rglob("*")}
    failure, advice = cli("status", study.folder).stdout.splitlines()[11:13]
    _, *words = shlex.split(advice)
    assert words[2:6] == ["solvers.py:solve[steps=3]", "bowl:3", "--seed", "1"]
    done = command(*words, "--pdb", input="p 'k is', k\ncontinue\np 'in the end', steps\nquit\n")
    assert done.returncode == 1
    assert failure[failure.index("ArithmeticError") :] in done.stderr
    assert "seen " in done.stdout and "('k is', 2)" in done.stdout and "end', 3)" in done.stdout
    assert 'solvers.py", line 10, in solve' in done.stderr and "solving.py" not in done.stderr
    assert "The stored run has the same count and best f" in done.stderr
    assert {path: path.stat().st_mtime_ns for path in study.folder.rglob("*")} == before


@pytest.mark.parametrize(
    ("words", "code", "said"),
    [
        (["solvers.py:stubborn"], 0, "budget after 5 evaluations"),
        (["in memory", "--code", "solvers.py:pooled"], 0, "budget after 5 evaluations"),
        (["program"], 1, "its standard error: gave up"),
    ],
)
def test_other_endings(study, words, code, said):
    start = [sys.executable, "-m", "experiments", "debug", "out", words[0], "bowl:2", *words[1:]]
    done = subprocess.run(
        [*start, "--figure", study.figures[0]],
        cwd=study.folder.parent,
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert (done.returncode, said in done.stderr) == (code, True), done.stderr


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("program bowl:2", "choose with --figure: additive-stochastic-1"),
        ("program bowl", "matches bowl:2, bowl:3"),
        ("program bowl:2 --seed 2", "only the seeds 0 to 1"),
        ("progam bowl:2", "did you mean 'program'"),
        ("inmemory bowl:2 --figure additive-stochastic-1", "add --code FILE.py:NAME"),
    ],
)
def test_a_doubtful_choice_is_refused(study, cli, words, cause, monkeypatch):
    monkeypatch.setattr("os.environ", dict(os.environ))  # the command sets some variables
    done = cli("debug", study.folder, *words.split())
    assert (done.returncode, cause in done.stderr) == (2, True), done.stderr
