"""An external program as an objective, in NOMAD's convention."""

import subprocess
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import BinaryIO

from experiments.blackbox.outputs import Call, read_outputs
from experiments.common.textfile import decode
from fle import _system
from fle.objective import Vector


class Program:
    """Gets the point in a file named as its last argument, and prints its outputs.

    With `to_file`, it writes them to a file of that name followed by .output. `integers` is
    true for the variables that are written without a decimal point. It works in `folder`.
    """

    def __init__(
        self,
        command: Sequence[str],
        timeout: float | None,
        *,
        to_file: bool,
        integers: Iterable[bool],
        folder: Path | None = None,
    ) -> None:
        if (executable := _system.which(command[0])) is None:
            hint = f"; try ./{command[0]}" if _system.which(f"./{command[0]}") else ""
            raise ValueError(f"{command[0]} is not found, or is not executable{hint}")
        self.command, self._timeout, self._to_file = list(command), timeout, to_file
        self._executable = executable
        self._integers, self._folder = list(integers), folder
        self._running: set[_system.ProcessTree] = set()
        self._closed = False

    def __call__(self, x: Vector) -> Call:
        # Files, not pipes: a process that the program leaves behind would hold a pipe open.
        with tempfile.TemporaryDirectory(prefix="fle-", ignore_cleanup_errors=True) as folder:
            # Simulators name their work files after this one, so no two calls may share its name.
            point = Path(folder, f"{Path(folder).name}.txt")
            out, err = Path(folder, "out"), Path(folder, "err")
            point.write_text(" ".join(map(_written, x.tolist(), self._integers)) + "\n")
            with out.open("wb") as stdout, err.open("wb") as stderr:
                code = self._wait(
                    [str(self._executable), *self.command[1:], str(point)], stdout, stderr
                )
            if code is None:
                return Call(failure=f"no answer within {self._timeout:g} s")
            if code != 0:
                last = err.read_bytes()[-300:].decode(errors="replace").strip().rpartition("\n")[2]
                return Call(failure=f"exit code {code}{f': {last}' if last else ''}")
            if self._to_file and not (out := Path(f"{point}.output")).is_file():
                return Call(failure="it wrote no .output file beside the point")
            return Call(read_outputs(_text(out.read_bytes())))

    def _wait(self, words: list[str], stdout: BinaryIO, stderr: BinaryIO) -> int | None:
        try:
            process = _system.ProcessTree(
                words, stdin=subprocess.DEVNULL, stdout=stdout, stderr=stderr, cwd=self._folder
            )
        except OSError as error:
            raise ValueError(f"cannot start {self.command[0]}: {error.strerror}") from None
        self._running.add(process)
        try:
            code = None if self._closed else process.wait(self._timeout)
        except subprocess.TimeoutExpired:
            code = None
        finally:
            self._running.discard(process)
            process.close()
        if self._closed:
            raise KeyboardInterrupt  # we ended this call, so it must not be logged as a failure
        return code

    def close(self) -> None:
        self._closed = True
        for process in list(self._running):
            process.kill()


def _written(value: float, is_integer: bool) -> str:
    return str(int(value)) if is_integer and value.is_integer() else repr(value)


def _text(output: bytes) -> str:
    try:
        return decode(output, "the output")
    except ValueError:
        return output.decode(errors="replace")
