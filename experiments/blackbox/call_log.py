"""The log of `fle minimize`, which a restarted command replays."""

import json
import math
import os
import threading
from collections import defaultdict, deque
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, BinaryIO

from experiments.blackbox.program import Outcome
from experiments.common.textfile import decode
from fle.objective import Vector

LOG_FORMAT = 1


class Log:
    """JSON lines: the command, then one line per call. Each logged call is replayed once."""

    def __init__(self, file: BinaryIO, command: Sequence[str]) -> None:
        self._file, self._lock = file, threading.Lock()
        self._recorded: dict[tuple[float, ...], deque[Outcome]] = defaultdict(deque)
        file.seek(0)
        content = file.read()
        lines = decode(content, file.name).split("\n")
        header = {"format": LOG_FORMAT, "command": list(command)}
        if content.strip():
            _check_header(lines[0], header, file.name)
        for line in lines[1:]:
            with suppress(ValueError, KeyError, TypeError):  # a line that a crash cut short
                call = json.loads(line)
                value = math.nan if call["f"] is None else float(call["f"])
                self._recorded[tuple(call["x"])].append((value, call.get("failure", "")))
        self.size = sum(map(len, self._recorded.values()))
        if content != (plain := "\n".join(lines).encode()):  # an editor changed the encoding
            file.truncate(0)
            file.write(plain)
        if lines[-1]:
            file.write(b"\n")
        if not content.strip():
            file.truncate(0)
            self._write(header)

    def replay(self, x: Vector) -> Outcome | None:
        with self._lock:
            waiting = self._recorded.get(tuple(x.tolist()))
            return waiting.popleft() if waiting else None

    def add(self, x: Vector, outcome: Outcome) -> None:
        value, failure = outcome
        self._write(
            {"x": x.tolist()} | ({"f": None, "failure": failure} if failure else {"f": value})
        )

    def _write(self, line: dict[str, Any]) -> None:
        with self._lock:
            self._file.write(json.dumps(line).encode() + b"\n")
            self._file.flush()
            os.fsync(self._file.fileno())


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
