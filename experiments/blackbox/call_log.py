"""The log of `fle minimize`, which a restarted command replays."""

import json
import os
import threading
from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from typing import Any, BinaryIO, NamedTuple

from experiments.blackbox.outputs import Call, Layout
from experiments.common.textfile import decode
from fle.adaptive.options import REVISION
from fle.objective import Vector

LOG_FORMAT = 2


class Asker(NamedTuple):
    """The run that asked for a call. The defaults stand for what a log does not say."""

    variant: str = ""
    run: str = ""  # a hash of its starting point, bounds, granularities, outputs and seed
    budget: int = 0  # the first that it had, by which the adaptive variant chooses its steps


class Logged(NamedTuple):
    x: tuple[float, ...]
    call: Call
    whole: bool  # format 1 kept only the first output
    revision: int  # of the adaptive variant when the call was made; 0 if the log does not say
    asker: Asker


class Log:
    """JSON lines: the command, then one line per call. Each logged call is replayed once."""

    def __init__(self, file: BinaryIO, command: Sequence[str], layout: Layout) -> None:
        self._file, self._layout, self._lock = file, layout, threading.Lock()
        file.seek(0)
        content = file.read()
        lines = decode(content, file.name).split("\n")
        header = {"format": LOG_FORMAT, "command": list(command)}
        if content.strip():
            _check_header(lines[0], header, file.name)
        found = [logged for line in lines[1:] if (logged := _read_line(line))]
        self.calls = [logged for logged in found if logged.whole or layout == Layout()]
        self.unusable = len(found) - len(self.calls)
        self._waiting: dict[tuple[float, ...], deque[Logged]] = defaultdict(deque)
        for logged in self.calls:
            self._waiting[logged.x].append(logged)
        if content != (plain := "\n".join(lines).encode()):  # an editor changed the encoding
            file.truncate(0)
            file.write(plain)
        if lines[-1]:
            file.write(b"\n")
        if not content.strip():
            file.truncate(0)
            self._write(header)

    def replay(self, x: Vector) -> Call | None:
        with self._lock:
            waiting = self._waiting.get(tuple(x.tolist()))
            return waiting.popleft().call if waiting else None

    def withdraw(self, calls: Iterable[Logged]) -> None:
        """Take these calls out of the replay, since they are counted in another way."""
        for logged in calls:
            self._waiting[logged.x].remove(logged)

    def unplayed(self) -> list[Logged]:
        return [logged for waiting in self._waiting.values() for logged in waiting]

    def add(self, x: Vector, call: Call, asker: Asker) -> None:
        """`f` is for the reader; a replay takes it from the outputs, whose meaning may change."""
        f, _, failure = self._layout.values(call)
        line = {"x": x.tolist()} | ({"f": None, "failure": failure} if failure else {"f": f})
        outputs = None if call.failure else call.outputs
        self._write(line | {"outputs": outputs, "revision": REVISION} | asker._asdict())

    def _write(self, line: dict[str, Any]) -> None:
        with self._lock:
            self._file.write(json.dumps(line).encode() + b"\n")
            self._file.flush()
            os.fsync(self._file.fileno())


def _read_line(line: str) -> Logged | None:
    try:
        fields = json.loads(line)
        x, whole = tuple(map(float, fields["x"])), "outputs" in fields
        outputs = fields["outputs"] if whole else None if fields["f"] is None else [fields["f"]]
        if outputs is None:
            call = Call(failure=str(fields.get("failure") or "no value"))
        else:
            call = Call(tuple(o if isinstance(o, str) else float(o) for o in outputs))
        asker = Asker(
            str(fields.get("variant", "")), str(fields.get("run", "")), int(fields.get("budget", 0))
        )
        return Logged(x, call, whole, int(fields.get("revision", 0)), asker)
    except (ValueError, KeyError, TypeError, OverflowError):  # a line that a crash cut short
        return None


def _check_header(line: str, expected: dict[str, Any], name: str) -> None:
    try:
        found = json.loads(line)
        version, command = int(found["format"]), found["command"]
    except (ValueError, KeyError, TypeError):
        raise ValueError(f"{name} is not a log of `fle minimize`; give another --log") from None
    if version > LOG_FORMAT:
        raise ValueError(f"{name} has format {version}, newer than this release reads")
    if command != expected["command"]:
        raise ValueError(f"{name} is the log of another command, {command}; give another --log")
