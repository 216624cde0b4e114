"""The runner's overhead, and how it grows."""

import math
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import experiments
from benchmarks.timing import (
    FLE,
    QUICK_REFERENCE_SECONDS,
    Row,
    Usage,
    least_seconds,
    reference_seconds,
    run,
)
from experiments.common.environment import run_environment
from problems import suite

_SOLVERS = """
import scipy.optimize

def once(fun, x0):
    fun(x0)

def forever(fun, x0):
    while True:
        fun(x0)

def logging(fun, x0):
    while True:
        fun(x0)
        fun.log(radius=0.5, rho=1.0)
"""
_EVALUATION_SECONDS = 3e-6  # the most overhead, on the quick machine

# The least that an isolated run can cost: a process with a worker's libraries forks, and waits.
_BARE_FORKS = """
import gc, os, time
import experiments.running.worker, problems, scipy.optimize
problems.suite("more-wild")
gc.freeze()
start = time.perf_counter()
for _ in range(300):
    if (pid := os.fork()) == 0:
        os._exit(0)
    os.waitpid(pid, 0)
print((time.perf_counter() - start) / 300)
"""


def _batch(folder: str, *words: object) -> tuple[Usage, Path]:
    out = Path(tempfile.mkdtemp(dir=folder))
    return run(FLE, "run", *words, "--no-plot", "--out", out, cwd=folder), out


def per_evaluation(folder: str) -> Iterator[Row]:
    problem, calls = suite("mw07-rosenbrock")[0], 10**6

    def seconds(solver: str) -> float:
        words = ["--solvers", f"s.py:{solver}", "--problems", problem.name, "--budget", calls]
        return experiments.load(_batch(folder, *words)[1]).runs().seconds[0] / calls

    plain, logging = seconds("forever"), seconds("logging")
    extra = plain - least_seconds(lambda: problem.fun(problem.x0), 5, 10**4)
    reference, most = reference_seconds(), _EVALUATION_SECONDS / QUICK_REFERENCE_SECONDS
    yield Row(
        "Overhead per evaluation, against that of SciPy's BFGS",
        f"{1e6 * extra:.1f} against {1e6 * reference:.1f} µs: {extra / reference:.3f}",
        f"under {math.floor(1000 * most) / 1000}",
        bool(extra < most * reference),
    )
    yield Row("A call of `fun.log` with two names", f"{1e6 * (logging - plain):.1f} µs")


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "s.py").write_text(_SOLVERS)

        def trivial(runs: int, jobs: int) -> Usage:
            twenty = ",".join(problem.name for problem in suite("more-wild")[:20])
            words = ["--solvers", "s.py:once", "--problems", twenty, "--seeds", runs // 20]
            return _batch(folder, *words, "--jobs", jobs)[0]

        few, many = trivial(100, 1).seconds, trivial(1100, 1).seconds
        each = many - few  # in seconds for 1000 runs, so in milliseconds for one
        measured = f"{each:.1f} ms, after {few - each / 10:.1f} s of start-up"
        yield Row("Overhead per run", measured, "under 20 ms", each < 20)
        printed = subprocess.check_output(
            [sys.executable, "-c", _BARE_FORKS], env=run_environment()
        )
        fork = 1000 * float(printed)
        measured = f"{each / fork:.2f} forks of {fork:.1f} ms"
        yield Row("The same, in bare forks", measured, "at most 2", each <= 2 * fork)

        again = [FLE, "run", "--problems", "more-wild", "--seeds", 5, "--no-plot", "--solvers"]
        checks = []
        for solver in ("s.py:once", "pds"):
            run(*again, solver, cwd=folder)
            checks.append(min(run(*again, solver, cwd=folder).seconds for _ in range(3)))
        measured = (
            f"{checks[0] - checks[1]:.2f} s more than {checks[1]:.2f} s for a built-in solver"
        )
        met = checks[0] - checks[1] < 1
        yield Row("Checking 265 stored runs of your solver", measured, "under 1 s", met)

        yield from per_evaluation(folder)

        words = [
            "--solvers",
            "fle,fdlm",
            "--problems",
            "more-wild",
            "--budget",
            "2000n",
            "--seeds",
            2,
        ]
        words += ["--noise", "additive-stochastic"]
        one, two = (_batch(folder, *words, "--jobs", jobs)[0].seconds for jobs in (1, 2))
        measured = f"{two:.0f} against {one:.0f} s: {one / two:.2f}×"
        yield Row("Two workers against one, 212 runs", measured, "1.7×", one / two >= 1.7)

        small, large = trivial(2000, 2), trivial(20_000, 2)
        for what, unit, a, b in zip(("Time", "Memory"), ("s", "MB"), small, large, strict=True):
            measured = f"{a:.0f} to {b:.0f} {unit}: {b / a:.1f}×"
            yield Row(f"{what} from 2,000 to 20,000 runs", measured, "at most 10×", b <= 10 * a)
