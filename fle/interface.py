"""`minimize`, and the same as a method for `scipy.optimize.minimize`."""

import dataclasses
import warnings
from array import array
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from fle import checks, variants
from fle.constraints import feasible_region
from fle.monitor import Monitor, MonitorOptions
from fle.objective import Objective, Vector, in_callers_context
from fle.parallel import mapper_for
from fle.state import State
from fle.status import Status, Stop


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    *,
    args: Any = (),
    max_evals: int | None = None,
    seed: Any = None,
    variant: str = "paper",
    bounds: Any = None,
    constraints: Any = None,
    callback: Callable[..., Any] | None = None,
    workers: Any = None,
    **options: Any,
) -> OptimizeResult:
    """Minimize `fun(x, *args)` from `x0`, without derivatives.

    Parameters
    ----------
    max_evals
        The most calls of `fun`; 2000n by default.
    seed
        An integer or a `numpy.random.Generator`, for the random directions.
    variant
        "paper" for the method of Berahas, Sohab and Vicente, or "adaptive" for this package's own,
        which is the better choice if `fun` may be noisy.
    bounds, constraints
        Pairs or `Bounds`; `LinearConstraint`s. `fun` is never called outside the bounds.
    callback
        `callback(x)` or `callback(intermediate_result)`, after each iteration. It may raise
        StopIteration.
    workers
        A number of processes or a map-like callable, for the points of a difference stencil.
    **options
        `xtol`, `gtol`, `maxiter`, `disp`, `history`, and the variant's constants.

    Returns
    -------
    OptimizeResult
        `x` and `fun` at the best point seen; `success`, `status`, `message`; `nit` and `nfev`, and
        their shares `nit_full`, `nit_low`, `nfev_full`, `nfev_low`; `history`, every value in
        order. If an exception ends the run, the result so far is its attribute `fle_result`.
    """
    if not callable(fun):
        raise TypeError(f"fun must be a function, not {fun!r}")
    if str(variant).lower() not in variants.VARIANTS:
        raise ValueError(checks.unknown("variant", str(variant), variants.VARIANTS))
    options_class, assemble = variants.VARIANTS[variant.lower()]
    settings, monitoring = _split_options(options, options_class)
    x = checks.start_point(x0)
    budget = checks.budget(max_evals, x.size)
    region, x = feasible_region(bounds, constraints, x)
    method = assemble(settings, x.size, region)
    rng = np.random.default_rng(seed)
    if not isinstance(args, tuple):
        args = (args,)
    if args:
        fun = partial(_call_with, fun, args)
    history = array("d") if monitoring.history else None

    def result(stop: Stop) -> OptimizeResult:
        full, low = method.full, method.low
        return f.result(
            x,
            stop,
            nit=full.iterations + low.iterations,
            nit_full=full.iterations,
            nit_low=low.iterations,
            nfev_full=f.nfev - low.evaluations,  # with f(x0)
            nfev_low=low.evaluations,
            history=None if history is None else np.array(history),
        )

    with mapper_for(workers, fun) as mapper:
        gated = in_callers_context(fun) if mapper is None else fun
        f = Objective(gated, budget, mapper=mapper, history=history)
        state = State(x.copy(), getattr(settings, "alpha_0", 1.0), rng, f, region)
        monitor = Monitor(state, callback, monitoring)
        try:
            with np.errstate(all="ignore"):
                method.run(state, monitor)
        except Stop as stop:
            outcome = result(stop)
        except BaseException as error:
            with suppress(AttributeError):  # a frozen exception
                error.fle_result = result(Stop(Status.INTERRUPTED))  # type: ignore[attr-defined]
                error.add_note(f"The best value so far, {f.best_f}, is in this error's fle_result.")
            raise
    if monitoring.disp:
        monitor.show(outcome.message)
    return outcome


def _call_with(fun: Callable[..., Any], args: tuple[Any, ...], x: Vector) -> Any:
    return fun(x, *args)


def _split_options(options: dict[str, Any], options_class: type) -> tuple[Any, MonitorOptions]:
    classes = (options_class, MonitorOptions)
    names = [[field.name for field in dataclasses.fields(cls)] for cls in classes]
    known = [*names[0], *names[1], "max_evals", "seed", "variant", "workers", "callback", "bounds"]
    for name in options:
        if name not in known:
            raise ValueError(checks.unknown("option", name, known))
    own, monitoring = ({k: v for k, v in options.items() if k in keys} for keys in names)
    if "disp" in monitoring:
        monitoring["disp"] = bool(monitoring["disp"])  # SciPy's users write disp=1
    return checks.build_options(options_class, own), checks.build_options(
        MonitorOptions, monitoring
    )


def scipy_method(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    tol: float | None = None,
    maxfev: int | None = None,
    **options: Any,
) -> OptimizeResult:
    """`scipy.optimize.minimize(fun, x0, method=fle.scipy_method, options={...})`.

    `tol` sets `xtol` and `gtol`, and `maxfev` is `max_evals`. Other options are `minimize`'s.
    """
    if any(derivative not in (None, False) for derivative in (jac, hess, hessp)):
        warnings.warn("FLE uses no derivatives; they are ignored.", RuntimeWarning, stacklevel=3)
    if tol is not None:
        options = {"xtol": tol, "gtol": tol} | options
    if maxfev is not None and options.setdefault("max_evals", maxfev) != maxfev:
        raise ValueError("maxfev and max_evals are the same option; give one of them")
    return minimize(fun, x0, args=args, **options)
