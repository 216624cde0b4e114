"""`fle minimize`: FLE on an external program."""

import hashlib
import json
import signal
import time
import tomllib
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, closing
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from experiments.blackbox.call_log import Asker
from experiments.blackbox.evaluation import Blackbox, say
from experiments.blackbox.nomad_file import read_parameters
from experiments.blackbox.program import Program
from experiments.blackbox.result import report
from experiments.blackbox.resuming import (
    after_an_earlier_revision,
    minimize_as_begun,
    was_begun_by_the_paper_variant,
)
from experiments.blackbox.sampling import minimize_from_a_sample
from experiments.blackbox.settings import Settings
from experiments.common.table import seconds
from fle import _system
from fle.objective import Vector
from fle.variants import VARIANTS

CTOL = 1e-6  # the most by which the result may violate a constraint that is not EB


def minimize_command(args: Namespace) -> int:
    settings = (read_parameters(args.nomad) if args.nomad else Settings()).with_flags(args)
    timeout = None if args.timeout is None else seconds("--timeout", args.timeout)
    program = Program(
        settings.command, timeout, to_file=settings.to_file, integers=settings.takes_whole_numbers
    )
    digest = hashlib.sha256(json.dumps(program.command).encode()).hexdigest()[:8]
    options = dict(map(_option, args.option))
    ctol = options.get("ctol", CTOL)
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
        variant = _variant(args, options, settings, blackbox)
        blackbox.asker = Asker(variant)
        arguments = _arguments(settings, blackbox) | options
        if variant == "adaptive" and settings.x0 is not None and blackbox.path.exists():
            arguments |= after_an_earlier_revision(blackbox, settings, arguments["max_evals"], ctol)
        try:
            with ThreadPoolExecutor(settings.jobs) as threads, closing(program):
                mapper = partial(_map_in, threads) if settings.jobs > 1 else None
                arguments.setdefault("workers", mapper)
                if settings.x0 is None:
                    result = minimize_from_a_sample(blackbox, settings, arguments, mapper, ctol)
                else:
                    result = minimize_as_begun(blackbox, settings, arguments)
        except KeyboardInterrupt as interrupt:
            if hasattr(interrupt, "fle_result"):
                report(interrupt.fle_result, blackbox, settings, ctol)
            raise
        return report(result, blackbox, settings, ctol)


def _variant(
    args: Namespace, options: dict[str, Any], settings: Settings, blackbox: Blackbox
) -> str:
    if named := options.get("variant", args.variant):
        return str(named).lower()
    paper_options, adaptive_options = (
        {field.name for field in fields(VARIANTS[name].options)} for name in ("paper", "adaptive")
    )
    if settings.layout.constraints or np.any(settings.granularity) or settings.x0 is None:
        return "adaptive"
    if options.keys() & (adaptive_options - paper_options):
        return "adaptive"
    if not args.nomad or options.keys() & (paper_options - adaptive_options):
        return "paper"
    if blackbox.path.exists() and was_begun_by_the_paper_variant(blackbox.log.calls, settings.x0):
        say(
            "The log was begun with the paper variant, so the run goes on with it. To start "
            "again with the adaptive variant, which is usually better, add --variant adaptive."
        )
        return "paper"
    return "adaptive"


def _arguments(settings: Settings, blackbox: Blackbox) -> dict[str, Any]:
    """Those of `fle.minimize`."""
    return {
        "x0": settings.x0,
        "max_evals": settings.budget,
        "seed": settings.seed,
        "variant": blackbox.asker.variant,
        "bounds": Bounds(settings.lower, settings.upper),
        "granularity": settings.granularity,
        "constraints": settings.layout.as_scipy(blackbox.constraints),
        "callback": settings.seconds and _stop_after(settings.seconds),
        "disp": True,
    }


def _map_in(
    threads: ThreadPoolExecutor, function: Callable[[Any], Any], points: Iterable[Any]
) -> Iterator[Any]:
    """Like `threads.map`, whose long waits Ctrl-C does not interrupt on Windows."""
    futures = [threads.submit(function, x) for x in points]
    try:
        for future in futures:
            while not future.done():
                wait([future], _system.CTRL_C_SECONDS)
            yield future.result()
    finally:
        for future in futures:
            future.cancel()


def _stop_after(limit: float) -> Callable[[Vector], None]:
    deadline = time.monotonic() + limit

    def callback(x: Vector) -> None:
        if time.monotonic() >= deadline:
            raise StopIteration

    return callback


def _option(text: str) -> tuple[str, Any]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise ValueError(f"write --option NAME=VALUE, not {text!r}")
    try:
        return name.lower(), tomllib.loads(f"value = {value.lower()}")["value"]
    except tomllib.TOMLDecodeError:
        return name.lower(), value
