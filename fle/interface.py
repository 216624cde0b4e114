"""`minimize`, and the same as a method for `scipy.optimize.minimize`."""

import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from fle import checks
from fle.monitor import Monitor
from fle.objective import Objective, Vector, in_callers_context
from fle.parallel import mapper_for
from fle.run import Run
from fle.status import Status, Stop


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    *,
    args: Any = (),
    max_evals: int | None = None,
    seed: Any = None,
    variant: str | None = None,
    bounds: Any = None,
    constraints: Any = None,
    x_scale: ArrayLike | None = None,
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
        which is the better choice if `fun` may be noisy, rugged or badly scaled. By default it is
        the paper's, unless an argument is one that only the adaptive variant takes.
    bounds, constraints
        Pairs or `Bounds`; `LinearConstraint`s and, in the adaptive variant, `NonlinearConstraint`s
        and SciPy's dicts. Nothing is ever called outside the bounds.
    x_scale
        Each variable's typical change. The paper's method then works in x / x_scale; the adaptive
        variant starts its own measurement of the scales there.
    callback
        `callback(x)` or `callback(intermediate_result)`, after each iteration of every phase. It
        may raise StopIteration.
    workers
        A number of processes or a map-like callable, for the points of a difference stencil.
    **options
        `xtol`, `gtol`, `maxiter`, `disp`, `history`, and the variant's constants. The adaptive
        variant also has `ctol`, the largest violation of a feasible point.

    Returns
    -------
    OptimizeResult
        `x` and `fun` at the best point seen or, in the adaptive variant under random noise,
        estimates of the minimizer and its value; `noise`, in that variant; `success`, `status`,
        `message`; `nit` and `nfev`, and their shares `nit_full`, `nit_low`, `nfev_full`,
        `nfev_low`; `history`, every value in order; `iterations`, a record of each iteration,
        which `pandas.DataFrame` takes; and under constraints `maxcv`, the largest violation at `x`.

    Notes
    -----
    Once `fun` has given a finite value, an `OverflowError` from it counts as the value inf. Any
    other exception ends the run, with the result so far as its attribute `fle_result`.
    """
    if not callable(fun):
        raise TypeError(f"fun must be a function, not {fun!r}")
    run = Run(
        x0,
        max_evals=max_evals,
        seed=seed,
        variant=variant,
        bounds=bounds,
        constraints=constraints,
        x_scale=x_scale,
        options=options,
    )
    monitor = Monitor(callback, run.monitoring, in_callers_context)
    if not isinstance(args, tuple):
        args = (args,)
    fun = run.wrap(partial(_call_with, fun, args) if args else fun)

    with mapper_for(workers, fun) as mapper:
        gated = in_callers_context(fun) if mapper is None else fun
        run.begin(partial(Objective, gated, mapper=mapper))
        try:
            with np.errstate(all="ignore"):
                while run.stop is None:
                    if phase := run.advance():
                        run.report(phase, monitor)
        except BaseException as error:
            with suppress(AttributeError):  # a frozen exception
                so_far = run.result(Stop(Status.INTERRUPTED), monitor)
                error.fle_result = so_far  # type: ignore[attr-defined]
                error.add_note(
                    f"The best value so far, {so_far.fun}, is in this error's fle_result."
                )
            raise
    monitor.show_result(result := run.result(run.stop, monitor))
    return result


def _call_with(fun: Callable[..., Any], args: tuple[Any, ...], x: Vector) -> Any:
    return fun(x, *args)


def scipy_method(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    tol: float | None = None,
    maxfev: float | None = None,
    **options: Any,
) -> OptimizeResult:
    """`scipy.optimize.minimize(fun, x0, method=fle.scipy_method, options={...})`.

    `tol` sets `xtol` and `gtol`, and `maxfev` is `max_evals`. Other options are `minimize`'s.
    As in SciPy, a run has no limit only if both `maxfev` and `maxiter` are infinite.
    """
    if any(derivative not in (None, False) for derivative in (jac, hess, hessp)):
        warnings.warn("FLE uses no derivatives; they are ignored.", RuntimeWarning, stacklevel=3)
    if tol is not None:
        options = {"xtol": tol, "gtol": tol} | options
    if maxfev is not None and checks.no_limit(maxfev):
        maxfev = sys.maxsize
        if options.get("maxiter") is None:
            options["maxiter"] = checks.budget(None, checks.start_point(x0).size)
    if maxfev is not None and options.setdefault("max_evals", maxfev) != maxfev:
        raise ValueError("maxfev and max_evals are the same option; give one of them")
    return minimize(fun, x0, args=args, **options)
