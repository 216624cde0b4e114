"""Isolates runs without a fork: in new Pythons, each of which is started before it is needed.

A Python that imports the harness takes over a second to start, so there are three arrangements.

- No user's Python code takes part in the run. Its process is kept for the next such run.
- A user's solver works on a built-in problem. It gets a light process, which imports little beyond
  what the solver does, and the worker evaluates the problem for it (`serving`).
- In any other case the run gets a new process with the whole harness, and is its only run.
"""

import itertools
import pickle
import subprocess
import time
from collections.abc import Iterable
from contextlib import ExitStack, closing, suppress
from multiprocessing.connection import Connection, wait
from pathlib import Path

from experiments.common.job import Job
from experiments.common.processes import start_python
from experiments.running.run import hosting, light
from experiments.running.run.child import END_AND_READY, END_BUT_WAIT
from experiments.running.run.execute import built_in_problem
from experiments.running.run.isolation import (
    CLEAN_UP_SECONDS,
    POLL_MILLISECONDS,
    Ending,
    after_exit,
    told,
)
from experiments.running.run.limits import Limits
from experiments.running.run.meter import TraceBuffer
from experiments.running.run.serving import serving
from fle import _system
from solvers.plain import UNREAD_ANSWER, PlainSolver

# Passing this many evaluations to the worker and back takes about as long as importing the harness.
MOST_SERVED_EVALUATIONS = 20_000

_MAIN = f"{__package__}.spawned:main"

Work = light.Work | hosting.Work


class Spawning:
    """See `worker.Isolation`."""

    def __init__(self, lifeline: Connection, journal: Path) -> None:
        self._lifeline, self._journal = lifeline, journal
        self._preloads: dict[str, None] = {}  # in order
        self._waiting: dict[str, _Process] = {}  # for a run, by the module that they have imported
        self._names = (journal.with_name(f"run-{number}") for number in itertools.count())
        self._name = journal  # of what belongs to the present run alone

    def preload(self, modules: Iterable[str]) -> None:
        self._preloads.update(dict.fromkeys(modules))

    def await_job(self) -> None:
        """The wait for the job itself will do."""

    def prepare(self, job: Job) -> TraceBuffer:
        self._name, is_served = next(self._names), _is_served(job)
        if is_served:
            self._start_ahead(light.__name__)
            built_in_problem(job.problem)
        return TraceBuffer(
            job.budget, log_all=job.trace == "all", shared_as=None if is_served else self._name
        )

    def run(self, job: Job, buffer: TraceBuffer, limits: Limits) -> tuple[Ending, float]:
        is_served = _is_served(job)
        is_reused = not (isinstance(job.solver, PlainSolver) or job.origins.problem)
        is_reused &= job.memory_limit is None  # what earlier runs have left would count against it
        module = (light if is_served else hosting).__name__
        self._start_ahead(module)
        with ExitStack() as stack:
            stack.callback(buffer.unshare)
            work: Work
            if is_served:
                work = stack.enter_context(serving(job, buffer, self._journal, self._name))
            else:
                work = hosting.Work(job, self._name, self._journal, is_reused)
            process = self._waiting.pop(module)
            try:
                if not is_reused:
                    self._start_ahead(module)
                ending, end = process.run(work, limits, self._lifeline)
            finally:
                if process.is_ready and any(job.origins):
                    process.end_what_it_started()
                if process.is_ready:
                    self._waiting[module] = process
                else:
                    process.close()
        if buffer.reported and ending.message.startswith(UNREAD_ANSWER):
            return Ending(ending.status, ""), end  # a light process cannot know of that
        return ending, end

    def _start_ahead(self, module: str) -> None:
        if module in self._waiting and self._waiting[module].has_exited:
            self._waiting.pop(module).close()  # killed while it waited, which is no run's fault
        if module not in self._waiting:
            self._waiting[module] = _Process([module, *self._preloads], next(self._names))

    def close(self) -> None:
        while self._waiting:
            self._waiting.popitem()[1].close()


def _is_served(job: Job) -> bool:
    """pycutest's Fortran could crash, and take the worker and the run's trace with it."""
    is_ours = not job.origins.problem and job.problem.backend != "pycutest"
    return is_ours and isinstance(job.solver, PlainSolver) and job.budget <= MOST_SERVED_EVALUATIONS


class _Process:
    """The handle on a process of `spawned`. It imports `modules`, and then waits for work."""

    def __init__(self, modules: list[str], stack_file: Path) -> None:
        self._stack_file = stack_file
        self._tree, self._connection = start_python(_MAIN, str(stack_file), modules[0])
        self._send(modules[1:])  # they can be too many for a command line
        self.is_ready = False
        self._own: set[int] = set()  # Windows may add a process for the console
        self._is_cleaning_up = False

    @property
    def has_exited(self) -> bool:
        return self._tree.poll() is not None

    def run(self, work: Work, limits: Limits, lifeline: Connection) -> tuple[Ending, float]:
        if not self.is_ready:
            if isinstance(outcome := self._receive(limits, lifeline), Ending):
                return outcome, time.perf_counter()
            if isinstance(work, hosting.Work) and work.is_reused:
                self._own = set(self._tree.members())
        self.is_ready = False
        self._send(work)
        outcome = self._receive(limits, lifeline)
        end = time.perf_counter()
        if isinstance(outcome, Ending):
            return outcome, end
        self.is_ready = outcome.endswith(END_AND_READY)
        self._is_cleaning_up = outcome.endswith(END_BUT_WAIT)
        return told(outcome) or Ending("crashed", "the process sent no result"), end

    def _send(self, content: object) -> None:
        with suppress(OSError):  # `_receive` finds that it has died
            self._connection.send_bytes(pickle.dumps(content))

    def _receive(self, limits: Limits, lifeline: Connection) -> bytes | Ending:
        """The next message, unless the process exits or exceeds a limit first."""
        watched, pause = [self._connection, lifeline], POLL_MILLISECONDS
        while True:
            has_exited = self.has_exited  # what it has forked may keep the connection open
            ready = wait(watched, 0 if has_exited else pause / 1000)
            if lifeline in ready:
                raise EOFError
            if ready:
                with suppress(EOFError, OSError):
                    return self._connection.recv_bytes()
                watched, pause = [lifeline], 1
            if has_exited:
                return after_exit(self._tree.wait(), self._stack())
            if ending := limits.exceeded(self._tree.pid, self._tree.members):
                return ending

    def _stack(self) -> bytes:
        with suppress(OSError):
            return self._stack_file.read_bytes()
        return b""

    def end_what_it_started(self) -> None:
        """If some cannot be ended, such as those that it has yet to wait for, it must end too."""
        deadline = time.monotonic() + CLEAN_UP_SECONDS
        while self.is_ready and (others := set(self._tree.members()) - self._own):
            _system.kill_processes(others)
            self.is_ready = time.monotonic() < deadline

    def close(self) -> None:
        with closing(self._connection), closing(self._tree):
            if self._is_cleaning_up:
                with suppress(subprocess.TimeoutExpired):
                    self._tree.wait(CLEAN_UP_SECONDS)
                self._tree.ask_to_end(CLEAN_UP_SECONDS / 2)
        with suppress(OSError):
            self._stack_file.unlink()
