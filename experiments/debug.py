"""`fle debug`: one run of a study again, in this process. It stores nothing."""

import bdb
import json
import os
import pdb
import signal
import sys
import tempfile
import traceback
from argparse import Namespace
from pathlib import Path
from types import TracebackType
from typing import Any, NoReturn

import numpy as np

from experiments.common.job import Identity, Job, conditions_of, describe
from experiments.common.packages import own_package
from experiments.common.progress import counted, say
from experiments.common.record import Record, improving
from experiments.inputs import resolve
from experiments.inputs.entries import read_entries
from experiments.inputs.usercode.problem import UserProblem
from experiments.inputs.usercode.shadowing import theirs_first
from experiments.running.run.meter import TraceBuffer
from experiments.running.run.solving import solve
from experiments.running.sources import Recipe, Sources, paths_of
from experiments.scoring import choice
from experiments.scoring.comparison import Stored, listed
from fle.status import Stop
from problems.problem import ProblemRef
from solvers.program import ProgramError
from solvers.solver import Solver


def debug_command(args: Namespace) -> int:
    stored = Stored(args.folder)
    if stored.is_archive:
        raise ValueError("no code is run from an archive; name the folder of results")
    solver_id, run, record = _chosen(stored, args)
    sources = Sources.read(stored.folder)
    with resolve.Resolver() as resolver:
        if args.code:
            solver = resolver.solver(args.code, Path.cwd())[0]
        else:
            solver = _solver(solver_id, run, sources, stored.folder, resolver)
        problem = _problem(run, sources, stored.folder, resolver)
    solver.check_available()
    options = solver.changed_options(json.loads(run.options))
    conditions = conditions_of(run)
    job = Job(solver, options, problem, conditions, run.seed, run.budget)
    say(f"{describe(run._replace(solver=solver_id))}, {counted(run.budget, 'evaluation')}")
    if not args.code and (str(solver.revision), problem.definition) != (
        run.revision,
        run.definition,
    ):
        say("The code has changed since `fle run`; this run uses it as it is now.")
    return _Session(job, record).run(post_mortem=args.pdb)


def _chosen(stored: Stored, args: Namespace) -> tuple[str, Identity, Record | None]:
    """The id of the solver, the run, and its record if the study has one."""
    stored = choice.narrowed(stored, figure=args.figure, solvers=args.solver, problems=args.problem)
    found, seeds = {}, 0
    for comparison in stored.comparisons:
        seeds = max(seeds, comparison.figure.seeds)
        for curve, problem, run in comparison.figure.runs():
            if run.seed == args.seed:
                record = comparison.records.get((curve.id, problem, run.seed))
                found[curve.id, run] = comparison.figure.name, record
    if not found:
        known = "the seed 0" if seeds == 1 else f"the seeds 0 to {seeds - 1}"
        raise ValueError(f"{args.solver} has only {known} on {args.problem}, not {args.seed}")
    if len({solver for solver, _ in found}) > 1:
        raise ValueError(f"name one solver, not {args.solver!r}")
    if len(problems := {f"{run.problem}:{run.n}" for _, run in found}) > 1:
        raise ValueError(f"name one problem; {args.problem!r} matches {listed(sorted(problems))}")
    if len(found) > 1:
        names = ", ".join(figure for figure, _ in found.values())
        raise ValueError(f"several test sets have such a run; choose with --figure: {names}")
    (((solver, run), (_, record)),) = found.items()
    return solver, run, record


def _solver(
    name: str, run: Identity, sources: Sources, folder: Path, resolver: resolve.Resolver
) -> Solver:
    if name not in sources.solvers:  # built in, or in a folder from before there was sources.json
        return resolver.solver(run.solver, Path.cwd())[0]
    if (recipe := sources.solvers[name]) is None:
        raise ValueError(
            f"no file is known for {name}: its runs were made elsewhere, or it was "
            "given to experiments.run as a function. Put the function into a file, and add "
            "--code FILE.py:NAME"
        )
    table = {key: value for key, value in recipe.items() if key != "place"}
    if "command" in table:
        table["command"] = [_word(word, folder) for word in table["command"]]
    return read_entries(table, _base(recipe, folder), resolver)[0].solver


