"""How long the commands that people type first take."""

import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from itertools import count
from pathlib import Path
from unittest import mock

from benchmarks.timing import FLE, Row, run

ROOT = Path(__file__).parent.parent
_IMPORTS = (sys.executable, "-c", "import pandas, pyarrow, matplotlib.pyplot")
_SOLVER = """
def solve(fun, x0, rng):
    while True:
        fun(x0 + {step} * rng.standard_normal(x0.size))
"""
_SLOW_TO_BUILD = {"DIAMON2DLS": None, "MSQRTALS": 10_000}


def measure() -> Iterator[Row]:
    seconds = min(run(FLE, "--help").seconds for _ in range(5))
    yield Row("`fle --help`", f"{seconds:.2f} s", "under 0.5 s", seconds < 0.5)
    for name, what, limit in [("quick", "from nothing", 120), ("paper", "from published runs", 60)]:
        with tempfile.TemporaryDirectory() as folder:
            seconds = run(FLE, "run", name, "--out", folder).seconds
        yield Row(
            f"`fle run {name}`, {what} to figures",
            f"{seconds:.0f} s",
            f"under {limit} s",
            seconds < limit,
        )
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(ROOT / "results/paper", folder, dirs_exist_ok=True)
        words = FLE, "run", "paper", "--out", folder
        yield _against_imports("Redrawing the paper, as `make figures` does", words, 6)
    yield from_edit_to_figure()
    for name, n in _SLOW_TO_BUILD.items():
        words = sys.executable, "-c", f"import problems; problems.cutest({name!r}, {n})"
        with (
            tempfile.TemporaryDirectory() as empty,
            mock.patch.dict(os.environ, XDG_CACHE_HOME=empty),
        ):
            first = run(*words).seconds
            what = f"Loading {name}{f' at n = {n:,}' if n else ''} again ({first:.0f} s at first)"
            yield _against_imports(what, words, 4)


def from_edit_to_figure() -> Row:
    with tempfile.TemporaryDirectory() as folder:
        file, edits = Path(folder, "mine.py"), count(1)
        words = (FLE, "run", "--solvers", f"{file}:solve,nelder-mead", "--problems", "more-wild")
        words += ("--budget", "20", "--out", f"{folder}/study")

        def edit() -> None:
            file.write_text(_SOLVER.format(step=0.1 * next(edits)))

        edit()
        run(*words)
        return _against_imports("From an edit of a solver to its new figure", words, 2.5, edit)


def _against_imports(
    what: str, words: tuple[str, ...], limit: float, prepare: Callable[[], None] = lambda: None
) -> Row:
    pairs = []
    for _ in range(3):
        prepare()
        pairs.append((run(*words).seconds, run(*_IMPORTS).seconds))
    seconds, imports = map(min, zip(*pairs, strict=True))
    return Row(
        f"{what}, against importing pandas, pyarrow and pyplot",
        f"{seconds:.1f} against {imports:.1f} s: {seconds / imports:.1f}×",
        f"under {limit}×",
        seconds < limit * imports,
    )
