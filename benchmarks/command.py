"""How long the commands that people type first take."""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

from benchmarks.timing import FLE, Row, run

ROOT = Path(__file__).parent.parent
_IMPORTS = (sys.executable, "-c", "import pandas, pyarrow, matplotlib.pyplot")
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
    for name, n in _SLOW_TO_BUILD.items():
        words = sys.executable, "-c", f"import problems; problems.cutest({name!r}, {n})"
        with (
            tempfile.TemporaryDirectory() as empty,
            mock.patch.dict(os.environ, XDG_CACHE_HOME=empty),
        ):
            first = run(*words).seconds
            what = f"Loading {name}{f' at n = {n:,}' if n else ''} again ({first:.0f} s at first)"
            yield _against_imports(what, words, 4)


def _against_imports(what: str, words: tuple[str, ...], limit: float) -> Row:
    pairs = [(run(*words).seconds, run(*_IMPORTS).seconds) for _ in range(3)]
    seconds, imports = map(min, zip(*pairs, strict=True))
    return Row(
        f"{what}, against importing pandas, pyarrow and pyplot",
        f"{seconds:.1f} against {imports:.1f} s: {seconds / imports:.1f}×",
        f"under {limit}×",
        seconds < limit * imports,
    )
