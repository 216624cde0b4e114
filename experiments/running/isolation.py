"""Runs a function in a forked process, under time and memory limits, and leaves nothing alive."""

import ctypes
import faulthandler
import math
import os
import select
import signal
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, NoReturn

import psutil

Finish = Callable[[str, str], NoReturn]

_POLL_SECONDS = 0.05
_GRACE_SECONDS = 2.0  # for a solver's own clean-up once its budget is spent
_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36
_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None


class Ending(NamedTuple):
    status: str
    message: str
    seconds: float


def adopt_orphans() -> None:
    """On Linux, become the parent of whatever a run detaches, so that it can be found."""
    if _prctl is not None:
        _prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def isolated(
    work: Callable[[Finish], NoReturn],
    *,
    timeout: float | None,
    memory_limit: int | None,
    spent: Callable[[], bool],
    lifeline: int,
) -> Ending:
    """Call `work(finish)` in a child. Raise EOFError if the descriptor `lifeline` closes."""
    reader, writer = os.pipe()
    start = time.monotonic()
    pid = os.fork()
    if pid == 0:
        try:
            os.close(reader)
            os.close(lifeline)
            _child(work, writer)
        finally:
            os._exit(1)
    os.close(writer)
    with suppress(OSError):
        os.setpgid(pid, pid)
    output, verdict, wait_status = b"", None, None
    deadline, grace = start + (timeout or math.inf), math.inf
    watched, pause = [reader, lifeline], _POLL_SECONDS
    try:
        while verdict is None:
            wait = max(0.0, min(pause, deadline - time.monotonic()))
            ready = select.select(watched, [], [], wait)[0]
            if lifeline in ready:
                raise EOFError
            if reader in ready:
                output += (chunk := os.read(reader, 1 << 16))
                if output.endswith(b"\0"):
                    status, _, message = output[:-1].decode(errors="replace").partition("\n")
                    verdict = status, message
                elif not chunk:
                    watched, pause = [lifeline], 0.001
                continue
            now = time.monotonic()
            ended, code = os.waitpid(pid, os.WNOHANG)
            if ended:
                wait_status = code
                if reader in watched and select.select([reader], [], [], 0)[0]:
                    output += os.read(reader, 1 << 16)  # written since the last look
                verdict = _after_exit(code, output)
            elif now >= deadline:
                verdict = "timeout", f"cut at the time limit of {timeout:g} s"
            elif now >= grace:
                verdict = "budget", ""
            elif memory_limit is not None and _memory() > memory_limit:
                verdict = "crashed", f"exceeded the memory limit of {memory_limit / 2**20:g} MB"
            elif grace == math.inf and spent():
                grace = now + _GRACE_SECONDS
        return Ending(*verdict, time.monotonic() - start)
    finally:
        os.close(reader)
        _kill_all(pid, reaped=wait_status is not None)


def _child(work: Callable[[Finish], NoReturn], writer: int) -> NoReturn:
    os.setpgid(0, 0)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if _prctl is not None:
        _prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL), 0, 0, 0)
    faulthandler.enable(writer)
    pid = os.getpid()

    def finish(status: str, message: str) -> NoReturn:
        with suppress(Exception):
            sys.stdout.flush()
            sys.stderr.flush()
        if os.getpid() == pid:  # not a process that the solver forked
            text = f"{status}\n{message}".replace("\0", "") + "\0"
            with open(writer, "wb") as pipe:
                pipe.write(text.encode(errors="replace"))
        os._exit(0)

    work(finish)


def _after_exit(wait_status: int, output: bytes) -> tuple[str, str]:
    text = output.decode(errors="replace")
    if text.endswith("\0"):
        status, _, message = text[:-1].partition("\n")
        return status, message
    code = os.waitstatus_to_exitcode(wait_status)
    if code >= 0:
        return "crashed", f"the process exited with code {code}"
    name = signal.Signals(-code).name if -code in list(signal.Signals) else str(-code)
    stack = text.partition("\nExtension modules:")[0]
    return "crashed", f"killed by signal {name}\n{stack}".strip()


def _memory() -> int:
    total = 0
    with suppress(psutil.Error):
        for process in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                total += process.memory_info().rss
    return total


def _kill_all(pid: int, *, reaped: bool) -> None:
    with suppress(OSError):
        os.killpg(pid, signal.SIGKILL)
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
