"""How the times to tell, save and load grow with the length of a search."""

import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

import fle
from benchmarks.solver import rosenbrock
from benchmarks.timing import Row

SHORT, LONG = 1000, 10_000
N = 40  # so that neither variant converges within the longer search
# Linear growth gives 10 and quadratic growth 100. Later iterations need not cost what the first do,
# and the times vary, so a little more than 10 still counts as linear.
MOST_GROWTH = 12


def _cpu_seconds(works: list[Callable[[], object]], repeats: int) -> list[float]:
    """The least time of each. They take turns, so that all meet the same load on the machine."""
    times = np.empty((repeats, len(works)))
    for turn in times:
        for i, work in enumerate(works):
            start = time.process_time()
            work()
            turn[i] = time.process_time() - start
    return times.min(axis=0).tolist()


def _tell(search: fle.AskTell, count: int) -> None:
    told = 0
    while told < count:
        points = search.ask()[: count - told]
        search.tell([rosenbrock(x) for x in points], points=points)
        told += len(points)


def _seconds(variant: str, folder: Path) -> tuple[dict[str, list[float]], list[int]]:
    """The times of the short and the long search, and their numbers of iterations."""
    x0 = np.full(N, -np.sqrt(1.5))  # with all digits, so early points are as long as late ones
    counts = (SHORT, LONG)
    paths = [folder / f"{count}.json" for count in counts]
    searches = [
        fle.AskTell(x0, variant=variant, max_evals=2 * LONG, seed=0, xtol=0) for _ in counts
    ]
    telling = [partial(_tell, *pair) for pair in zip(searches, counts, strict=True)]
    saving = [partial(search.save, path) for search, path in zip(searches, paths, strict=True)]
    seconds = {
        "Asking and telling": _cpu_seconds(telling, repeats=1),
        "Saving": _cpu_seconds(saving, repeats=5),
        "Loading": _cpu_seconds([partial(fle.AskTell.load, path) for path in paths], repeats=5),
    }
    iterations = [search.result().nit for search in searches]
    assert fle.AskTell.load(paths[-1]).result().nit == iterations[-1]
    return seconds, iterations


def measure() -> Iterator[Row]:
    for variant in ("paper", "adaptive"):
        with tempfile.TemporaryDirectory() as folder:
            seconds, (few, many) = _seconds(variant, Path(folder))
        for what, (short, long) in seconds.items():
            has_target = what == "Loading"
            yield Row(
                f"{what} a search, variant {variant}, from {SHORT:,} to {LONG:,} values "
                f"({few:,} to {many:,} iterations)",
                f"{short:.2f} to {long:.2f} s of CPU time: {long / short:.1f}×",
                f"linear: at most {MOST_GROWTH}×" if has_target else "",
                long / short <= MOST_GROWTH if has_target else None,
            )
