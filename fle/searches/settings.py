"""The arguments of a search, in a form that can be saved and can start the method again."""

import numbers
import secrets
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from fle import checks
from fle.constraints import LinearRows, read_bounds, read_constraints
from fle.earlier import read_earlier
from fle.grid import read_grid
from fle.objective import Vector
from fle.run import Run
from fle.searches.entry import Entry

LARGEST_EXACT_INTEGER = 2**53  # programs that read JSON numbers as floats round larger ones


@dataclass(frozen=True)
class Settings:
    """The arguments of `AskTell`, but for the budget and the callback."""

    x0: Vector
    seed: int | np.random.Generator
    variant: str
    bounds: tuple[Vector, Vector] | None
    linear: LinearRows | None
    n_constraints: int
    x_scale: Vector | None
    granularity: Vector | None  # which is 1 for an integer variable
    evaluated: list[Entry]
    options: dict[str, Any]

    @classmethod
    def from_arguments(
        cls,
        x0: Any,
        *,
        seed: Any = None,
        variant: Any = None,
        bounds: Any = None,
        constraints: Any = None,
        n_constraints: Any = 0,
        x_scale: Any = None,
        integrality: Any = None,
        granularity: Any = None,
        evaluated: Any = None,
        **options: Any,
    ) -> "Settings":
        """Check the caller's arguments, and copy them so that later changes do not reach them."""
        x = checks.start_point(x0)
        known = read_constraints(constraints, x.size)
        if known.nonlinear:
            raise ValueError(
                "AskTell calls no function, so it takes no nonlinear constraint in constraints=; "
                "give their number as n_constraints, and tell their values with "
                "tell(values, constraints=...)"
            )
        count = checks.whole_number("n_constraints", n_constraints, least=0)
        if count and str(variant).lower() == "paper":
            raise ValueError("variant 'paper' takes no n_constraints; variant='adaptive' does")
        grid = read_grid(integrality, granularity, x)
        settings = cls(
            x,
            _repeatable(seed),
            variant,
            read_bounds(bounds, x.size),
            known.linear if known.given else None,
            count,
            checks.scales(x_scale, x.size),
            None if grid is None else np.where(grid.is_discrete, grid.spacings, 0.0),
            _read_evaluated(evaluated, x.size, count),
            deepcopy(options),
        )
        # Making a run checks the rest, and chooses the variant if the caller has not.
        return replace(settings, variant=settings.new_run(max_evals=1).variant)

    @property
    def own_steps(self) -> list[str]:
        """The names of the options that are functions of the caller's."""
        return [name for name, value in self.options.items() if callable(value)]

    def new_run(self, max_evals: int) -> Run:
        linear = [] if self.linear is None else as_scipy_constraints(self.linear)
        return Run(
            self.x0,
            max_evals=max_evals,
            seed=deepcopy(self.seed),
            variant=self.variant,
            bounds=None if self.bounds is None else Bounds(*self.bounds),
            constraints=linear + _told_constraints(self.n_constraints),
            x_scale=self.x_scale,
            granularity=self.granularity,
            evaluated=as_evaluated(self.evaluated),
            options=deepcopy(self.options),  # a step of the caller's own may have a memory
        )


def as_evaluated(entries: list[Entry]) -> tuple[list[Any], ...]:
    return (
        [entry.x for entry in entries],
        [entry.value for entry in entries],
        [entry.constraints for entry in entries],
    )


def _read_evaluated(evaluated: Any, n: int, n_constraints: int) -> list[Entry]:
    earlier = read_earlier(evaluated, n, read_constraints(_told_constraints(n_constraints), n))
    if earlier is None:
        return []
    entries = [Entry(x, told.f, told.inequalities) for x, told in zip(*earlier, strict=True)]
    if (columns := entries[0].constraints.size) != n_constraints:
        raise ValueError(f"C in evaluated has {columns} columns, but n_constraints={n_constraints}")
    return entries


def _told_constraints(count: int) -> list[Any]:
    return [NonlinearConstraint(_never_called, -np.inf, np.zeros(count))] if count else []


def as_scipy_constraints(linear: LinearRows) -> list[LinearConstraint]:
    """Return one constraint for each row, since the rows of a single one would be sorted anew."""
    if not linear.b.size:  # which still gives the result its `maxcv`
        return [LinearConstraint(np.zeros(linear.A.shape[1]))]
    return [
        LinearConstraint(a, b if is_equality else -np.inf, b, keep_feasible)
        for a, b, is_equality, keep_feasible in zip(*linear, strict=True)
    ]


def _never_called(x: Vector) -> NoReturn:
    raise AssertionError("the values of these constraints are told")


def _repeatable(seed: Any) -> int | np.random.Generator:
    """Return a seed that gives the same random numbers each time that it is used."""
    if seed is None:
        return secrets.randbelow(LARGEST_EXACT_INTEGER)
    generator = np.random.default_rng(deepcopy(seed))
    is_plain = isinstance(seed, numbers.Integral) and int(seed) < LARGEST_EXACT_INTEGER
    return int(seed) if is_plain else generator
