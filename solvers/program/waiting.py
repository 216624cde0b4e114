"""Tells a program that waits for us from one that is slow, by what Linux shows in /proc.

Silence proves nothing. A program is stuck only if one of its threads waits for our input, and
every other one sleeps with no time limit, on something that nothing outside it can change.
"""

import platform
from collections import Counter
from contextlib import suppress
from pathlib import Path

import psutil

# System calls that block: the kind of wait, and which argument is the time limit.
_CALLS = [  # x86_64, aarch64
    (0, 63, "read", None),
    (19, 65, "read", None),  # readv
    (61, 260, "inner", None),  # wait4
    (247, 95, "inner", None),  # waitid
    (130, 133, "inner", None),  # rt_sigsuspend, in which a shell waits for its children
    (128, 137, "inner", 2),  # rt_sigtimedwait
    (202, 98, "inner", 3),  # futex
    (23, None, "select", 4),
    (270, 72, "select", 4),  # pselect6
    (271, 73, "select", 2),  # ppoll
    (7, None, "poll", 2),
    (232, None, "poll", 3),  # epoll_wait
    (281, 22, "poll", 3),  # epoll_pwait
]
_WAITS = {
    {"x86_64": x86, "aarch64": arm}.get(platform.machine()): (kind, limit)
    for x86, arm, kind, limit in _CALLS
}
_MINUS_ONE = 0xFFFFFFFF
_INNER_FILES = ("/dev/null", "anon_inode:[eventpoll]", "anon_inode:[eventfd]", "anon_inode:[io_")


def stuck_state(pid: int, pipes: list[int]) -> list[str] | None:
    """If the program can only wait, return a state that changes whenever a thread of it wakes.

    `pipes` are the inodes of its standard input, output and error. Threads are read one by one,
    so only the same state twice is proof.
    """
    try:
        if not all(map(_wait, Path(f"/proc/{pid}/task").iterdir())):
            return None  # the usual case, spared a search for children
        folders = [Path(f"/proc/{p.pid}") for p in _family(pid) if p.status() != "zombie"]
        return _state(folders, [f"pipe:[{inode}]" for inode in pipes])
    except (OSError, psutil.Error):  # a process has just ended, or the system does not tell
        return None


def cpu_seconds(pid: int) -> float:
    total = 0.0
    with suppress(psutil.Error, OSError):
        for process in _family(pid):
            total += sum(process.cpu_times()[:4])
    return total


def _family(pid: int) -> list[psutil.Process]:
    process = psutil.Process(pid)
    return [process, *process.children(recursive=True)]


def _state(folders: list[Path], ours: list[str]) -> list[str] | None:
    files = {
        folder: {int(fd.name): str(fd.readlink()) for fd in (folder / "fd").iterdir()}
        for folder in folders
    }
    ends = Counter([*ours, *(file for held in files.values() for file in held.values())])

    def inner_pipe(file: str) -> bool:
        return file.startswith("pipe:") and ends[file] > 1

    def quiet(file: str) -> bool:
        return inner_pipe(file) or file.startswith(_INNER_FILES) or Path(file).is_file()

    state, wants_input = [], False
    for folder, held in files.items():
        for thread in (folder / "task").iterdir():
            if (wait := _wait(thread)) is None:
                return None
            kind, descriptor = wait
            awaited = {"read": [held.get(descriptor, "")], "inner": []}.get(kind, held.values())
            if not all(map(inner_pipe if kind == "read" else quiet, awaited)):
                return None
            wants_input |= ours[0] in awaited
            status = (thread / "status").read_text(errors="replace").splitlines()
            state += [thread.name, *(line for line in status if "ctxt_switches" in line)]
    return state if wants_input else None


def _wait(thread: Path) -> tuple[str, int] | None:
    """The kind and the first argument of the call in which a thread sleeps with no time limit."""
    number, *words = (thread / "syscall").read_text().split()
    asleep = (thread / "stat").read_bytes().rpartition(b")")[2].split()[0] == b"S"
    if not asleep or not number.isdigit() or int(number) not in _WAITS:
        return None
    (kind, limit), arguments = _WAITS[int(number)], [int(word, 16) for word in words]
    if limit is not None:
        timed = arguments[limit] & _MINUS_ONE != _MINUS_ONE if kind == "poll" else arguments[limit]
        if timed:
            return None
    return kind, arguments[0]
