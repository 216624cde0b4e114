"""What an evaluation costs a solver that is a program."""

import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from benchmarks.timing import Row
from fle.objective import Objective
from fle.status import Stop
from solvers.program import program_solver
from solvers.solver import Task

_CALLS = 20_000
# It asks for x0 again and again, and neither formats nor parses, which would hide our share.
_SOURCE = r"""
#include <stdio.h>
static char x0[1 << 16], line[1 << 16];
int main(void) {
    for (int i = 0; i < 4; i++) if (!fgets(i == 1 ? x0 : line, sizeof line, stdin)) return 1;
    do printf("eval %s", x0), fflush(stdout);
    while (fgets(line, sizeof line, stdin));
}
"""


def _bare(program: Path, x0: np.ndarray) -> None:
    """Python reads each line and writes a fixed one."""
    pipe = subprocess.PIPE
    with subprocess.Popen([program], stdin=pipe, stdout=pipe) as process:
        read, write, flush = process.stdout.readline, process.stdin.write, process.stdin.flush
        write(f"\n{' '.join(map(str, x0.tolist()))}\n\n\n".encode())
        flush()
        for _ in range(_CALLS):
            read()
            write(b"0.30000000000000004\n")
            flush()
        read()


def _served(program: Path, x0: np.ndarray) -> None:
    solver = program_solver("ask", [str(program)], program.parent, revision="", takes_bounds=False)
    with suppress(Stop):
        solver.run(Task(Objective(lambda x: 0.30000000000000004, _CALLS), x0, 0), {})


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder, "ask")
        subprocess.run(["cc", "-O2", "-xc", "-o", program, "-"], input=_SOURCE.encode(), check=True)
        for n in (2, 10):
            x0, times = np.random.default_rng(0).standard_normal(n), np.empty((9, 2))
            for repeat, side in np.ndindex(times.shape):
                start = time.perf_counter()
                (_served, _bare)[side](program, x0)
                times[repeat, side] = 1e6 * (time.perf_counter() - start) / _CALLS
            # A trip is far shorter whenever both ends share a core, so the least would mislead.
            served, bare = np.median(times, axis=0)
            what = f"A program's evaluation at n = {n}, against a bare round trip through a pipe"
            measured = f"{served:.1f} against {bare:.1f} µs: {served / bare:.2f}×"
            yield Row(what, measured, "at most 2×", bool(served <= 2 * bare))
