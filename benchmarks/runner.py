"""The runner's overhead, and how it grows."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import experiments
from benchmarks.timing import FLE, Row, Usage, least_seconds, run
from problems import suite

_SOLVERS = """
def once(fun, x0):
    fun(x0)

def forever(fun, x0):
    while True:
        fun(x0)
"""


def _batch(folder: str, *words: object) -> tuple[Usage, Path]:
    out = Path(tempfile.mkdtemp(dir=folder))
    return run(FLE, "run", *words, "--no-plot", "--out", out, cwd=folder), out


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

        problem, calls = suite("mw07-rosenbrock")[0], 10**6
        words = ["--solvers", "s.py:forever", "--problems", problem.name, "--budget", calls]
        seconds = experiments.load(_batch(folder, *words)[1]).runs().seconds[0]
        extra = 1e6 * (seconds / calls - least_seconds(lambda: problem.fun(problem.x0), 5, 10**4))
        yield Row("Overhead per evaluation", f"{extra:.1f} µs", "under 3 µs", bool(extra < 3))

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
