"""Looks at a user's code in a new Python, so that the batch's own process never imports it."""

import pickle
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from experiments.common.processes import start_python
from experiments.inputs.usercode.code import Code

_CLEAN_UP_SECONDS = 1.0


class Description(NamedTuple):
    contents: list[Any]  # the answer to the question, for each code
    folder: Path | None  # of a user's module that was named
    search_path: tuple[str, ...]
    libraries: tuple[str, ...]
    sets_environment: bool


class Probe:
    """It starts at once, so that several can work side by side."""

    def __init__(self, codes: Sequence[Code], question: str, *arguments: Any) -> None:
        self._answer: Description | str | None = None
        self._process, self._connection = start_python(f"{__package__}.describing:answer")
        with suppress(OSError):  # `description` says that it died
            self._connection.send_bytes(pickle.dumps((codes, question, arguments)))

    def description(self) -> Description:
        if self._answer is None:
            self._answer = self._wait()
        if isinstance(self._answer, str):
            raise ValueError(self._answer)
        return self._answer

    def _wait(self) -> Description | str:
        # What the code has forked may keep the connection open after a crash.
        while not self._connection.poll(0.1) and self._process.poll() is None:
            pass
        with suppress(EOFError, OSError):
            if self._connection.poll(0):
                return pickle.loads(self._connection.recv_bytes())
        return f"importing it ended Python with exit code {self._process.wait()}"

    def close(self) -> None:
        """End the process, and whatever the code started when it was imported."""
        self._connection.close()
        if self._answer is not None:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_CLEAN_UP_SECONDS)
        self._process.close()
