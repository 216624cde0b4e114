"""Isolates each run in a fork of the worker, and leaves nothing of it alive.

What the worker may hold, to spare its runs the time, is our own problems and the libraries that all
its jobs import. It does so only while it has one thread, since a fork keeps no other.
"""

import faulthandler
import gc
import importlib
import os
import select
import signal
import sys
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NoReturn

import psutil

from experiments.common.job import Job
from experiments.inputs.usercode.code import FileCode
from experiments.inputs.usercode.problem import UserProblem
from experiments.running.run.child import END_BUT_WAIT, END_FOR_GOOD, Child
from experiments.running.run.execute import built_in_problem, execute
from experiments.running.run.isolation import (
    CLEAN_UP_SECONDS,
    POLL_MILLISECONDS,
    Ending,
    after_exit,
    told,
)
from experiments.running.run.limits import Limits
from experiments.running.run.meter import TraceBuffer
from fle import _system
from problems.problem import Problem

_IDLE_MILLISECONDS = 10


class Forking:
    """See `worker.Isolation`."""

    def __init__(self, lifeline: Connection, journal: Path, *, is_bare: bool) -> None:
        self._lifeline, self._journal, self._is_bare = lifeline, journal, is_bare
        self._problem: Problem | None = None
        self._incoming = select.poll()
        self._incoming.register(lifeline, select.POLLIN)
        # Freeing a child's memory takes as long as a short run, so the wait for one that can do
        # nothing more is left here for later.
        self._remains = ExitStack()

    def preload(self, modules: Iterable[str]) -> None:
        if not (wanted := [name for name in modules if name not in sys.modules]):
            return
        self._remains.close()
        for name in wanted:
            with suppress(Exception):  # the run will say why
                importlib.import_module(name)
        if psutil.Process().num_threads() > 1:  # begin again, as a worker that holds nothing
            os.set_inheritable(descriptor := self._lifeline.fileno(), True)
            command = sys.orig_argv[: sys.orig_argv.index("-c") + 2]
            os.execv(sys.executable, [*command, str(self._journal.parent), "-", str(descriptor)])

    def await_job(self) -> None:
        if not self._incoming.poll(_IDLE_MILLISECONDS):
            self._remains.close()

    def prepare(self, job: Job) -> TraceBuffer:
        own = job.problem.load if isinstance(job.problem.load, UserProblem) else None
        for code in (getattr(job.solver, "load", None), own and own.code):
            if isinstance(code, FileCode):
                code.compiled()
        if not self._is_bare:
            job.solver.prepare()
        self._problem = None if own or self._is_bare else built_in_problem(job.problem)
        return TraceBuffer(job.budget, log_all=job.trace == "all")

    def run(self, job: Job, buffer: TraceBuffer, limits: Limits) -> tuple[Ending, float]:
        def work(child: Child) -> NoReturn:
            child.finish(*execute(job, self._problem, buffer, self._journal, child))

        gc.freeze()  # or the child's collector would copy every inherited page
        self._remains.close()
        return _isolated(work, limits, self._lifeline.fileno(), self._remains)

    def close(self) -> None:
        self._remains.close()


def _isolated(
    work: Callable[[Child], NoReturn], limits: Limits, lifeline: int, remains: ExitStack
) -> tuple[Ending, float]:
    reader, writer = os.pipe()
    pid = os.fork()
    if pid == 0:
        try:
            os.close(reader)
            os.close(lifeline)
            _set_up_child(writer)
            work(Child(partial(_write_all, writer)))
        finally:
            os._exit(1)
    os.close(writer)
    with suppress(OSError):
        os.setpgid(pid, pid)
    watched = select.poll()  # select() refuses descriptors from 1024 on
    watched.register(reader, select.POLLIN)
    watched.register(lifeline, select.POLLIN)
    output, ending, pause, reaped = b"", None, POLL_MILLISECONDS, False
    try:
        while ending is None:
            ready = dict(watched.poll(pause))
            if lifeline in ready:
                raise EOFError
            if reader in ready:
                output += (chunk := os.read(reader, 1 << 16))
                ending = told(output)
                if not chunk:
                    watched.unregister(reader)
                    pause = 1
                continue
            ended, wait_status = os.waitpid(pid, os.WNOHANG)
            if reaped := bool(ended):
                if reader in dict(watched.poll(0)):
                    output += os.read(reader, 1 << 16)  # written since the last look
                ending = told(output) or after_exit(os.waitstatus_to_exitcode(wait_status), output)
            else:
                ending = limits.exceeded(pid, _descendants)
        now = time.perf_counter()
        if END_BUT_WAIT in output and not reaped:
            reaped = _let_end(pid)
        return ending, now
    finally:
        os.close(reader)
        with suppress(OSError):
            os.killpg(pid, signal.SIGKILL)
        if output.endswith(END_FOR_GOOD):
            remains.callback(_reap_all, pid, reaped=reaped)
        else:
            _reap_all(pid, reaped=reaped)


def _set_up_child(writer: int) -> None:
    os.setpgid(0, 0)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    _system.end_with_parent()
    faulthandler.enable(writer)


def _write_all(writer: int, text: bytes) -> None:
    while text:
        text = text[os.write(writer, text) :]


def _descendants() -> list[int]:
    with suppress(psutil.Error):
        return [process.pid for process in psutil.Process().children(recursive=True)]
    return []


def _let_end(pid: int) -> bool:
    """Give the run, and then its processes, a moment to remove their files and semaphores."""
    reaped, deadline = False, time.monotonic() + CLEAN_UP_SECONDS
    while not reaped and time.monotonic() < deadline:
        time.sleep(0.001)
        reaped = bool(os.waitpid(pid, os.WNOHANG)[0])
    deadline = time.monotonic() + CLEAN_UP_SECONDS / 2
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
                _system.kill_processes(_descendants())
