"""FLE, its two steps run alone, and the adaptive variant. In a comparison none has a tolerance."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from fle.adaptive.domain import Domain
from fle.adaptive.driver import Driver
from fle.adaptive.options import REVISION, AdaptiveOptions
from fle.checks import choice, number
from fle.constraints import LinearRows, call_together
from fle.objective import Objective, Outputs, Vector
from fle.paper import steps
from fle.paper.loop import FullLow
from fle.paper.options import Options
from fle.region import Box, Region
from fle.state import State, Step
from fle.status import Status, Stop
from solvers.solver import Solver, Task


@dataclass(frozen=True)
class FleOptions(Options):
    full_eval: Any = choice("bfgs", "lbfgs", "trust-region")
    low_eval: Any = choice("pds", "gaussian")
    xtol: float = number(0.0)
    gtol: float = number(0.0)


@dataclass(frozen=True)
class BfgsFdOptions(FleOptions):
    gamma: float = number(0.0)  # no condition (2.2)


@dataclass(frozen=True)
class FleAdaptiveOptions(AdaptiveOptions):
    xtol: float = number(0.0)


def _region(task: Task) -> Region:
    return Region() if task.bounds is None else Box(*task.bounds)


def _run(task: Task, options: Options, full_eval: Step | None, low_eval: Step | None) -> None:
    """A stall is a success only if the gradients show it, since no evaluation may check it."""
    state = State(task.x0, options.alpha_0, task.rng, task.f, _region(task))
    try:
        FullLow(full_eval, low_eval, options.xtol).run(state)
    except Stop as stop:
        model = getattr(full_eval, "model", None)
        if stop.status == Status.STALLED and model and not state.noisy and model.has_vanished():
            raise Stop(Status.CONVERGED, stop.message) from None
        raise


def solve_fle(task: Task, options: Options) -> None:
    _run(task, options, *steps.both_steps(options, task.x0.size, _region(task)))


def solve_bfgs_fd(task: Task, options: Options) -> None:
    _run(task, options, steps.both_steps(options, task.x0.size, _region(task))[0], None)


def solve_pds(task: Task, options: Options) -> None:
    _run(task, options, None, steps.low_eval(options))


def solve_least_squares(task: Task, options: AdaptiveOptions) -> None:
    solve_adaptive(task, options, has_residuals=True)


def _with_residuals(task: Task, x: Vector) -> Outputs:
    assert task.latest_residuals is not None
    return Outputs(task.f.observe(x) / 2, np.empty(0), np.empty(0), task.latest_residuals())


def solve_adaptive(task: Task, options: AdaptiveOptions, *, has_residuals: bool = False) -> None:
    gate, linear, constraints = task.f, LinearRows.none(task.x0.size), task.constraints
    if has_residuals:
        gate = Objective(partial(_with_residuals, task), gate.max_evals)
    if constraints is not None:
        A_ub, b_ub, A_eq, b_eq = (
            constraints.A_ub,
            constraints.b_ub,
            constraints.A_eq,
            constraints.b_eq,
        )
        inequalities = LinearRows.between(A_ub, np.full_like(b_ub, -np.inf), b_ub)
        linear = inequalities.joined(LinearRows.between(A_eq, b_eq, b_eq))
        if constraints.m_ub or constraints.m_eq:
            fun = partial(_with_residuals, task) if has_residuals else gate.observe
            together = partial(call_together, fun, [constraints.nonlinear])
            gate = Objective(together, gate.max_evals)
    # A comparison scores the answer without noise, so no evaluations are spent on measuring it.
    domain = Domain(task.x0, _region(task), linear, is_discrete=task.integrality)
    driver = Driver(domain, options, task.rng, measures_answer=False, has_residuals=has_residuals)
    driver.attach(gate)
    try:
        driver.start()
        while True:
            driver.iterate()
            if constraints is not None or driver.distrusts_least_value:
                task.report(driver.answer().x)
    except Stop as stop:
        raise stop if stop.status == Status.BUDGET else driver.final_verdict(stop) from None


FLE = Solver("fle", "FLE", solve_fle, FleOptions, revision=1, random=True, takes_bounds=True)
BFGS_FD = Solver("bfgs-fd", "BFGS-FD", solve_bfgs_fd, BfgsFdOptions, revision=1, takes_bounds=True)
PDS = Solver("pds", "pDS", solve_pds, FleOptions, revision=1, random=True, takes_bounds=True)
ADAPTIVE = Solver(
    "fle-adaptive",
    "Adaptive FLE",
    solve_adaptive,
    FleAdaptiveOptions,
    revision=REVISION,
    random=True,
    takes_bounds=True,
    takes_constraints=True,
    takes_integrality=True,
    ignores_budget=False,  # under a short budget it opens with models
    steady_for=1,  # a model step is solved to five digits, and so magnifies other rounding
)
LEAST_SQUARES = replace(
    ADAPTIVE,
    name="fle-least-squares",
    label="Adaptive FLE (sees residuals)",
    solve=solve_least_squares,
    needs_residuals=True,
    ignores_budget=True,
    seconds_per_eval=5e-4,
)
