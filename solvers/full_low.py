"""FLE, its two steps run alone, and the adaptive variant. In a comparison none has a tolerance."""

from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

from fle import variants
from fle.adaptive.method import AdaptiveFullLow
from fle.adaptive.options import AdaptiveOptions
from fle.checks import choice, number
from fle.constrained.outputs import JointObjective, call_together
from fle.constrained.reading import Linear
from fle.constrained.search import ConstrainedFullLow, ConstrainedOptions
from fle.loop import FullLow
from fle.objective import Objective
from fle.paper.options import Options
from fle.region import Box, Region
from fle.state import State, Step
from fle.status import Status, Stop
from solvers.constraints import Constraints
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
    _run(task, options, *variants.paper_steps(options, task.x0.size, _region(task)))


def solve_bfgs_fd(task: Task, options: Options) -> None:
    _run(task, options, variants.paper_steps(options, task.x0.size, _region(task))[0], None)


def solve_pds(task: Task, options: Options) -> None:
    _run(task, options, None, variants.low_eval(options))


def _constrained(
    task: Task, constraints: Constraints, options: AdaptiveOptions
) -> tuple[FullLow, Objective]:
    f = task.f
    if constraints.m_ub or constraints.m_eq:
        f = JointObjective(partial(call_together, f.observe, [constraints.nonlinear]), f.max_evals)
    linear = Linear(constraints.A_ub, constraints.b_ub, constraints.A_eq, constraints.b_eq)
    settings = ConstrainedOptions(**asdict(options))
    return ConstrainedFullLow(linear, settings, task.x0.size, scaled=False), f


def solve_adaptive(task: Task, options: AdaptiveOptions) -> None:
    f, region = task.f, _region(task)
    if task.constraints is not None:
        method, f = _constrained(task, task.constraints, options)
    else:
        method = AdaptiveFullLow(variants.adaptive_search(options, task.x0.size, scaled=False))
    state = State(task.x0, 1.0, task.rng, f, region)
    method.start(state)
    reported = False
    while True:
        method.iterate(state)
        if (answer := method.answer()) is not None:
            task.report(answer.x)
            reported = True
        elif reported and task.f.best_x is not None:  # a report stands until the next one
            task.report(task.f.best_x)


FLE = Solver("fle", "FLE", solve_fle, FleOptions, revision=1, random=True, takes_bounds=True)
BFGS_FD = Solver("bfgs-fd", "BFGS-FD", solve_bfgs_fd, BfgsFdOptions, revision=1, takes_bounds=True)
PDS = Solver("pds", "pDS", solve_pds, FleOptions, revision=1, random=True, takes_bounds=True)
ADAPTIVE = Solver(
    "fle-adaptive",
    "Adaptive FLE",
    solve_adaptive,
    FleAdaptiveOptions,
    revision=3,
    random=True,
    takes_bounds=True,
    takes_constraints=True,
)
