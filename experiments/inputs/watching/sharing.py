"""Finds the files that a run has written while another run on this machine wrote them too.

A run that ends reads the journals of the runs that are still going, also those of another `fle
run`. If one of them has written one of its files, it tells that run so in its journal. Each of the
two thus knows before it is stored, whichever ends first and whatever happens to the other.
"""

import json
import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from experiments.inputs.watching.witness import append, stamp

_CLOCK_SLACK_SECONDS = 60  # a process's time of creation moves whenever the clock is set


class Line(NamedTuple):
    """A line of a journal. `Witness` lists the kinds, but for those that a worker writes.

    declared, needed: a pattern from `depends`, and a file that matches it.
    began: the name is that of the run, and the stamp holds the time and the worker's process id.
    shared: the run of that name has written the file at the same time as another.
    ended: no other run will write to this journal any more.
    """

    kind: str
    name: str | None
    path: str | None
    stamp: list[int] | None  # when the run met the file


class Writes(NamedTuple):
    """The real paths of the files that a run has written."""

    files: set[str]
    logs: set[str]  # those among them that it has only appended to, and never read


def read_lines(journal: Path) -> list[Line]:
    lines = []
    for text in journal.read_text().splitlines():
        with suppress(ValueError, TypeError):  # a process was killed in the middle of its line
            lines.append(Line(*json.loads(text)))
    return lines


def announce(journal: Path) -> int:
    """Mark a new journal as that of a live run. Return the time, by the clock that stamps files."""
    start = (stamp(str(journal)) or [0])[0]
    append(str(journal), "began", os.urandom(8).hex(), None, [start, os.getpid()])
    return start


def shared_files(
    journal: Path, lines: list[Line], writes_of: Callable[[list[Line], int], Writes]
) -> set[str]:
    """End a run. `writes_of(lines, start)` tells what the run of a journal has written."""
    run, start, _ = _beginning(lines)
    if not (ours := writes_of(lines, start)).files:
        append(str(journal), "ended", None, None, None)
        return set()
    shared = set()
    for other, other_lines in _live_journals(journal):
        other_run, other_start, _ = _beginning(other_lines)
        theirs = writes_of(other_lines, other_start)
        for path in (ours.files & theirs.files) - (ours.logs & theirs.logs):
            shared.add(path)
            with suppress(OSError):
                append(str(other), "shared", other_run, path, None)
    # Only now: a run that ends at the same moment has either seen this one, or been told by it.
    append(str(journal), "ended", None, None, None)
    told = (line for line in read_lines(journal) if (line.kind, line.name) == ("shared", run))
    return shared | {str(line.path) for line in told}


def _beginning(lines: list[Line]) -> tuple[str, int, int]:
    """The run's name, its start, and the process id of its worker."""
    for kind, name, _, then in lines:
        if kind == "began" and name and then:
            return name, then[0], then[1]
    return "", 0, 0


def _live_journals(own: Path) -> Iterator[tuple[Path, list[Line]]]:
    """Each worker has a folder of its own, side by side in the system's temporary folder."""
    for journal in own.parent.parent.glob(f"fle-*/{own.name}"):
        with suppress(OSError, ValueError, psutil.Error):  # it has ended, or is another user's
            lines = [] if journal == own else read_lines(journal)
            run, _, worker = _beginning(lines)
            if run and all(line.kind != "ended" for line in lines) and _works_in(worker, journal):
                yield journal, lines


def _works_in(worker: int, journal: Path) -> bool:
    """A worker that was killed leaves its journal behind, and its id may be given out again."""
    process = psutil.Process(worker)
    is_older = process.create_time() <= journal.stat().st_mtime + _CLOCK_SLACK_SECONDS
    return bool(is_older and process.status() != psutil.STATUS_ZOMBIE)
