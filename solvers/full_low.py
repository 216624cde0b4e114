"""FLE, its two steps run alone, and the adaptive variant. In a comparison none has a tolerance."""

from dataclasses import dataclass
from typing import Any

from fle import variants
from fle.adaptive.options import AdaptiveOptions
from fle.checks import choice, number
from fle.loop import FullLow
from fle.options import Options
from fle.region import Box, Region
from fle.state import State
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


def _run(method: FullLow, task: Task, alpha_0: float) -> None:
    method.run(State(task.x0, alpha_0, task.rng, task.f, _region(task)))


def solve_fle(task: Task, options: Options) -> None:
    _run(variants.paper(options, task.x0.size, _region(task)), task, options.alpha_0)


def solve_bfgs_fd(task: Task, options: Options) -> None:
    full_eval = variants.paper(options, task.x0.size, _region(task)).full_eval
    _run(FullLow(full_eval, None, options.xtol), task, options.alpha_0)


def solve_pds(task: Task, options: Options) -> None:
    _run(FullLow(None, variants.low_eval(options), options.xtol), task, options.alpha_0)


def solve_adaptive(task: Task, options: AdaptiveOptions) -> None:
    _run(variants.adaptive(options, task.x0.size, _region(task)), task, 1.0)


FLE = Solver("fle", "FLE", solve_fle, FleOptions, revision=1, random=True, takes_bounds=True)
BFGS_FD = Solver("bfgs-fd", "BFGS-FD", solve_bfgs_fd, BfgsFdOptions, revision=1, takes_bounds=True)
PDS = Solver("pds", "pDS", solve_pds, FleOptions, revision=1, random=True, takes_bounds=True)
ADAPTIVE = Solver(
    "fle-adaptive",
    "Adaptive FLE",
    solve_adaptive,
    FleAdaptiveOptions,
    revision=2,
    random=True,
    takes_bounds=True,
)
