"""Runs that write one file at the same time may get each other's values, so they are not kept."""

import csv
import io
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from conftest import write

from experiments.inputs.watching import witness
from experiments.inputs.watching.journal import Journal

# While both runs are alive, each waits for the other to have written the file before it reads it.
PROBLEM = """
import os, time
from pathlib import Path
from problems import Problem

def simulate(x):
    Path("input.txt").write_text(str(x[0]))
    if x[0] != 5:
        os.makedirs(f"arrived/{x[0]}", exist_ok=True)
        while len(os.listdir("arrived")) < 2:
            time.sleep(0.01)
    return float(Path("input.txt").read_text() or "nan")

problem = Problem("simulator", simulate, [5])
"""
SOLVERS = "def low(fun, x0): fun([1])\ndef high(fun, x0): fun([9])\n"


def test_runs_that_share_a_file_are_made_again_in_turn(cli, monkeypatch):
    monkeypatch.setattr("experiments.running.pool._WORKER_START_SECONDS", 0)
    write({"problem.py": PROBLEM, "mine.py": SOLVERS})
    words = ["--solvers", "mine.py:low,mine.py:high", "--problems", "problem.py:problem"]
    result = cli("run", *words, "--jobs", 2, "--no-plot", "--out", "out")
    assert result.returncode == 0
    assert result.stderr.count("Two runs wrote input.txt at the same time") == 1
    rows = csv.DictReader(io.StringIO(cli("export", "out").stdout))
    best = {row["solver"]: float(row["best"]) for row in rows}
    assert best == {"mine.py:low": 1, "mine.py:high": 9}


@pytest.fixture
def begin(cwd):
    """Begin a run in a worker's folder, and let a watched Python do something in it."""

    def begin(code):
        scratch = Path(tempfile.mkdtemp(prefix="fle-", dir=cwd))
        journal = Journal(scratch / "journal", [scratch])
        journal.begin([])
        site = Path(witness.__file__).with_name("site")
        watched = {witness.JOURNAL: str(journal.path), "PYTHONPATH": str(site)}
        code = f"import os, subprocess, tempfile; {code}"
        subprocess.run([sys.executable, "-c", code], env=os.environ | watched, check=True)
        return journal

    write({"mesh": "1", "simulate.sh": "cat mesh > work"})
    return begin


def end(journal):
    return [Path(use.path).name for use in journal.uses([]) if use.kind == "shared"]


@pytest.mark.parametrize(
    ("code", "shared"),
    [
        ("open('work', 'w').close(); os.remove('work')", ["work"]),
        ("open('work', 'a').close(); open('work').close()", ["work"]),
        ("os.system('echo 1 > work'); open('work').close()", ["work"]),
        ("subprocess.run(['sh', 'simulate.sh'])", ["work"]),
        ("open('log', 'a').close(); open(os.devnull, 'w').close(); open('mesh').close()", []),
        ("d = tempfile.TemporaryDirectory(); open(d.name + '/work', 'w').close(); d.cleanup()", []),
    ],
)
def test_both_runs_learn_of_a_file_that_can_spoil_them(begin, code, shared):
    first, second = begin(code), begin(code)
    assert (end(first), end(second)) == (shared, shared)


def test_runs_in_turn_share_nothing(begin):
    assert [end(begin("open('work', 'w').close()")) for _ in range(2)] == [[], []]
