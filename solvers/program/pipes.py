"""A running program's three pipes, served so that neither side blocks the other."""

import os
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from fle import _system
from solvers.program.executable import locate
from solvers.program.waiting import cpu_seconds, stuck_state

MAX_LINE = 10_000_000  # bytes

_TAIL = 2000
_POLL_MILLISECONDS = 50
_LOOK_SECONDS = 0.25
_HINT_SECONDS = 30.0
_IDLE_SHARE = 0.01  # of a processor


class ProgramError(RuntimeError):
    """The program failed, or broke the protocol. The message is one line, and says all."""


class Stuck(Exception):
    """The program waits for input, and has been sent all that it asked for."""


class Pipes:
    """A context in which the program runs. What it writes to standard error is passed on."""

    def __init__(self, command: Sequence[str], folder: Path) -> None:
        self.unfinished = bytearray()  # the start of a line
        self.errors = b""  # the end of its standard error
        executable = locate(command, folder)
        try:
            self._streams = _system.Streams(executable, command, folder, self._pass_on_errors)
        except OSError as error:
            raise ProgramError(f"cannot start {command[0]}: {error.strerror}") from None
        self.send = self._streams.send
        self._name = Path(command[0]).name

    def __enter__(self) -> "Pipes":
        return self

    def __exit__(self, *_: object) -> None:
        self._streams.close()

    @property
    def exit_code(self) -> int | None:
        return self._streams.process.poll()

    def lines(self) -> Iterator[bytes]:
        """Yield the lines of its output until it exits. Raise `Stuck` rather than wait for ever."""
        receive, unfinished = self._streams.receive, self.unfinished
        while chunk := receive(_POLL_MILLISECONDS) or self._await_output():
            *lines, rest = chunk.split(b"\n")
            if unfinished:
                if len(unfinished) + len(lines[0] if lines else rest) > MAX_LINE:
                    raise ProgramError(f"a line is longer than the limit of {MAX_LINE:,} bytes")
                if lines:
                    lines[0] = bytes(unfinished) + lines[0]
                    unfinished.clear()
            unfinished += rest
            yield from lines
        if unfinished and self.exit_code == 0:  # after a crash, its last number may be cut short
            yield bytes(unfinished)

    def _await_output(self) -> bytes:
        """Serve the other pipes meanwhile. Return nothing once the program has exited."""
        streams = self._streams
        watch = _Watch(self._name, streams.process.pid, streams.inodes)
        while True:
            exited = self.exit_code is not None  # a process that it left may hold the pipes open
            chunk = streams.receive(0 if exited else _POLL_MILLISECONDS)
            if chunk is None and not exited and watch.stuck():
                chunk = streams.receive(0)
                if chunk is None:
                    raise Stuck
            if chunk or exited:
                return chunk or b""

    def _pass_on_errors(self, chunk: bytes) -> None:
        self.errors = (self.errors + chunk)[-_TAIL:]
        show(chunk)


class _Watch:
    """Looks at a program now and then, during one silence."""

    def __init__(self, name: str, pid: int, pipes: list[int]) -> None:
        self._name, self._pid, self._pipes = name, pid, pipes
        self._start = self._looked = time.monotonic()
        self._state: list[str] | None = None
        self._cpu: float | None = None

    def stuck(self) -> bool:
        if (now := time.monotonic()) - self._looked < _LOOK_SECONDS:
            return False
        self._looked, before = now, self._state
        self._state = stuck_state(self._pid, self._pipes)
        if self._cpu is None:
            self._cpu = cpu_seconds(self._pid)
        elif now - self._start > _HINT_SECONDS:
            self._hint_if_idle(cpu_seconds(self._pid) - self._cpu)
            self._start = float("inf")
        return self._state is not None and self._state == before

    def _hint_if_idle(self, used: float) -> None:
        """Timers and sockets, or another system than Linux, leave only a suspicion."""
        if used < _IDLE_SHARE * _HINT_SECONDS:
            show(
                f"{self._name} has been silent and idle for {_HINT_SECONDS:g} s. If it waits for "
                "a reply, it must flush its output after each line. Still waiting.\n".encode()
            )


def show(text: bytes) -> None:
    with suppress(OSError):  # nobody may be reading
        while text:
            text = text[os.write(2, text) :]
