"""`minimize`, and the same as a method for `scipy.optimize.minimize`."""

from __future__ import annotations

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
    integrality: ArrayLike | None = None,
    granularity: ArrayLike | None = None,
    evaluated: Any = None,
    callback: Callable[..., Any] | None = None,
    workers: Any = None,
    **options: Any,
) -> OptimizeResult:
    """Minimize ``fun(x, *args)`` from `x0`, without derivatives.

    Parameters
    ----------
    fun : callable
        The objective. It takes a vector and returns a number, or NaN or inf where it fails.
    x0 : array_like
        The starting point. It is moved into the bounds, and to the nearest point of any grid.
    args : tuple, optional
        Further arguments of `fun`.
    max_evals : int, optional
        The budget: the most calls of `fun`; 2000n by default. Set it if evaluations are expensive.
    seed : int or numpy.random.Generator, optional
        Makes the run repeatable.
    variant : {"paper", "adaptive"}, optional
        "paper" is the method of Berahas, Sohab and Vicente. "adaptive" is this package's own, and
        the better choice if `fun` may be expensive, noisy, rugged or badly scaled. By default it is
        the paper's, unless an argument is one that only the adaptive variant takes.
    bounds : sequence of pairs or scipy.optimize.Bounds, optional
        A lower and an upper bound for each variable. Nothing is ever called outside them.
    constraints : constraint or list of constraints, optional
        SciPy's ``LinearConstraint`` and, in the adaptive variant, its ``NonlinearConstraint`` and
        its dicts.
    x_scale : array_like, optional
        Each variable's typical change. The paper variant then works in x / x_scale; the adaptive
        variant starts its own measurement of the sizes there.
    integrality : array_like of bool, optional
        True for each variable that must be a whole number (adaptive variant).
    granularity : array_like, optional
        Each variable takes only the multiples of its entry, or any value if that is 0 (adaptive
        variant). With this or `integrality`, no point is evaluated twice unless `fun` is random.
    evaluated : tuple, optional
        Earlier data ``(X, values)``, with a row of X per point and NaN for a failure (adaptive
        variant). They cost no budget. The run starts from the best of them, and its models use the
        rest. With nonlinear constraints give ``(X, values, C)``, where a row of C holds what their
        functions returned at that point, one after the other.
    callback : callable, optional
        ``callback(x)`` or ``callback(intermediate_result)`` is called after each iteration of every
        phase. It may raise ``StopIteration`` to end the run.
    workers : int or callable, optional
        A number of processes, or a callable like ``map``, for points that can be evaluated at the
        same time, such as those of a finite difference.
    **options
        ``xtol``, ``gtol``, ``maxiter``, ``disp``, ``history``, and the paper variant's constants.
        The adaptive variant also has ``ctol``, the largest violation of a feasible point,
        ``noisy``, which allows repeated evaluations on a grid, and ``planned_evals``, the budget
        for which it chooses its steps (by default `max_evals`).

    Returns
    -------
    scipy.optimize.OptimizeResult
        ``x`` and ``fun`` are the best point seen and its value or, in the adaptive variant under
        random noise, estimates of the minimizer and its value. ``success``, ``status`` (a `Status`)
        and ``message`` say why the run ended. ``nit`` and ``nfev`` count iterations and
        evaluations, with the shares ``nit_full``, ``nit_low``, ``nfev_full`` and ``nfev_low``.
        ``history`` has every value in order, and ``iterations`` a record of each iteration, which
        ``pandas.DataFrame`` takes. ``noise`` is the adaptive variant's estimate of the noise in
        `fun`. Under constraints, ``maxcv`` is the largest violation at ``x``.

    Raises
    ------
    ValueError
        If an argument or an option is invalid. `fun` has then not been called.
    TypeError
        If `fun` is no function, or does not return a real number.

    Notes
    -----
    Once `fun` has given a finite value, an ``OverflowError`` from it counts as the value inf. Any
    other exception ends the run, with the result so far as its attribute ``fle_result``.

    Examples
    --------
    >>> import fle
    >>> def cost(x):
    ...     return (x[0] - 2.6) ** 2 + (x[1] - 0.3) ** 2
    >>> result = fle.minimize(cost, [0, 0], integrality=[True, False], seed=0)
    >>> result.x.round(3).tolist(), result.success
    ([3.0, 0.3], True)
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
        integrality=integrality,
        granularity=granularity,
        evaluated=evaluated,
        options=options,
    )
    if not isinstance(args, tuple):
        args = (args,)
    return run_to_the_end(run, partial(_call_with, fun, args) if args else fun, callback, workers)


def run_to_the_end(
    run: Run,
    fun: Callable[[Vector], Any],
    callback: Callable[..., Any] | None,
    workers: Any,
    finish: Callable[[OptimizeResult], OptimizeResult] = lambda result: result,
) -> OptimizeResult:
    """Call `fun` until the run ends. `finish` gives a result the form that the caller expects."""
    monitor, fun = Monitor(callback, run.monitoring, in_callers_context), run.wrap(fun)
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
                note = f"The best value so far, {so_far.fun}, is in this error's fle_result."
                error.fle_result = finish(so_far)  # type: ignore[attr-defined]
                error.add_note(note)
            raise
    monitor.show_result(result := run.result(run.stop, monitor))
    return finish(result)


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
    """`minimize` in the form that `scipy.optimize.minimize` takes as its ``method``.

    Parameters
    ----------
    fun : callable
        The objective.
    x0 : array_like
        The starting point.
    args : tuple, optional
        Further arguments of `fun`.
    jac, hess, hessp : optional
        Ignored with a warning, since no derivatives are used.
    tol : float, optional
        Sets the options ``xtol`` and ``gtol``.
    maxfev : int, optional
        SciPy's name for ``max_evals``. As in SciPy, a run has no limit only if both this and
        ``maxiter`` are infinite.
    **options
        Any other argument or option of `minimize`.

    Returns
    -------
    scipy.optimize.OptimizeResult
        As from `minimize`.

    Raises
    ------
    ValueError
        If an argument or an option is invalid.

    Examples
    --------
    >>> import fle
    >>> from scipy.optimize import minimize, rosen
    >>> options = {"variant": "adaptive", "seed": 0}
    >>> minimize(rosen, [-1.2, 1], method=fle.scipy_method, options=options).x.round(3).tolist()
    [1.0, 1.0]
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
