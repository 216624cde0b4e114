"""`make figures` in a fresh clone of the last commit, and of the first release."""

import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.command import ROOT
from benchmarks.timing import Row, run

_FIRST_RELEASE = "94a5998"  # it installs every development tool first


def _make_figures(commit: str) -> tuple[float, float]:
    """The seconds that it takes, and the megabytes of the environment that it leaves."""
    with tempfile.TemporaryDirectory() as folder:
        run("git", "clone", "--no-checkout", ROOT, folder)
        run("git", "checkout", commit, cwd=folder)
        seconds = run("make", "figures", cwd=folder).seconds
        usage = subprocess.check_output(["du", "-sk", Path(folder, ".venv")])
        return seconds, int(usage.split()[0]) / 1024


def measure() -> Iterator[Row]:
    _make_figures("HEAD")  # fills pip's cache, so that neither waits for the large downloads
    before, now = _make_figures(_FIRST_RELEASE), _make_figures("HEAD")
    for what, unit, old, new in zip(("time", "size"), ("s", "MB"), before, now, strict=True):
        yield Row(
            f"`make figures` in a fresh clone, {what}, against the first release",
            f"{new:.0f} against {old:.0f} {unit}: {new / old:.2f}",
            "at most 0.50",
            new <= old / 2,
        )
