"""The result of `fle minimize`, as TOML, so that a program can read it too."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import OptimizeResult

from experiments.blackbox.evaluation import Blackbox, say
from experiments.blackbox.outputs import Layout, Values
from experiments.blackbox.settings import Settings
from fle.adaptive.options import REVISION
from fle.objective import Vector
from fle.status import Status

_PRICE = 1e-5  # the share of f that is given up for a point that violates nothing at all

Rank = tuple[float, float, float]


def report(result: OptimizeResult, blackbox: Blackbox, settings: Settings, ctol: float) -> int:
    """Print the result, and return the exit code."""
    history, rank_of = blackbox.history, partial(rank, settings.layout, ctol)
    x, values = result.x, Values(result.fun, np.empty(0), "none" * math.isnan(result.fun))
    if settings.layout.constraints and history:
        x, values = _best_call(blackbox, settings.layout, rank_of)
    status = "time" if result.status == Status.CALLBACK else result.status.name.lower()
    feasible = not values.failure and not (values.c.size and any(rank_of(values)[:2]))
    if not feasible and not values.failure:
        say("No point met all constraints; x is the one that violates them least.")
        status = status if result.status == Status.INTERRUPTED else "infeasible"
    print(f"x = {x.tolist()!r}")
    print(f"f = {values.f!r}")
    if values.c.size:
        print(f"constraints = {values.c.tolist()!r}")
        print(f"maxcv = {float(settings.layout.violations(values.c).max())!r}")
    print(f"evaluations = {len(history)}")
    print(f"replayed = {sum(replayed for _, _, replayed in history)}")
    print(f"failed = {sum(bool(call.failure) for _, call, _ in history)}")
    print(f'status = "{status}"')
    if history:
        _name_calls_of_an_earlier_release(blackbox)
        _name_a_better_point(blackbox, settings, rank_of)
    return int(not feasible)


def rank(layout: Layout, ctol: float, values: Values) -> Rank:
    """Unlike the solver, this allows no tolerance at an extreme barrier."""
    if values.failure:
        return math.inf, math.inf, math.inf
    violations = layout.violations(values.c)
    largest = violations.max(initial=0)
    return violations[layout.are("EB")].max(initial=0), largest * (largest > ctol), values.f


def _best_call(
    blackbox: Blackbox, layout: Layout, rank_of: Callable[[Values], Rank]
) -> tuple[Vector, Values]:
    calls = sorted(((x, values) for x, values, _ in blackbox.history), key=lambda c: rank_of(c[1]))
    limit = calls[0][1].f + _PRICE * abs(calls[0][1].f)
    exact = ((x, v) for x, v in calls if v.f <= limit and not layout.violations(v.c).any())
    return next(exact, calls[0])


def _name_calls_of_an_earlier_release(blackbox: Blackbox) -> None:
    """The paper variant's own points never change, but those of its final check may."""
    count = sum(logged.revision < REVISION for logged in blackbox.log.unplayed())
    if count and not all(replayed for _, _, replayed in blackbox.history):
        say(
            f"This run did not ask again for {count} calls that an earlier release made. They stay "
            "in the log, and were not counted against the budget."
        )


def _name_a_better_point(
    blackbox: Blackbox, settings: Settings, rank_of: Callable[[Values], Rank]
) -> None:
    n = blackbox.history[0][0].size
    others = [
        (rank_of(settings.layout.values(logged.call)), list(logged.x))
        for logged in blackbox.log.unplayed()
        if len(logged.x) == n and settings.allows(np.array(logged.x))
    ]
    if others and (best := min(others))[0] < min(rank_of(call) for _, call, _ in blackbox.history):
        say(f"Another run in the log has a better point: f = {best[0][2]!r} at x = {best[1]!r}.")
