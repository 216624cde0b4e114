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
from experiments.blackbox.result import report
from experiments.blackbox.settings import Settings
from experiments.common.table import seconds
from fle.objective import Vector

CTOL = 1e-6  # the most by which the result may violate a constraint that is not EB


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
        for number in (signal.SIGTERM, signal.SIGHUP):  # or the program would run on without us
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
        elif str(arguments["variant"]).lower() == "adaptive" and blackbox.path.exists():
            arguments |= _after_format_1(blackbox, settings, arguments["max_evals"])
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


def _after_format_1(blackbox: Blackbox, settings: Settings, budget: int) -> dict[str, Any]:
    """The adaptive variant that wrote format 1 took other points, so go on from their best.

    Its runs are known by their two calls at x0.
    """
    x0 = np.clip(np.asarray(settings.x0), settings.lower, settings.upper)
    old = [
        (np.array(logged.x), settings.layout.values(logged.call), True)
        for logged in blackbox.log.calls
        if not logged.whole and len(logged.x) == x0.size
    ][:budget]
    usable = [call for call in old if not call[1].failure and settings.allows(call[0])]
    if not usable or sum(np.allclose(x, x0, rtol=1e-13, atol=0) for x, _, _ in old) < 2:
        return {}
    best = min(usable, key=lambda call: call[1].f)
    blackbox.history += [call for call in old if call is not best]  # the solver asks for that one
    say(f"Going on from the best of {len(old)} calls that an earlier release made.")
    return {"x0": best[0], "max_evals": budget - len(old) + 1}


def _option(text: str) -> tuple[str, Any]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise ValueError(f"write --option NAME=VALUE, not {text!r}")
    try:
        return name.lower(), tomllib.loads(f"value = {value.lower()}")["value"]
    except tomllib.TOMLDecodeError:
        return name.lower(), value
