"""A user's problems: what a plan needs to know of them, and how a run loads one."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from experiments.common.origin import Origin
from experiments.inputs.usercode import fingerprint
from experiments.inputs.usercode.code import Code
from experiments.inputs.usercode.modules import SearchPath
from experiments.inputs.usercode.seeding import seed_global_generators
from problems.constraints import kind_of
from problems.problem import Problem


class Loadable(Protocol):
    """A user's code, or a simulator. Calling it gives the problems."""

    @property
    def search_path(self) -> SearchPath: ...

    def __call__(self) -> Any: ...


class Outline(NamedTuple):
    name: str
    n: int
    fingerprint: str
    start: str  # a hash of x0, the bounds, and which variables are whole numbers
    bounded: bool
    has_residuals: bool
    constraints: str
    has_integers: bool
    depends: tuple[str, ...]

    @classmethod
    def of(cls, problem: Problem, home: Path | None) -> "Outline":
        content = problem.name, problem.fun, problem.residuals, problem.constraints, _start(problem)
        return cls(
            problem.name,
            problem.n,
            fingerprint.of_object(content, home).digest,
            _start(problem),
            problem.bounds is not None,
            problem.residuals is not None,
            kind_of(problem.constraints),
            problem.integrality is not None,
            problem.depends,
        )


def _start(problem: Problem) -> str:
    sides = () if problem.bounds is None else (problem.bounds.lb, problem.bounds.ub)
    whole = () if problem.integrality is None else (problem.integrality,)
    return hashlib.sha256(np.concatenate([problem.x0, *sides, *whole]).tobytes()).hexdigest()[:20]


def as_problems(value: Any, origin: str) -> list[Problem]:
    try:
        value = value() if callable(value) else value
        found = list(value) if isinstance(value, Iterable) else [value]
    except Exception as error:
        raise ValueError(f"{origin} raised {type(error).__name__}: {error}") from error
    if not found or not all(isinstance(problem, Problem) for problem in found):
        raise ValueError(f"{origin} must be a problems.Problem, a list of them, or return such")
    return found


def _loaded(code: Loadable) -> list[Problem]:
    seed_global_generators(0)  # so that data drawn at import is the same in every run
    return as_problems(code(), getattr(code, "attribute", "the object"))


def outlines(code: Code) -> list[Outline]:
    return [Outline.of(problem, None) for problem in _loaded(code)]


@dataclass(frozen=True)
class UserProblem:
    """The `load` of a reference to a user's problem."""

    code: Loadable
    index: int
    outline: Outline
    origin: Origin

    def __call__(self) -> Problem:
        found = _loaded(self.code)[self.index :][:1]
        if [(p.name, _start(p)) for p in found] != [(self.outline.name, self.outline.start)]:
            raise ValueError(
                f"problem {self.outline.name!r} has another name, start or bounds than when "
                "`fle run` began, or other integer variables: a file that it reads has changed, "
                "or it draws them without a seed"
            )
        return found[0]
