"""A run to be made, its identity, and what came of it."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

from experiments.common.origin import Origin
from problems.conditions import Conditions
from problems.problem import ProblemRef
from solvers.solver import Solver

MAX_SEEDS = 1000
MAX_RUNS = 1_000_000  # of an experiment

FAILED = ("error", "crashed")
STATUSES = ("budget", "stopped", "timeout", *FAILED)
TRACE_LEVELS = ("thinned", "improvements", "all")  # each holds what those before it hold
TRACED_VALUES = ("noise-free", "observed")
VALUES = (*TRACED_VALUES, "returned")  # what the convergence test may be applied to


class Identity(NamedTuple):
    """All that determines a run."""

    solver: str
    revision: str
    options: str
    problem: str
    n: int
    definition: str
    noise: str
    transforms: str
    seed: int
    budget: int

    @property
    def key(self) -> str:
        return _key(self)


@lru_cache(maxsize=2**15)  # planning, reading the store and gathering a figure each ask for it
def _key(identity: Identity) -> str:
    return digest(json.dumps(identity))


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:20]


class Origins(NamedTuple):
    """Both are None for a built-in solver on a built-in problem: their revisions say it all."""

    solver: Origin | None = None
    problem: Origin | None = None


@dataclass(frozen=True)
class Job:
    solver: Solver
    options: dict[str, Any]
    problem: ProblemRef
    conditions: Conditions
    seed: int
    budget: int
    trace: str = "improvements"
    timeout: float | None = None
    memory_limit: int | None = None
    needs_answers: bool = False
    takes_thinned: bool = False  # whether a stored run that is thinned will do
    origins: Origins = Origins()
    folder: str | None = None  # the working folder

    @cached_property
    def identity(self) -> Identity:
        return Identity(
            self.solver.name,
            str(self.solver.revision),
            json.dumps(self.options, sort_keys=True),
            self.problem.name,
            self.problem.n,
            self.problem.definition,
            str(self.conditions.noise),
            self.conditions.transforms_text,
            self.seed,
            self.budget,
        )

    @cached_property
    def key(self) -> str:
        return self.identity.key

    @property
    def effort(self) -> float:
        """A guess at the seconds that the run takes."""
        guess = self.solver.expected_seconds(self.problem.n, self.budget, self.options)
        return 0.001 + min(guess, self.timeout or guess)

    def __str__(self) -> str:
        return describe(self.identity)


def conditions_of(run: Identity) -> Conditions:
    return Conditions.parse(run.noise, tuple(filter(None, run.transforms.split(","))))


def describe(run: Identity) -> str:
    parts = [f"{run.solver} on {run.problem} (n={run.n})", run.noise, run.transforms]
    return ", ".join(part for part in (*parts, f"seed {run.seed}") if part not in ("", "none"))
