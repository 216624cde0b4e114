"""The calling convention that all solvers share."""

import importlib
import importlib.util
import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, asdict, dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fle.checks import build_options
from fle.objective import Objective, Vector
from solvers.constraints import Constraints


def _ignore(_: Any) -> None:
    """Outside a comparison, nobody listens to a solver's answers and logs."""


@dataclass(frozen=True)
class Task:
    """One problem as a solver sees it. `f` counts, keeps the best point and ends the run.

    `report(x)` names the solver's answer so far; until then it is the best point observed.
    `log({"radius": r})` keeps numbers of the solver's own against the count of evaluations.
    `latest_residuals()` are those of the latest call of `f`, and cost nothing more.
    `integrality` is true for each variable that must be a whole number, or None if none must.
    """

    f: Objective
    x0: Vector
    seed: int
    bounds: tuple[Vector, Vector] | None = None
    latest_residuals: Callable[[], Vector] | None = None
    report: Callable[[Vector], None] = _ignore
    constraints: Constraints | None = None
    log: Callable[[Mapping[str, Any]], None] = _ignore
    integrality: NDArray[np.bool_] | None = None

    @cached_property
    def rng(self) -> "np.random.Generator":  # in quotes, or NumPy would import it at once
        return np.random.default_rng(self.seed)

    def rounded(self, x: Vector) -> Vector:
        """x with each whole-number variable at the nearest whole number."""
        return x if self.integrality is None else np.where(self.integrality, np.rint(x), x)


def _tightened(task: Task, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """Whole bounds for whole-number variables, so that rounding and clipping agree."""
    if (whole := task.integrality) is None:
        return lower, upper
    return np.where(whole, np.ceil(lower), lower), np.where(whole, np.floor(upper), upper)


def _over_free_variables(task: Task, lower: Vector, upper: Vector, *, clip: bool) -> Task:
    """Hide fixed variables, which most libraries refuse; `clip` undoes steps across a bound."""
    free = lower < upper
    lower, upper = lower[free], upper[free]
    integrality = None if task.integrality is None else task.integrality[free]

    def whole(z: Vector) -> Vector:
        x = task.x0.copy()
        x[free] = np.minimum(np.maximum(z, lower), upper) if clip else z
        return x

    return replace(
        task,
        f=Objective(lambda z: task.f.observe(whole(z)), task.f.max_evals),
        x0=task.x0[free],
        bounds=(lower, upper),
        report=lambda z: task.report(whole(z)),
        constraints=task.constraints and task.constraints.restricted(task.x0, free, whole),
        integrality=integrality if integrality is not None and integrality.any() else None,
    )


class Library(NamedTuple):
    module: str
    distribution: str
    extra: str | None = None


@dataclass(frozen=True)
class Solver:
    """A solver and what it can take.

    `solve(task, options)` may return a message saying why it stopped. `revision` is part of the
    identity of stored runs: raise it whenever the points evaluated may change.
    """

    name: str
    label: str
    solve: Callable[[Task, Any], str | None]
    options: type
    _: KW_ONLY
    revision: int | str
    random: bool = False
    takes_bounds: bool = False
    takes_constraints: bool = False
    crosses_bounds: bool = False  # among general constraints, where that is only a violation
    takes_integrality: bool = False
    needs_residuals: bool = False
    ignores_budget: bool = True  # so a run under a smaller budget is the start of a longer one
    steady_for: int = 10  # times n + 1 evaluations; after that, other rounding may change the path
    library: Library | None = None
    # Rough figures, which order the runs of a batch and give the first estimate of its time.
    seconds_per_eval: float = 1e-5  # at n = 10
    growth: float = 0.0  # the power of n by which that rises
    stops_after: float = math.inf  # times n + 1 evaluations, if the budget allows

    def run(self, task: Task, options: Any) -> str | None:
        """Solve over the free variables, from a start within the bounds."""
        with np.errstate(all="ignore"):
            if task.bounds is None:
                return self.solve(task, options)
            lower, upper = _tightened(task, *task.bounds)
            if (lower == upper).all():
                task.f(task.x0)
                return "All variables are fixed."
            clip = task.constraints is None or not self.crosses_bounds
            return self.solve(_over_free_variables(task, lower, upper, clip=clip), options)

    def uses_residuals(self, options: Mapping[str, Any]) -> bool:
        """Whether it is given the residuals of a problem that has them."""
        return self.needs_residuals

    def expected_seconds(self, n: int, budget: int, options: Mapping[str, Any]) -> float:
        evals = min(budget, self.stops_after * (n + 1))
        return float(evals * self.seconds_per_eval * max(n / 10, 0.3) ** self.growth)

    def configure(self, given: Mapping[str, Any]) -> Any:
        return build_options(self.options, given)

    def changed_options(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Check the options, and keep those that differ from the defaults."""
        defaults = asdict(self.configure({}))
        return {k: v for k, v in asdict(self.configure(given)).items() if v != defaults[k]}

    @property
    def available(self) -> bool:
        return self.library is None or _installed(self.library.module)

    def check_available(self) -> None:
        if self.library is not None and not self.available:
            extra = self.library.extra
            target = f"'.[{extra}]' in the checkout, or pip install " if extra else ""
            raise ImportError(
                f"solver {self.name!r} needs {self.library.distribution}: "
                f"pip install {target}{self.library.distribution}"
            )

    def check_problem(
        self,
        name: str,
        options: Mapping[str, Any],
        *,
        bounded: bool,
        has_residuals: bool,
        constraints: str = "",
        has_integers: bool = False,
    ) -> None:
        """Refuse a problem that this solver cannot take."""
        if has_integers and not self.takes_integrality:
            raise ValueError(
                f"solver {self.name!r} does not take integer variables, and {name} has them"
            )
        if constraints and not self.takes_constraints:
            kind = " (it is a system of equations)" * (constraints == "equations")
            raise ValueError(
                f"solver {self.name!r} does not take constraints, and {name} has them{kind}"
            )
        unbounded_only = getattr(self.configure(options), "unconstrained_only", False)
        if bounded and (unbounded_only or not self.takes_bounds):
            raise ValueError(f"solver {self.name!r} does not take bounds, and {name} has them")
        if self.needs_residuals and not has_residuals:
            raise ValueError(f"solver {self.name!r} needs residuals, and {name} has none")

    def prepare(self) -> None:
        """Import what `solve` needs, once, so that forked runs do not."""
        if self.library is not None:
            importlib.import_module(self.library.module)

    def version(self) -> str:
        if self.library is None:
            return ""
        from importlib.metadata import version  # on demand, since it is slow to import

        return f"{self.library.distribution} {version(self.library.distribution)}"


def _installed(module: str) -> bool:
    return importlib.util.find_spec(module.partition(".")[0]) is not None
