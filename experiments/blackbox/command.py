"""`fle minimize`: FLE on an external program."""

import hashlib
import json
import signal
import time
import tomllib
from argparse import Namespace
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint

import fle
from experiments.blackbox.evaluation import Blackbox, say
from experiments.blackbox.nomad_file import read_parameters
from experiments.blackbox.program import Program
from experiments.blackbox.result import rank, report
from experiments.blackbox.settings import Settings
from experiments.common.table import seconds
from fle import _system
from fle.adaptive.options import REVISION
from fle.objective import Vector

CTOL = 1e-6  # the most by which the result may violate a constraint that is not EB
# By these shares of its size, a logged start may differ from x0: beside a bound, and elsewhere.
_MOVED_OFF_A_BOUND, _ROUNDING = 1e-3, 1e-13


def minimize_command(args: Namespace) -> int:
    settings = (read_parameters(args.nomad) if args.nomad else Settings()).with_flags(args)
    timeout = None if args.timeout is None else seconds("--timeout", args.timeout)
    program = Program(settings.command, timeout, to_file=settings.to_file)
    digest = hashlib.sha256(json.dumps(program.command).encode()).hexdigest()[:8]
    m = len(settings.layout.constraints)
    arguments: dict[str, Any] = {
        "x0": settings.x0,
        "max_evals": settings.budget,
        "seed": settings.seed,
        "variant": args.variant or ("adaptive" if m else "paper"),
        "bounds": Bounds(settings.lower, settings.upper),
        "callback": settings.seconds and _stop_after(settings.seconds),
        "disp": True,
    } | dict(map(_option, args.option))
    ctol = arguments.get("ctol", CTOL)
    for note in settings.notes:
        say(note)

    with ExitStack() as stack:
        for number in _system.TERMINATION_SIGNALS:  # or the program would run on without us
            if signal.getsignal(number) == signal.SIG_DFL:
                signal.signal(number, signal.default_int_handler)
                stack.callback(signal.signal, number, signal.SIG_DFL)
        blackbox = Blackbox(
            program, settings.layout, args.log or Path(f"fle-{digest}.jsonl"), stack
        )
        if m:
            arguments["constraints"] = NonlinearConstraint(
                blackbox.constraints, -np.inf, np.zeros(m)
            )
        if str(arguments["variant"]).lower() == "adaptive" and blackbox.path.exists():
            arguments |= _after_an_earlier_revision(
                blackbox, settings, arguments["max_evals"], ctol
            )
        try:
            with ThreadPoolExecutor(settings.jobs) as threads, closing(program):
                arguments.setdefault("workers", threads.map if settings.jobs > 1 else None)
                result = fle.minimize(blackbox.objective, **arguments)
        except KeyboardInterrupt as interrupt:
            if hasattr(interrupt, "fle_result"):
                report(interrupt.fle_result, blackbox, settings, ctol)
            raise
        return report(result, blackbox, settings, ctol)


def _stop_after(limit: float) -> Callable[[Vector], None]:
    deadline = time.monotonic() + limit

    def callback(x: Vector) -> None:
        if time.monotonic() >= deadline:
            raise StopIteration

    return callback


def _after_an_earlier_revision(
    blackbox: Blackbox, settings: Settings, budget: int, ctol: float
) -> dict[str, Any]:
    """An earlier adaptive variant took other points, so count its calls and go on from their best.

    Its runs are known by their repeated calls at x0.
    """
    x0 = np.clip(np.asarray(settings.x0), settings.lower, settings.upper)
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
    best = min(usable, key=lambda logged: rank(blackbox.extreme, ctol, values_of(logged.call)))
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


def _option(text: str) -> tuple[str, Any]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise ValueError(f"write --option NAME=VALUE, not {text!r}")
    try:
        return name.lower(), tomllib.loads(f"value = {value.lower()}")["value"]
    except tomllib.TOMLDecodeError:
        return name.lower(), value
