"""Reading a CSV of recorded runs, and how that grows."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.timing import Row, Usage, run
from problems import suite

_IMPORT = """
import pathlib, sys
from experiments.recorded.matching import Importer
from experiments.recorded.pairing import Case
from experiments.recorded.reading import read_runs
from problems import conditions, selection

cases = [Case(p, conditions.Conditions(), 10**6) for p in selection.select("more-wild")]
for solver in read_runs(pathlib.Path(sys.argv[1])):
    assert len(Importer(seeds=1).match(solver, cases).records) == 53
"""


def _write(path: Path, rows: int) -> None:
    """The nine columns of an export, for two solvers, with all digits."""
    problems = suite("more-wild")
    values = np.random.default_rng(0).uniform(1, 2, -(-rows // (2 * len(problems)))).tolist()
    ends = [f"{k},{value},{value}\n" for k, value in enumerate(values[1:], 2)]
    with path.open("w") as file:
        file.write("problem,n,noise,transforms,solver,seed,evaluation,observed,value\n")
        for problem in problems:
            f0 = problem.fun(problem.x0)
            for solver in ("first", "second"):
                start = f"{problem.name},{problem.n},none,,{solver},0,"
                file.write(start + start.join([f"1,{f0},{f0}\n", *ends]))


def _usage(rows: int) -> Usage:
    with tempfile.TemporaryDirectory() as folder:
        _write(path := Path(folder, "runs.csv"), rows)
        return run(sys.executable, "-c", _IMPORT, path)


def measure() -> Iterator[Row]:
    small, large = _usage(10**6), _usage(10**7)
    for what, unit, a, b in zip(("Time", "Memory"), ("s", "MB"), small, large, strict=True):
        what += " to import a CSV, from one to ten million rows"
        yield Row(what, f"{a:.0f} to {b:.0f} {unit}: {b / a:.1f}×", "at most 10×", b <= 10 * a)
