"""`least_squares`: `minimize` for a function that returns residuals, with SciPy's arguments."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, OptimizeResult

from fle import checks
from fle.interface import run_to_the_end
from fle.residuals import Loss, SumOfSquares, read_loss
from fle.run import Run

# SciPy's arguments that only steer its own differences and linear algebra.
_IGNORED = ("jac", "method", "ftol", "diff_step", "tr_solver", "tr_options", "jac_sparsity")


def least_squares(
    fun: Callable[..., ArrayLike],
    x0: ArrayLike,
    jac: Any = None,
    bounds: Any = None,
    *,
    args: Any = (),
    kwargs: Mapping[str, Any] | None = None,
    loss: str = "linear",
    f_scale: float = 1.0,
    constraints: Any = None,
    x_scale: ArrayLike | str | None = None,
    integrality: ArrayLike | None = None,
    granularity: ArrayLike | None = None,
    max_evals: int | None = None,
    seed: Any = None,
    callback: Callable[..., Any] | None = None,
    workers: Any = None,
    **options: Any,
) -> OptimizeResult:
    """Minimize half the sum of the squares of the residuals ``fun(x)``, without derivatives.

    It is called like `scipy.optimize.least_squares`. It uses the adaptive variant, and fits a model
    to each residual, so it needs far fewer evaluations than `minimize` on the sum of squares.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args, **kwargs)`` returns the vector of residuals, of the same length at every
        point. One call is one evaluation. Where the model fails, return NaN.
    x0 : array_like
        The starting point. Each entry also serves as a first guess of its variable's size.
    jac : optional
        Ignored, since no derivatives are used. A function gets a warning.
    bounds : tuple or scipy.optimize.Bounds, optional
        ``(lb, ub)``, where each is one number or one per variable, and infinite for no bound.
        Unlike `minimize`, it takes no pair per variable. `fun` is never called outside them.
    args : tuple, optional
        Further arguments of `fun`.
    kwargs : dict, optional
        Keyword arguments of `fun`.
    loss : {"linear", "soft_l1", "huber", "cauchy", "arctan"}, optional
        As in SciPy: all but the first give less weight to large residuals.
    f_scale : float, optional
        The size of a residual from which on the `loss` gives it less weight.
    constraints : optional
        As in `minimize`.
    x_scale : array_like, optional
        Each variable's typical change, if `x0` is a poor guess of it.
    integrality : array_like of bool, optional
        As in `minimize`.
    granularity : array_like, optional
        As in `minimize`.
    max_evals : int, optional
        The most calls of `fun`; 2000n by default. SciPy's ``max_nfev`` means the same here.
    seed : int or numpy.random.Generator, optional
        Makes the run repeatable.
    callback : callable, optional
        As in `minimize`. The ``fun`` of its ``intermediate_result`` is the cost.
    workers : int or callable, optional
        As in `minimize`.
    **options
        Those of the adaptive variant of `minimize`. SciPy's ``verbose`` sets ``disp``. Its
        ``method``, ``ftol``, ``diff_step``, ``tr_solver``, ``tr_options`` and ``jac_sparsity``
        only steer SciPy's own method, and are ignored.

    Returns
    -------
    scipy.optimize.OptimizeResult
        The fields of `minimize`, where ``history``, ``iterations`` and ``noise`` refer to the cost,
        and these: ``fun``, the residuals at ``x``; ``cost``, half the sum of their squares, or the
        `loss`; ``jac``, an estimate of their Jacobian from the points near ``x``, with NaN in each
        column that these do not determine; and ``grad``, ``optimality`` and ``active_mask`` as in
        SciPy, though ``optimality`` leaves out discrete variables and knows no constraint but the
        bounds. Test ``success``: ``status`` is a `Status`, in which 0 means that the run converged.

    Raises
    ------
    ValueError
        If an argument is invalid, or if the number of residuals changes.
    TypeError
        If `fun` does not return real numbers.

    Examples
    --------
    >>> import numpy as np
    >>> import fle
    >>> t, y = np.array([0.0, 1, 2, 4]), np.array([5.0, 3.1, 1.8, 0.7])
    >>> result = fle.least_squares(lambda p: p[0] * np.exp(-p[1] * t) - y, [1, 1], seed=0)
    >>> result.x.round(2).tolist(), result.success
    ([5.01, 0.5], True)
    """
    if not callable(fun):
        raise TypeError(f"fun must be a function, not {fun!r}")
    n = checks.start_point(x0).size
    max_evals, options = _translated(max_evals, {"jac": jac, **options})
    run = Run(
        x0,
        max_evals=max_evals,
        seed=seed,
        variant="adaptive",
        bounds=_read_sides(bounds, n),
        constraints=constraints,
        x_scale=None if isinstance(x_scale, str) and x_scale == "jac" else x_scale,
        integrality=integrality,
        granularity=granularity,
        options=options,
        has_residuals=True,
    )
    robust = read_loss(loss, f_scale)
    call = partial(
        _call_with, fun, args if isinstance(args, tuple | list) else (args,), kwargs or {}
    )
    finish = partial(_as_in_scipy, run, robust)
    return run_to_the_end(run, SumOfSquares(call, robust), callback, workers, finish)


def _call_with(fun: Callable[..., Any], args: Any, kwargs: Mapping[str, Any], x: Any) -> Any:
    return fun(x, *args, **kwargs)


def _translated(max_evals: Any, given: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """Turn the rest of SciPy's arguments into the budget and the options of the method."""
    if callable(given["jac"]):
        warnings.warn("FLE uses no derivatives; jac is ignored.", RuntimeWarning, stacklevel=3)
    if str(given.pop("variant", "adaptive")).lower() != "adaptive":
        raise ValueError("least_squares has only the variant 'adaptive'")
    if "evaluated" in given:
        raise ValueError("least_squares does not take evaluated; start it from your best point")
    options = {name: value for name, value in given.items() if name not in _IGNORED}
    for tolerance in ("xtol", "gtol"):
        if options.get(tolerance, 0) is None:  # SciPy's way to switch a test off
            del options[tolerance]
    if options.pop("verbose", 0):
        options.setdefault("disp", True)
    if (max_nfev := options.pop("max_nfev", None)) is not None:
        if max_evals not in (None, max_nfev):
            raise ValueError("max_nfev and max_evals are the same option; give one of them")
        max_evals = max_nfev
    return max_evals, options


