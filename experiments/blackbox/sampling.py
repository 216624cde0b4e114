"""Without a starting point, `fle minimize` starts from the best point of a Latin hypercube."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

from scipy.optimize import OptimizeResult

import fle
from experiments.blackbox.evaluation import Blackbox, say
from experiments.blackbox.result import rank
from experiments.blackbox.resuming import minimize_as_begun
from experiments.blackbox.settings import Settings
from fle.objective import Vector
from fle.status import Status


class _Accepted(Exception):
    """The solver has checked its arguments, and asks for its first value."""


def minimize_from_a_sample(
    blackbox: Blackbox,
    settings: Settings,
    arguments: dict[str, Any],
    mapper: Callable[..., Any] | None,
    ctol: float,
) -> OptimizeResult:
    """The sample counts against the budget. `arguments` are those of `fle.minimize`."""
    sample = settings.latin_hypercube()
    _check(arguments | {"x0": sample[0]})
    budget = int(arguments["max_evals"])
    sample = sample[:budget]

    def best_so_far(status: Status) -> OptimizeResult:
        # Equal values are told apart by their points, since parallel calls end in any order.
        x, values, _ = min(
            blackbox.history, key=lambda c: (rank(settings.layout, ctol, c[1]), c[0].tolist())
        )
        return OptimizeResult(x=x, fun=values.f, status=status)

    say(f"There is no X0, so the run begins with a Latin hypercube of {len(sample)} points.")
    try:
        values = list((mapper or map)(blackbox.objective, sample))
    except KeyboardInterrupt as interrupt:
        if blackbox.history:
            interrupt.fle_result = best_so_far(Status.INTERRUPTED)  # type: ignore[attr-defined]
        raise
    best = best_so_far(Status.BUDGET)
    if len(sample) == budget:
        return best
    rest: dict[str, Any] = {"x0": best.x, "max_evals": budget - len(sample)}
    if blackbox.asker.variant == "adaptive":
        rest["evaluated"] = [sample, values]
        if settings.layout.constraints:
            rest["evaluated"].append([blackbox.constraints(x) for x in sample])
    return minimize_as_begun(blackbox, settings, arguments | rest)


def _check(arguments: dict[str, Any]) -> None:
    """Let the solver refuse a bad option now, before the sample is paid for."""

    def accept(x: Vector) -> NoReturn:
        raise _Accepted

    quietly: dict[str, Any] = {"disp": False, "workers": None}
    with suppress(_Accepted):
        fle.minimize(accept, **(arguments | quietly))
