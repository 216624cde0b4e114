"""One minimization, as `minimize` and `AskTell` share it."""

import dataclasses
import math
from array import array
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult

from fle import checks, variants
from fle.adaptive.driver import Driver
from fle.constraints import call_together, read_bounds, read_constraints
from fle.earlier import read_earlier
from fle.grid import read_grid
from fle.method import EXPLORING_PHASES, JUDGING_PHASES, Phase
from fle.monitor import Monitor, MonitorOptions
from fle.objective import Objective, Vector, call_catching_overflow, in_view_of_value
from fle.status import Status, Stop

_ARGUMENTS = (
    *("max_evals", "seed", "variant", "workers", "callback", "bounds", "constraints", "x_scale"),
    *("integrality", "granularity", "evaluated"),
)


class Past(NamedTuple):
    """The work of an earlier run, which counts against the limits of the one that goes on."""

    values: list[float]  # all in order, if they were kept
    nfev: int
    nit: int
    nit_low: int
    nfev_low: int
    best_value: float  # at the new run's x0; inf if no evaluation has succeeded


class Run:
    """The checked arguments, the method and its counts. `begin` gives it a source of values."""

    def __init__(
        self,
        x0: Any,
        *,
        max_evals: Any,
        seed: Any,
        variant: Any,
        bounds: Any,
        constraints: Any,
        x_scale: Any,
        options: dict[str, Any],
        integrality: Any = None,
        granularity: Any = None,
        evaluated: Any = None,
        has_residuals: bool = False,
    ) -> None:
        x = checks.start_point(x0)
        self.constraints = read_constraints(constraints, x.size)
        problem = variants.Problem(
            x,
            read_bounds(bounds, x.size),
            self.constraints,
            checks.scales(x_scale, x.size),
            read_grid(integrality, granularity, x),
            read_earlier(evaluated, x.size, self.constraints),
            has_residuals,
        )
        self.bounds = problem.box.sides(x.size)
        self.is_discrete = (
            np.zeros(x.size, bool) if problem.grid is None else problem.grid.is_discrete
        )
        chosen = variants.choose(variant, problem, options)
        self.variant = next(name for name, each in variants.VARIANTS.items() if each is chosen)
        settings, self.monitoring = _split_options(options, chosen.options)
        self._budget = checks.budget(max_evals, x.size)
        self._method, self.units = chosen.assemble(problem, settings, np.random.default_rng(seed))
        self.stop: Stop | None = None  # the reason for the end, once the run has ended
        self.nit = self._nit_low = self._nit_judging = self._nfev_low = 0
        self._started = False
        self._known_value: float | None = None
        self._reported_z, self._reported_x = self.units.start, self.units.point(self.units.start)

    def wrap(self, fun: Callable[[Vector], Any]) -> Callable[[Vector], Any]:
        """Return all that one evaluation calls, as a function of the method's variables."""
        if self.constraints.nonlinear:
            fun = partial(call_together, fun, self.constraints.nonlinear)
        return partial(call_catching_overflow, self.units.wrap(fun))

    def begin(self, make_gate: Callable[..., Objective]) -> None:
        history = array("d") if self.monitoring.history else None
        self.gate = make_gate(self._budget, history=history)
        self._method.attach(self.gate)

    def inherit(self, past: Past) -> None:
        gate = self.gate
        gate.nfev, self.nit = past.nfev, past.nit
        self._nit_low, self._nfev_low = past.nit_low, past.nfev_low
        if gate.history is not None:
            gate.history.extend(past.values)
        if past.best_value < math.inf:
            gate.best_x = self.units.start.copy()
            gate.best_f = self._known_value = past.best_value

    @property
    def phase(self) -> Phase | None:
        """The phase of the next iteration, or None before the start."""
        return self._method.phase if self._started else None

    def advance(self) -> Phase | None:
        """Do the next piece of work. If that was an iteration, return its phase for `report`."""
        phase = self.phase
        try:
            if phase is None:
                self._started = True
                self._method.start(self._known_value)
            else:
                self._iterate(phase)
        except Stop as stop:
            self.stop = stop.with_traceback(None)
        return phase

    def _iterate(self, phase: Phase) -> None:
        self.nit += 1
        nfev_before = self.gate.nfev
        try:
            self._method.iterate()
        finally:
            if phase in EXPLORING_PHASES:
                self._nit_low += 1
                self._nfev_low += self.gate.nfev - nfev_before
        if phase in JUDGING_PHASES:
            self._nit_judging += 1
        elif self.nit - self._nit_judging >= self.monitoring.maxiter:
            self._method.wind_up(Stop(Status.ITERATIONS))

    def report(self, phase: Phase, monitor: Monitor) -> None:
        """Give the monitor the record of the latest iteration, and end the run if it asks."""
        z, fun, maxcv, noise = self._method.answer()
        step = 0.0
        if z is not self._reported_z:
            x = self.units.point(z)
            step = math.dist(x.tolist(), self._reported_x.tolist())
            self._reported_z, self._reported_x = z, x
        noise = math.nan if noise is None else noise
        fields = self.gate.nfev, phase, fun, maxcv, step, noise
        if monitor.note(self.nit, self._reported_x, fields) and self.stop is None:
            self.stop = Stop(Status.CALLBACK)

    def residuals_at_answer(self) -> tuple[Vector, Vector]:
        """The residuals, and their Jacobian in the caller's variables."""
        assert isinstance(self._method, Driver)
        with np.errstate(all="ignore"):
            residuals, jacobian = self._method.residuals_at_answer()
        return residuals, jacobian if self.units.scales is None else jacobian / self.units.scales

    def result(self, stop: Stop, monitor: Monitor) -> OptimizeResult:
        gate = self.gate
        with np.errstate(all="ignore"):
            answer = self._method.answer()
            stop = in_view_of_value(self._method.final_verdict(stop), answer.fun)
        message = stop.message
        if gate.overflows:
            message += (
                f" {gate.overflows} of the evaluations raised OverflowError, and counted as inf."
            )
        result = OptimizeResult(
            x=self.units.point(answer.x).copy(),
            fun=answer.fun if answer.fun < math.inf else math.nan,
            success=stop.status == Status.CONVERGED,
            status=stop.status,
            message=message,
            nfev=gate.nfev,
            nit=self.nit,
            nit_full=self.nit - self._nit_low,
            nit_low=self._nit_low,
            nfev_full=gate.nfev - self._nfev_low,  # with f(x0)
            nfev_low=self._nfev_low,
            noise=answer.noise,
            history=None if gate.history is None else np.array(gate.history),
            iterations=monitor.iterations,
        )
        if self.constraints.given:
            result.maxcv = answer.maxcv
        return result


def _split_options(options: dict[str, Any], options_class: type) -> tuple[Any, MonitorOptions]:
    classes = (options_class, MonitorOptions)
    names = [[field.name for field in dataclasses.fields(cls)] for cls in classes]
    known = [*names[0], *names[1], *_ARGUMENTS]
    for name in options:
        if name not in known:
            raise ValueError(checks.unknown("option", name, known))
    own, monitoring = ({k: v for k, v in options.items() if k in keys} for keys in names)
    if "disp" in monitoring:
        monitoring["disp"] = bool(monitoring["disp"])  # SciPy's users write disp=1
    if "maxiter" in monitoring and checks.no_limit(monitoring["maxiter"]):
        del monitoring["maxiter"]
    return checks.build_options(options_class, own), checks.build_options(
        MonitorOptions, monitoring
    )
