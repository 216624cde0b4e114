"""The lines that a program and the harness exchange."""

import codecs
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fle import _system
from fle.numerals import read_number
from fle.objective import Vector
from solvers.constraints import Constraints
from solvers.program.executable import find_executable
from solvers.program.pipes import Pipes, ProgramError, Stuck, show
from solvers.solver import Solver, Task

_REQUESTS = (b"eval", b"report")
_PROSE = re.compile(rb"(?!(?:[qs]?nan[qs]?|na|inf|infinity)$)[a-z]*[:=]?", re.IGNORECASE)
_QUOTED_LINES = 5


@dataclass(frozen=True, kw_only=True)
class ProgramSolver(Solver):
    """Like a user's function, it meets the problem as it is, with any fixed variables."""

    command: tuple[str, ...]
    folder: Path

    def run(self, task: Task, options: Any) -> str | None:
        return self.solve(task, options)

    def configure(self, given: Mapping[str, Any]) -> dict[str, Any]:
        return self.changed_options(given)

    def changed_options(self, given: Mapping[str, Any]) -> dict[str, Any]:
        if given:
            raise ValueError("a program takes no options; give it arguments in its command")
        return {}

    def check_problem(self, name: str, options: Mapping[str, Any], **traits: Any) -> None:
        if traits.get("constraints") and not self.takes_constraints:
            raise ValueError(
                f"{name} has constraints; if the program {self.name!r} reads their values, "
                "give it an entry with constraints = true"
            )
        if traits["bounded"] and not self.takes_bounds:
            raise ValueError(
                f"{name} has bounds; if the program {self.name!r} keeps to them, "
                "give it an entry with bounds = true"
            )
        super().check_problem(name, options, **traits)

    def prepare(self) -> None:
        find_executable(self.command, self.folder)  # a cluster's worker may lack it


def program_solver(
    name: str,
    command: Sequence[str],
    folder: Path,
    *,
    revision: str,
    takes_bounds: bool,
    takes_constraints: bool = False,
) -> ProgramSolver:
    command, folder = tuple(command), folder.absolute()
    return ProgramSolver(
        name,
        name,
        partial(_solve, command, folder),
        dict,
        command=command,
        folder=folder,
        revision=revision,
        random=True,  # it is told the seed
        takes_bounds=takes_bounds or takes_constraints,
        takes_constraints=takes_constraints,
        ignores_budget=False,
        seconds_per_eval=1e-4,
    )


def _solve(command: Sequence[str], folder: Path, task: Task, options: object) -> None:
    observe, n, constraints = task.f.observe, task.x0.size, task.constraints
    asked, latest = False, b""
    with Pipes(command, folder) as pipes:
        send = pipes.send
        send(_opening(task))
        try:
            for latest in pipes.lines():
                request, *words = latest.removeprefix(codecs.BOM_UTF8).split() or [b""]
                if request == b"log" and (values := _named_numbers(words)):
                    task.log(values)
                elif request not in _REQUESTS or (x := _point(request, words, n)) is None:
                    show(latest + b"\n")
                elif request == b"eval":
                    # Beyond the budget this raises, and the program is killed: at the end of its
                    # input it might go on with a stale value, and report a point that it never saw.
                    f = observe(x)
                    send(b"%r\n" % f if constraints is None else _reply(f, x, constraints))
                    asked = True
                else:
                    task.report(x)
        except Stuck:
            raise ProgramError(_why_stuck(latest, bytes(pipes.unfinished))) from None
        if pipes.exit_code or not asked:
            raise ProgramError(_why_ended(pipes, task.f.nfev, latest))


def _opening(task: Task) -> bytes:
    n = task.x0.size
    lower, upper = task.bounds or (np.full(n, -np.inf), np.full(n, np.inf))
    counts = (0, 0) if task.constraints is None else task.constraints.counts
    rows = (
        [n, task.f.max_evals, task.seed, *counts],
        task.x0.tolist(),
        lower.tolist(),
        upper.tolist(),
    )
    return "".join(" ".join(map(str, row)) + "\n" for row in rows).encode()


def _reply(f: float, x: Vector, constraints: Constraints) -> bytes:
    values = np.full(sum(constraints.counts), np.nan)
    if np.isfinite(x).all():
        with np.errstate(all="ignore"):
            values = np.concatenate(constraints.values(x))
    return " ".join(map(str, [f, *values.tolist()])).encode() + b"\n"


def _point(request: bytes, words: list[bytes], n: int) -> Vector | None:
    """None for a line such as "report written to out.txt"."""
    try:
        x = np.array(words, dtype=float)
    except ValueError:
        if _PROSE.fullmatch(words[0]):
            return None
        try:
            x = np.array([read_number(word.decode(errors="replace")) for word in words])
        except ValueError as error:
            cause = f"{error}, in the line {_quoted(b' '.join([request, *words]))}"
            raise ProgramError(f"{cause}; write numbers with spaces between") from None
    if x.size != n:
        line = _quoted(b" ".join([request, *words]))
        raise ProgramError(
            f"{request.decode()} takes {n} number{'s' * (n > 1)} on one line, "
            f"but the program wrote {x.size}: {line}"
        )
    return x


def _named_numbers(words: list[bytes]) -> dict[str, float]:
    """Read "radius 0.5 rho 1" or "radius=0.5 rho=1"; nothing from "file opened"."""
    parts = b" ".join(words).decode(errors="replace").replace("=", " ").split()
    try:
        values = dict(zip(parts[::2], map(read_number, parts[1::2]), strict=True))
    except ValueError:
        return {}
    return values if all(name.isidentifier() for name in values) else {}


def _why_stuck(latest: bytes, unfinished: bytes) -> str:
    stuck = "the program waits for input, but has asked for no value"
    if unfinished.strip():
        return f"{stuck}: end each line with a newline, and flush it; got {_quoted(unfinished)}"
    cause = (
        f"{stuck}: it must flush its output after each eval line, "
        "by fflush(stdout) in C or flush(output_unit) in Fortran"
    )
    if (request := b"".join(latest.split()[:1])) in (b"report", b"log"):
        return f"{cause}, and expect no reply to {request.decode()}"
    return cause + (f"; its last line was {_quoted(latest)}" if latest.strip() else "")


def _why_ended(pipes: Pipes, evals: int, latest: bytes) -> str:
    code = pipes.exit_code or 0
    crash = _system.cause_of_crash(code)
    how = f"was killed by {crash}" if crash else f"exited with code {code}"
    when = f"after evaluation {evals:,}" if evals else "before its first evaluation"
    errors = [line.strip() for line in pipes.errors.decode(errors="replace").splitlines()]
    if errors := [line for line in errors if line]:
        if len(errors) > 2 * _QUOTED_LINES:  # the cause is first in some languages, last in others
            errors[_QUOTED_LINES:-_QUOTED_LINES] = ["..."]
        return f"the program {how} {when}; its standard error: {' | '.join(errors)}"
    said = f"; its last line was {_quoted(latest)}" if latest.strip() else ""
    return f"the program {how} {when}{said}"


def _quoted(line: bytes) -> str:
    text = line.strip()[:200].decode(errors="replace")
    return repr(text if len(text) <= 80 else f"{text[:80]}...")
