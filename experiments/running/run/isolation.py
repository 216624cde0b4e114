"""Runs a function in a forked process, and leaves nothing of it alive."""

import ctypes
import faulthandler
import os
import select
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import NamedTuple, NoReturn

import psutil

from experiments.common.job import STATUSES

Finish = Callable[[str, str], NoReturn]

_POLL_MILLISECONDS = 50
_CLEAN_UP_SECONDS = 1.0
# What follows a run's last words: it may still act, or must clean up, or can do nothing more.
_END, _END_BUT_WAIT, _END_FOR_GOOD = b"\0", b"\1", b"\2"
_ENDS = _END + _END_BUT_WAIT + _END_FOR_GOOD
_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36
_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None


class Ending(NamedTuple):
    status: str
    message: str


class Child:
    """The run's side. `clean_up()` gives what to do after the run has ended, if anything."""

    def __init__(self, writer: int) -> None:
        self.clean_up: Callable[[], Callable[[], None] | None] = lambda: None
        self._writer = writer
        self._pid = os.getpid()

    def finish(self, status: str, message: str) -> NoReturn:
        """End the run, from any of its threads or forked processes."""
        try:
            with suppress(Exception):
                sys.stdout.flush()
                sys.stderr.flush()
            is_run = os.getpid() == self._pid
            clean_up = self.clean_up() if is_run else None
            alone = is_run and threading.active_count() == 1
            text = f"{status}\n{message}".encode(errors="replace").translate(None, _ENDS)
            text += _END_BUT_WAIT if clean_up else _END_FOR_GOOD if alone else _END
            while text:
                text = text[os.write(self._writer, text) :]
            if clean_up is not None:
                clean_up()
        finally:
            os._exit(0)


def adopt_orphans() -> None:
    """On Linux, become the parent of whatever a run detaches, so that it can be found."""
    if _prctl is not None:
        _prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def isolated(
    work: Callable[[Child], NoReturn],
    exceeded: Callable[[int], Ending | None],
    lifeline: int,
    remains: ExitStack,
) -> tuple[Ending, float]:
    """Call `work` in a child, until it ends or `exceeded(pid)` ends it. Return how, and when.

    Raise EOFError if the descriptor `lifeline` closes. Freeing a child's memory takes as long as a
    short run, so the wait for one that can do nothing more is left in `remains`, for the next call.
    """
    remains.close()
    reader, writer = os.pipe()
    pid = os.fork()
    if pid == 0:
        try:
            os.close(reader)
            os.close(lifeline)
            _set_up_child(writer)
            work(Child(writer))
        finally:
            os._exit(1)
    os.close(writer)
    with suppress(OSError):
        os.setpgid(pid, pid)
    watched = select.poll()  # select() refuses descriptors from 1024 on
    watched.register(reader, select.POLLIN)
    watched.register(lifeline, select.POLLIN)
    output, ending, pause, reaped = b"", None, _POLL_MILLISECONDS, False
    try:
        while ending is None:
            ready = dict(watched.poll(pause))
            if lifeline in ready:
                raise EOFError
            if reader in ready:
                output += (chunk := os.read(reader, 1 << 16))
                ending = _told(output)
                if not chunk:
                    watched.unregister(reader)
                    pause = 1
                continue
            ended, wait_status = os.waitpid(pid, os.WNOHANG)
            if reaped := bool(ended):
                if reader in dict(watched.poll(0)):
                    output += os.read(reader, 1 << 16)  # written since the last look
                ending = _told(output) or _after_exit(wait_status, output)
            else:
                ending = exceeded(pid)
        now = time.monotonic()
        if _END_BUT_WAIT in output and not reaped:
            reaped = _let_end(pid)
        return ending, now
    finally:
        os.close(reader)
        with suppress(OSError):
            os.killpg(pid, signal.SIGKILL)
        if output.endswith(_END_FOR_GOOD):
            remains.callback(_reap_all, pid, reaped=reaped)
        else:
            _reap_all(pid, reaped=reaped)


def _set_up_child(writer: int) -> None:
    os.setpgid(0, 0)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if _prctl is not None:
        _prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL), 0, 0, 0)
    faulthandler.enable(writer)


def _told(output: bytes) -> Ending | None:
    """The first ending that the run's processes have written in full."""
    text, end, _ = output.translate(bytes.maketrans(_ENDS, _END * len(_ENDS))).partition(_END)
    status, _, message = text.decode(errors="replace").partition("\n")
    if end and status not in STATUSES:  # after the stack of a child of the run that crashed
        return Ending("crashed", f"a process of the run crashed\n{status}\n{message}")
    return Ending(status, message) if end else None


def _after_exit(wait_status: int, output: bytes) -> Ending:
    code = os.waitstatus_to_exitcode(wait_status)
    if code >= 0:
        return Ending("crashed", f"the process exited with code {code}")
    name = signal.Signals(-code).name if -code in list(signal.Signals) else str(-code)
    stack = output.decode(errors="replace").partition("\nExtension modules:")[0]
    return Ending("crashed", f"killed by signal {name}\n{stack}".strip())


def _let_end(pid: int) -> bool:
    """Give the run, and then its processes, a moment to remove their files and semaphores."""
    reaped, deadline = False, time.monotonic() + _CLEAN_UP_SECONDS
    while not reaped and time.monotonic() < deadline:
        time.sleep(0.001)
        reaped = bool(os.waitpid(pid, os.WNOHANG)[0])
    deadline = time.monotonic() + _CLEAN_UP_SECONDS / 2
    with suppress(OSError):  # raised as soon as none is left
        os.killpg(pid, signal.SIGTERM)
        while time.monotonic() < deadline:
            reaped |= os.waitpid(-pid, os.WNOHANG)[0] == pid
            time.sleep(0.001)
    return reaped


def _reap_all(pid: int, *, reaped: bool) -> None:
    if not reaped:
        os.kill(pid, signal.SIGKILL)  # it may have left its group
        os.waitpid(pid, 0)
    with suppress(ChildProcessError):  # raised as soon as no child is left
        while True:
            if os.waitpid(-1, os.WNOHANG)[0] == 0:
                for process in psutil.Process().children(recursive=True):
                    with suppress(psutil.Error):
                        process.kill()
                time.sleep(0.001)
