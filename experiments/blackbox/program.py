"""An external program as an objective, in NOMAD's convention."""

import math
import os
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from experiments.common.textfile import decode
from fle.objective import Vector

Outcome = tuple[float, str]  # the value, or NaN and why the call failed


class Program:
    """Gets the point in a file named as its last argument, and prints the value first."""

    def __init__(self, command: Sequence[str], timeout: float | None) -> None:
        if shutil.which(command[0]) is None:
            hint = f"; try ./{command[0]}" if shutil.which(f"./{command[0]}") else ""
            raise ValueError(f"{command[0]} is not found, or is not executable{hint}")
        self.command, self._timeout = list(command), timeout
        self._running: set[int] = set()
        self._closed = False

    def __call__(self, x: Vector) -> Outcome:
        # Files, not pipes: a process that the program leaves behind would hold a pipe open.
        with tempfile.TemporaryDirectory(prefix="fle-") as folder:
            point, out, err = (Path(folder, name) for name in ("x.txt", "out", "err"))
            point.write_text(" ".join(map(repr, x.tolist())) + "\n")
            with out.open("wb") as stdout, err.open("wb") as stderr:
                code = self._wait([*self.command, str(point)], stdout, stderr)
            if code is None:
                return math.nan, f"no answer within {self._timeout:g} s"
            if code != 0:
                last = err.read_bytes()[-300:].decode(errors="replace").strip().rpartition("\n")[2]
                return math.nan, f"exit code {code}{f': {last}' if last else ''}"
            return _first_number(out.read_bytes())

    def _wait(self, words: list[str], stdout: BinaryIO, stderr: BinaryIO) -> int | None:
        try:
            process = subprocess.Popen(
                words, stdin=subprocess.DEVNULL, stdout=stdout, stderr=stderr, process_group=0
            )
        except OSError as error:
            raise ValueError(f"cannot start {words[0]}: {error.strerror}") from None
        self._running.add(process.pid)
        try:
            code = None if self._closed else process.wait(self._timeout)
        except subprocess.TimeoutExpired:
            code = None
        finally:
            _kill_group(process.pid)
            self._running.discard(process.pid)
            process.wait()
        if self._closed:
            raise KeyboardInterrupt  # we ended this call, so it must not be logged as a failure
        return code

    def close(self) -> None:
        self._closed = True
        for pid in list(self._running):
            _kill_group(pid)


def _kill_group(pid: int) -> None:
    with suppress(OSError):
        os.killpg(pid, signal.SIGKILL)


def _first_number(output: bytes) -> Outcome:
    try:
        text = decode(output, "the output")
    except ValueError:
        text = output.decode(errors="replace")
    first = next(iter(text.split()), "")
    try:
        value = float(first.lower().replace("d", "e"))  # Fortran writes 1.5D+00
    except ValueError:
        return math.nan, f"the output does not start with a number: {text.strip()[:60]!r}"
    return (value, "") if math.isfinite(value) else (math.nan, f"the value is {first}")
