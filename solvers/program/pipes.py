"""A running program's three pipes, served so that neither side blocks the other."""

import os
import select
import subprocess
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from solvers.program.waiting import cpu_seconds, stuck_state

MAX_LINE = 10_000_000  # bytes

_READ = 1 << 16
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
        pipe = subprocess.PIPE
        try:
            self._process = subprocess.Popen(
                command, bufsize=0, cwd=folder, stdin=pipe, stdout=pipe, stderr=pipe
            )
        except OSError as error:
            raise ProgramError(f"cannot start {command[0]}: {error.strerror}") from None
        streams = self._process.stdin, self._process.stdout, self._process.stderr
        self._streams = [stream for stream in streams if stream is not None]
        self._in, self._out, self._err = descriptors = [s.fileno() for s in self._streams]
        self._inodes = [os.fstat(descriptor).st_ino for descriptor in descriptors]
        self._poll = select.poll()
        for descriptor in descriptors:
            os.set_blocking(descriptor, False)
        for descriptor in (self._out, self._err):
            self._poll.register(descriptor, select.POLLIN)
        self._name = Path(command[0]).name
        self._unsent = bytearray()
        self.unfinished = bytearray()  # the start of a line
        self.errors = b""  # the end of its standard error

    def __enter__(self) -> "Pipes":
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._process.wait()
        self._pass_on_errors()
        for stream in self._streams:
            stream.close()

    @property
    def exit_code(self) -> int | None:
        return self._process.poll()

    def send(self, text: bytes) -> None:
        """What does not fit is kept, since the program may print before it reads."""
        if not self._unsent:
            if not (text := text[self._write(text) :]):
                return
            self._poll.register(self._in, select.POLLOUT)
        self._unsent += text

    def lines(self) -> Iterator[bytes]:
        """Yield the lines of its output until it exits. Raise `Stuck` rather than wait for ever."""
        poll, out, unfinished = self._poll.poll, self._out, self.unfinished
        only_output = [(out, select.POLLIN)]
        while True:
            try:  # on a shared core, the program has mostly run already
                chunk = os.read(out, _READ)
            except BlockingIOError:
                chunk = os.read(out, _READ) if poll(_POLL_MILLISECONDS) == only_output else b""
            if not (chunk := chunk or self._await_output()):
                break
            *lines, rest = chunk.split(b"\n")
            if unfinished:
                if len(unfinished) + len(lines[0] if lines else rest) > MAX_LINE:
                    raise ProgramError(f"a line is longer than the limit of {MAX_LINE:,} bytes")
                if lines:
                    lines[0] = bytes(unfinished) + lines[0]
                    unfinished.clear()
            unfinished += rest
            yield from lines
        self._pass_on_errors()
        if unfinished and self.exit_code == 0:  # after a crash, its last number may be cut short
            yield bytes(unfinished)

    def _await_output(self) -> bytes:
        """Serve the other pipes meanwhile. Return nothing once the program has exited."""
        watch, closed = _Watch(self._name, self._process.pid, self._inodes), False
        while True:
            exited = self.exit_code is not None  # a process that it left may hold the pipes open
            ready = dict(self._poll.poll(0 if exited else 1 if closed else _POLL_MILLISECONDS))
            if self._err in ready and not self._pass_on_errors():
                self._poll.unregister(self._err)
            if self._in in ready:
                del self._unsent[: self._write(self._unsent)]
                if not self._unsent:
                    self._poll.unregister(self._in)
            if self._out in ready:
                if chunk := os.read(self._out, _READ):
                    return chunk
                self._poll.unregister(self._out)
                closed = True
            if exited:
                return b""
            if not ready and watch.stuck() and not self._poll.poll(0):
                raise Stuck

    def _write(self, text: bytes | bytearray) -> int:
        try:
            return os.write(self._in, text)
        except BlockingIOError:
            return 0
        except BrokenPipeError:  # it may have asked without waiting for the reply
            return len(text)

    def _pass_on_errors(self) -> bool:
        """Return False at the end of the stream."""
        try:
            chunk = os.read(self._err, _READ)
        except BlockingIOError:
            return True
        self.errors = (self.errors + chunk)[-_TAIL:]
        show(chunk)
        return bool(chunk)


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
