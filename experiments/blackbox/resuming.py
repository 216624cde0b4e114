"""How `fle minimize` goes on from a log that was begun with another budget, variant or release."""

import json
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

import fle
from experiments.blackbox.call_log import Asker, Logged
from experiments.blackbox.evaluation import Blackbox, say
from experiments.blackbox.result import rank
from experiments.blackbox.settings import Settings
from experiments.common.job import digest
from fle.adaptive.options import REVISION
from fle.objective import Vector

# By these shares of its size, a logged start may differ from x0: beside a bound, and elsewhere.
_MOVED_OFF_A_BOUND, _ROUNDING = 1e-3, 1e-13
_OPENING_CALLS = 3  # among these, earlier adaptive variants called the program twice at one point


def minimize_as_begun(
    blackbox: Blackbox, settings: Settings, arguments: dict[str, Any]
) -> OptimizeResult:
    """Call `fle.minimize` so that it asks for the logged points again, whatever its budget."""
    if blackbox.asker.variant == "adaptive":
        vectors = np.array([arguments["x0"], settings.lower, settings.upper, settings.granularity])
        run = digest(json.dumps([vectors.tolist(), settings.layout.kinds, settings.seed]))[:8]
        earlier = (
            logged.asker.budget
            for logged in (blackbox.log.calls if blackbox.path.exists() else [])
            if (logged.asker.run, logged.revision) == (run, REVISION)
        )
        arguments = {"planned_evals": next(earlier, arguments["max_evals"])} | arguments
        blackbox.asker = Asker("adaptive", run, arguments["planned_evals"])
    return fle.minimize(blackbox.objective, **arguments)


def was_begun_by_the_paper_variant(calls: list[Logged], x0: Vector) -> bool:
    """Whether that variant made the log's first run from x0. Older logs do not name it."""
    first = next((i for i, logged in enumerate(calls) if logged.x == tuple(x0.tolist())), None)
    if first is None:
        return False
    if variant := calls[first].asker.variant:
        return variant == "paper"
    opening = [logged.x for logged in calls[first : first + _OPENING_CALLS]]
    return len(set(opening)) == len(opening)


def after_an_earlier_revision(
    blackbox: Blackbox, settings: Settings, budget: int, ctol: float
) -> dict[str, Any]:
    """An earlier adaptive variant took other points, so count its calls and go on from their best.

    Its runs are known by their repeated calls at x0.
    """
    x0 = np.asarray(settings.x0)
    calls, values_of = blackbox.log.calls, settings.layout.values
    old = [logged for logged in calls if logged.revision < REVISION and len(logged.x) == x0.size]
    old = old[:budget]
    usable = [
        logged
        for logged in old
        if not values_of(logged.call).failure and settings.allows(np.array(logged.x))
    ]
    if not usable or sum(_is_start(np.array(logged.x), x0, settings) for logged in old) < 2:
        return {}
    best = min(usable, key=lambda logged: rank(settings.layout, ctol, values_of(logged.call)))
    others = [logged for logged in old if logged is not best]  # the solver asks for the best
    blackbox.log.withdraw(others)
    blackbox.history += [(np.array(logged.x), values_of(logged.call), True) for logged in others]
    say(
        f"An earlier release, whose method took other points, made {len(old)} of these calls. "
        "They count against the budget, and the run goes on from their best."
    )
    return {"x0": best.x, "max_evals": budget - len(old) + 1}


def _is_start(x: Vector, x0: Vector, settings: Settings) -> bool:
    """Earlier revisions moved a start that lies on a bound a little way into the box."""
    sizes = np.where(x0 == 0, np.abs(x0).max() or 1.0, np.abs(x0))
    room = np.minimum(x0 - settings.lower, settings.upper - x0)
    tolerances = np.where(room < _MOVED_OFF_A_BOUND * sizes, _MOVED_OFF_A_BOUND, _ROUNDING)
    return bool((np.abs(x - x0) <= tolerances * sizes).all())
