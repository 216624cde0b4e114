"""Turns what a user names or passes into solvers and problem references."""

import sys
from collections.abc import Callable, Iterable
from functools import cache, partial
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from experiments.common.job import digest
from experiments.inputs import fingerprint, usercode
from experiments.inputs.usercode import Code, FileCode, ModuleCode
from fle.objective import Vector, as_float
from problems import selection
from problems.problem import Problem, ProblemRef
from solvers import registry
from solvers.plain import plain_solver
from solvers.solver import Solver

MAX_USER_N = 100_000


def solver(given: Any, base: Path) -> Solver:
    """Take a name, 'file.py:function', 'module:function' or a function."""
    if callable(given):
        function = given.func if isinstance(given, partial) else given
        name = getattr(function, "__name__", type(function).__name__).strip("<>")
        return plain_solver(name, usercode.from_object(given), fingerprint.of_object(given))
    if not isinstance(given, str):
        raise ValueError(f"a solver must be a name or a function, not {given!r}")
    if ":" in given or given.lower().endswith(".py"):
        code = usercode.from_reference(given, base)
        place = code.path.name if isinstance(code, FileCode) else code.module
        return plain_solver(f"{place}:{code.attribute}", code, _revision(code))
    found = registry.find(given)
    if found.name in registry.BUILT_IN:
        return found
    entry = registry.plugins()[found.name]
    code = _from_entry_point(entry, base)
    version = entry.dist.version if entry.dist else ""
    return plain_solver(found.name, code, digest(f"{_revision(code)} {version}"))


def _from_entry_point(entry: EntryPoint, base: Path) -> FileCode | ModuleCode:
    return usercode.from_reference(f"{entry.module}:{entry.attr}", base)


def _revision(code: FileCode | ModuleCode) -> str:
    function = code()
    if isinstance(code, FileCode):
        return fingerprint.of_file(code.path, code.text)
    homes = dict.fromkeys((code.module, getattr(function, "__module__", code.module)))
    return digest(" ".join(fingerprint.of_module(sys.modules[name]) for name in homes))


def problems(given: Any, base: Path, backend: str) -> list[ProblemRef]:
    """Take a selection, 'file.py:name', 'module:name', a Problem or a function giving some."""
    if not isinstance(given, str):
        return [
            _reference(problem, usercode.from_object(problem), 0)
            for problem in _as_problems(given, repr(given))
        ]
    plugin = {e.name.lower(): e for e in entry_points(group="fle.problems")}.get(given.lower())
    if plugin is not None and given.lower() not in selection.SUITES:
        code = _from_entry_point(plugin, base)
    elif selection.is_selection(given) and not given.lower().endswith(".py"):
        return selection.select(given, backend)
    else:
        code = usercode.from_reference(given, base)
    return [_reference(problem, code, i) for i, problem in enumerate(_problems_in(code, given))]


def _as_problems(value: Any, origin: str) -> list[Problem]:
    try:
        value = value() if callable(value) else value
        found = list(value) if isinstance(value, Iterable) else [value]
    except Exception as error:
        raise ValueError(f"{origin} raised {type(error).__name__}: {error}") from error
    if not found or not all(isinstance(problem, Problem) for problem in found):
        raise ValueError(f"{origin} must be a problems.Problem, a list of them, or return such")
    return found


@cache
def _problems_in(code: Code, origin: str = "the code") -> list[Problem]:
    return _as_problems(code(), origin)


def _reference(problem: Problem, code: Code, index: int) -> ProblemRef:
    if problem.n > MAX_USER_N:
        raise ValueError(f"{problem.name} has n = {problem.n}, above the limit of {MAX_USER_N:,}")
    return ProblemRef(
        problem.name,
        problem.n,
        f"user {fingerprint.of_object(problem)}",
        partial(_load, code, index),
        backend="user",
        bounded=problem.bounds is not None,
        has_residuals=problem.residuals is not None,
    )


def _load(code: Code, index: int) -> Problem:
    own = _problems_in(code)[index]
    fun = partial(_guarded, own.fun)
    return Problem(own.name, fun, own.x0, bounds=own.bounds, residuals=own.residuals)


def _guarded(fun: Callable[[Vector], Any], x: Vector) -> float:
    """The recorder reads x after the call, and a user's function may have changed it."""
    return as_float(fun(x.copy()))