def _problem(
    run: Identity, sources: Sources, folder: Path, resolver: resolve.Resolver
) -> ProblemRef:
    if recipe := sources.problems.get(f"{run.problem}:{run.n}"):
        for problem in resolver.problems([recipe["name"]], _base(recipe, folder), "s2mpj"):
            if (problem.name, problem.n) == (run.problem, run.n):
                return problem
        raise ValueError(f"{recipe['name']} no longer has {run.problem} with n = {run.n}")
    if (found := resolve.built_in_problem(run)) is None:
        raise ValueError(
            f"no file is known for the problem {run.problem}; run it with the "
            "problem named as FILE.py:NAME"
        )
    return found


def _base(recipe: Recipe, folder: Path) -> Path:
    """The folder from which a recipe's name or command counts; at worst, the working folder."""
    is_file = ".py:" in recipe.get("name", "").lower()
    for path in paths_of(recipe["place"], folder):
        if (base := path.parent if is_file else path).is_dir() and (
            path.exists() or "@" in recipe.get("name", "")
        ):
            return base
    return Path.cwd()


def _word(word: Any, folder: Path) -> str:
    if isinstance(word, str):
        return word
    before, place = word
    paths = paths_of(place, folder)
    return f"{before}{next((path for path in paths if path.exists()), paths[-1])}"


class _Session:
    """The run, without the time and memory limits of a batch."""

    def __init__(self, job: Job, record: Record | None) -> None:
        self._job, self._record = job, record
        self._buffer = TraceBuffer(job.budget, log_all=False)
        self._pid = os.getpid()

    def run(self, *, post_mortem: bool) -> int:
        job = self._job
        job.solver.prepare()
        problem = None if isinstance(job.problem.load, UserProblem) else job.problem.load()
        del sys.argv[1:]  # a user's file may parse them
        try:
            with tempfile.TemporaryDirectory() as scratch, theirs_first():
                message = solve(job, problem, self._buffer, Path(scratch), self._finish)
        except Stop as stop:
            message = stop.message
        except bdb.BdbQuit:
            message = "you quit the debugger"
        except ProgramError as error:
            self._tell("error", str(error))
            return 1
        except BaseException as error:
            if isinstance(error, KeyboardInterrupt) and self._buffer.refused:  # see _finish
                message = None
            else:
                return self._failed(error, post_mortem=post_mortem)
        self._tell("budget" if self._buffer.evals >= job.budget else "stopped", message or "")
        return 0

    def _failed(self, error: BaseException, *, post_mortem: bool) -> int:
        frames = _from_the_users_code(error.__traceback__)
        sys.stdout.flush()
        traceback.print_exception(type(error), error, frames)
        interrupted = isinstance(error, KeyboardInterrupt)
        self._tell("interrupted" if interrupted else "error", "")
        if post_mortem:
            pdb.post_mortem(frames)
        elif not interrupted:
            say("With --pdb, Python's debugger opens where the exception was raised.")
        return 128 + signal.SIGINT if interrupted else 1

    def _finish(self, status: str, message: str) -> NoReturn:
        """End a solver that has caught the end of its budget, or meets it in another process."""
        if os.getpid() == self._pid:
            self._tell("budget" if self._buffer.evals >= self._job.budget else status, message)
        else:  # its parent would wait for ever for the value
            self._buffer.refuse()
            os.kill(self._pid, signal.SIGINT)
        sys.stdout.flush()
        os._exit(0)

    def _tell(self, status: str, message: str) -> None:
        if os.getpid() != self._pid:  # a process that the solver forked
            os._exit(0)
        sys.stdout.flush()
        buffer, values = self._buffer, self._buffer.rows()[:, 2]
        best = values[improving(values)][-1:].min(initial=np.inf)
        say(
            f"{status} after {counted(buffer.evals, 'evaluation')}"
            + (f": {message}" if message and status != "budget" else "")
            + f"\nf(x0) = {buffer.f0:.10g}, best f = {best:.10g}"
        )
        if logs := buffer.logbook.logs():
            say(
                "Last logged: " + ", ".join(f"{n} = {log.value[-1]:.6g}" for n, log in logs.items())
            )
        if (record := self._record) is not None:
            stored = np.inf if np.isnan(record.best) else record.best
            same = (record.evals, stored) == (buffer.evals, best)
            say(
                f"The stored run has {'the same count and best f' if same else 'another outcome'}: "
                f"{record.status} after {counted(record.evals, 'evaluation')}, "
                f"best f = {stored:.10g}"
            )


def _from_the_users_code(frames: TracebackType | None) -> TracebackType | None:
    """Leave out the harness's frames at the start, unless there are no others."""
    first = frames
    while first is not None and own_package(first.tb_frame.f_code.co_filename):
        first = first.tb_next
    return first or frames
