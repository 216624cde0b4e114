"""What a run costs where there is no fork, measured here in the same mode."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from unittest.mock import patch

import psutil

from benchmarks.timing import FLE, Row, run
from experiments.common.environment import run_environment
from experiments.running.run.spawning import MOST_SERVED_EVALUATIONS
from fle import _system

_SOLVER = """
import {}

def once(fun, x0):
    fun(x0)

def forever(fun, x0):
    while True:
        fun(x0)
"""
_ROUNDS = 3


def _seconds(folder: str, method: str, solver: str, budget: int, seeds: int) -> float:
    """The time of an experiment with a run for each seed."""
    words = ["--solvers", solver, "--problems", "mw07-rosenbrock", "--budget", budget]
    words += ["--seeds", seeds, "--jobs", 1, "--no-plot", "--out", tempfile.mkdtemp(dir=folder)]
    with patch.dict(os.environ, {_system.START_METHOD: method}):
        return _processor_seconds(partial(run, FLE, "run", *words, cwd=folder))


def _processor_seconds(work: Callable[[], object]) -> float:
    """Of all the processes that it starts, since with a run on every core no start is hidden."""

    def so_far() -> float:
        times = psutil.Process().cpu_times()
        return times.children_user + times.children_system

    before = so_far()
    work()
    return so_far() - before


def _per_run(folder: str, method: str, solver: str, budget: int, runs: int) -> float:
    seconds = partial(_seconds, folder, method, solver, budget)
    return (seconds(runs + 2) - seconds(2)) / runs


def _per_start(module: str, starts: int) -> float:
    words = [sys.executable, "-c", f"import {module}"]
    start = partial(subprocess.run, words, env=run_environment(), check=True)
    return sum(_processor_seconds(start) for _ in range(starts)) / starts


def _compared(
    what: str, ours: Callable[[], float], reference: Callable[[], float], most: float
) -> Row:
    """The two take turns, to meet the same load. The round with the median ratio counts."""
    rounds = sorted(((ours(), reference()) for _ in range(_ROUNDS)), key=lambda r: r[0] / r[1])
    a, b = rounds[_ROUNDS // 2]
    measured = f"{1000 * a:.1f} against {1000 * b:.1f} ms: {a / b:.2f}×"
    return Row(f"Without fork, {what}", measured, f"at most {most:g}×", a <= most * b)


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        per_run = partial(_per_run, folder)
        yield _compared(
            "a run of a built-in solver, against one with fork",
            partial(per_run, "spawn", "pds", 1, 500),
            partial(per_run, "fork", "pds", 1, 500),
            2,
        )
        for module, runs in (("numpy", 30), ("scipy.optimize", 15)):
            Path(folder, "s.py").write_text(_SOLVER.format(module))
            yield _compared(
                f"a run of your solver, against a start of Python that imports {module}",
                partial(per_run, "spawn", "s.py:once", 1, runs),
                partial(_per_start, module, runs),
                1.3,
            )

        Path(folder, "s.py").write_text(_SOLVER.format("numpy"))
        most = MOST_SERVED_EVALUATIONS
        short, served, alone = (
            per_run("spawn", "s.py:forever", budget, 5) for budget in (1, most, most + 1)
        )
        each = (served - short) / most
        yield Row("Without fork, an evaluation that the worker makes", f"{1e6 * each:.0f} µs")
        yield Row(
            f"Without fork, a run of your solver with a budget of {most:,}, and of one more",
            f"{served:.1f} and {alone:.1f} s",
        )
