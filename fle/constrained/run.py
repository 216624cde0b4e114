"""A minimization under general constraints, and the choice of it."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from scipy.optimize import OptimizeResult

from fle import checks
from fle.constrained import reading
from fle.constrained.outputs import JointObjective, call_together
from fle.constrained.search import ConstrainedFullLow, ConstrainedOptions
from fle.loop import FullLow
from fle.objective import Vector
from fle.run import Run
from fle.status import Status, Stop

_ENDED_FROM_OUTSIDE = Status.CALLBACK, Status.INTERRUPTED, Status.RUNNING, Status.ITERATIONS


def run_class(variant: Any, constraints: Any) -> type[Run]:
    given, name = reading.listed(constraints), str(variant).lower()
    if name == "paper" and any(map(reading.is_nonlinear, given)):
        raise ValueError(
            "only linear constraints are supported by variant 'paper', as LinearConstraint; "
            "variant='adaptive' takes nonlinear ones and dicts"
        )
    return ConstrainedRun if given and name == "adaptive" else Run


class ConstrainedRun(Run):
    """The region holds only the bounds; the method sees to the rest."""

    _method: ConstrainedFullLow

    def __init__(self, x0: Any, *, constraints: Any, x_scale: Any, **arguments: Any) -> None:
        n = checks.start_point(x0).size
        self._linear, self._functions = reading.read(constraints, n)
        if (scales := checks.scales(x_scale, n)) is not None:
            A_ub, b_ub, A_eq, b_eq = self._linear
            self._linear = reading.Linear(A_ub * scales, b_ub, A_eq * scales, b_eq)
        if self._functions:
            self.gate = JointObjective
        super().__init__(x0, constraints=None, x_scale=x_scale, **arguments)

    def _variant(self, name: str) -> tuple[type, Callable[..., FullLow]]:
        return ConstrainedOptions, self._assemble

    def _assemble(self, options: ConstrainedOptions, n: int, _: Any, scaled: bool) -> FullLow:
        self._ctol = options.ctol
        return ConstrainedFullLow(self._linear, options, n, scaled=scaled)

    def wrap(self, fun: Callable[[Vector], Any]) -> Callable[[Vector], Any]:
        return super().wrap(
            partial(call_together, fun, self._functions) if self._functions else fun
        )

    def progress(self) -> OptimizeResult:
        progress, best = super().progress(), self._method.best
        if best is None:
            progress.update(fun=math.inf, maxcv=math.nan)
        else:
            progress.maxcv = self._method.outputs.violation(best)
        return progress

    def result(self, stop: Stop) -> OptimizeResult:
        maxcv = self.progress().maxcv
        if stop.status not in _ENDED_FROM_OUTSIDE:
            stop = self._in_view_of_violation(stop, maxcv)
        result = super().result(stop)
        result.maxcv = maxcv
        return result

    def _in_view_of_violation(self, stop: Stop, maxcv: float) -> Stop:
        if (best := self._method.best) is None:
            message = (
                "At every point the objective or a constraint was not finite; check them at x0."
            )
            return Stop(Status.NO_FINITE_VALUE, message)
        if self._method.sure_violation(best):
            advice = (
                "The budget is spent; raise max_evals to go on."
                if stop.status == Status.BUDGET
                else "The constraints may contradict each other, or need another start."
            )
            return Stop(
                Status.INFEASIBLE,
                f"No feasible point was found: x violates a constraint by {maxcv:.3g}, and ctol is "
                f"{self._ctol:g}. {advice}",
            )
        if stop.status in (Status.CONVERGED, Status.INFEASIBLE) and maxcv > self._ctol:
            message = "x is feasible within the noise of the constraints, but that is above ctol."
            return Stop(Status.NOISY, message)
        return Stop(Status.STALLED) if stop.status == Status.INFEASIBLE else stop