def _read_sides(bounds: Any, n: int) -> Bounds | None:
    if bounds is None or isinstance(bounds, Bounds):
        return bounds
    try:
        sides = [np.broadcast_to(np.array(side, dtype=float), n) for side in bounds]
        lower, upper = sides
        if np.isnan(sides).any():
            raise ValueError  # None, as it is written in a pair
    except (TypeError, ValueError):
        raise ValueError(
            f"bounds must be a Bounds object or (lb, ub), where each is one number or {n}, and "
            "-inf or inf stands for no bound. Unlike minimize, least_squares takes no pairs"
        ) from None
    return Bounds(lower, upper)


def _as_in_scipy(run: Run, loss: Loss, result: OptimizeResult) -> OptimizeResult:
    n, (weighted, jacobian) = result.x.size, run.residuals_at_answer()
    result.cost = float(weighted @ weighted) / 2 if weighted.size else math.nan
    result.fun, result.jac = loss.undone(weighted), jacobian
    result.grad = weighted @ jacobian if weighted.size else np.full(n, np.nan)
    lower, upper = run.bounds
    result.active_mask = np.where(result.x <= lower, -1, (result.x >= upper).astype(int))
    is_held = (result.active_mask * result.grad < 0) | (lower == upper) | run.is_discrete
    result.optimality = float(np.abs(result.grad[~is_held]).max(initial=0))
    result.njev = None
    return result
