"""How long the commands that people type first take."""

import tempfile
from collections.abc import Iterator

from benchmarks.timing import FLE, Row, run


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
