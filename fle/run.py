"""One minimization, as `minimize` and `AskTell` share it."""

import dataclasses
import math
from array import array
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from fle import checks, variants
from fle.constraints import feasible_region
from fle.loop import FullLow
from fle.monitor import MonitorOptions
from fle.objective import Objective, Vector
from fle.state import State
from fle.status import Status, Stop
from fle.units import Units

_ARGUMENTS = ("max_evals", "seed", "variant", "workers", "callback", "bounds", "x_scale")


class Run:
    """The checked arguments and the method's state. `begin` gives it a source of values."""

    gate = Objective  # for what `wrap` returns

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
    ) -> None:
        options_class, assemble = self._variant(str(variant))
        settings, self.monitoring = _split_options(options, options_class)
        x = checks.start_point(x0)
        self._budget = checks.budget(max_evals, x.size)
        region, x = feasible_region(bounds, constraints, x)
        self.units = Units(x, region, checks.scales(x_scale, x.size))
        self._method = assemble(settings, x.size, self.units.region, x_scale is not None)
        self._alpha_0, self._rng = getattr(settings, "alpha_0", 1.0), np.random.default_rng(seed)
        self._started = self.done = False
        self.stop: Stop | None = None

    def _variant(self, name: str) -> tuple[type, Callable[..., FullLow]]:
        if name.lower() not in variants.VARIANTS:
            raise ValueError(checks.unknown("variant", name, variants.VARIANTS))
        return variants.VARIANTS[name.lower()]

    def wrap(self, fun: Callable[[Vector], Any]) -> Callable[[Vector], Any]:
        """Return all that one evaluation calls, as a function of the method's variables."""
        return self.units.wrap(fun)

    def begin(self, objective: Callable[..., Objective]) -> None:
        history = array("d") if self.monitoring.history else None
        self.f = objective(self._budget, history=history)
        self._state = State(
            self.units.start.copy(), self._alpha_0, self._rng, self.f, self.units.region
        )

    def advance(self) -> bool:
        """Do the next piece of work, and return whether it was an iteration."""
        method = self._method
        if self.stop is not None:
            if self.stop.status != Status.CALLBACK:
                method.finish(self._state)
            self.done = True
            return False
        before = method.full.iterations + method.low.iterations
        try:
            if self._started:
                method.iterate(self._state)
            else:
                self._started = True
                method.start(self._state)
        except Stop as stop:
            self.stop = stop.with_traceback(None)
            return False
        return method.full.iterations + method.low.iterations > before

    def progress(self) -> OptimizeResult:
        f, method = self.f, self._method
        with np.errstate(all="ignore"):
            answer = method.answer()
        x, fun = answer or (self.units.start if f.best_x is None else f.best_x, f.best_f)
        nit = method.full.iterations + method.low.iterations
        return OptimizeResult(x=self.units.point(x).copy(), fun=fun, nit=nit, nfev=f.nfev)

    def result(self, stop: Stop) -> OptimizeResult:
        f, full, low, progress = self.f, self._method.full, self._method.low, self.progress()
        noise = self._method.noise()
        result = f.result(
            progress.x,
            stop,
            nit=progress.nit,
            nit_full=full.iterations,
            nit_low=low.iterations,
            nfev_full=f.nfev - low.evaluations,  # with f(x0)
            nfev_low=low.evaluations,
            noise=None if noise is None else float(noise),
            history=None if f.history is None else np.array(f.history),
        )
        result.update(x=progress.x, fun=progress.fun if progress.fun < math.inf else math.nan)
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
