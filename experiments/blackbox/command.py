"""`fle minimize`: FLE on an external program."""

import fcntl
import hashlib
import json
import math
import signal
import sys
import tomllib
from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

import fle
from experiments.blackbox.call_log import Log
from experiments.blackbox.program import Program
from experiments.common.budget import Budget
from experiments.common.table import positive
from fle.checks import start_point, whole_number
from fle.objective import Vector


class _Blackbox:
    """The program behind its log, which opens at the first call, when all input has passed."""

    def __init__(self, program: Program, path: Path, stack: ExitStack) -> None:
        self._program, self._path, self._stack = program, path, stack
        self._log: Log | None = None
        self.replayed: list[float] = []
        self.failures: list[str] = []

    def __call__(self, x: Vector) -> float:
        self._log = self._log or self._open()
        if (outcome := self._log.replay(x)) is not None:
            self.replayed.append(outcome[0])
        else:
            self._log.add(x, outcome := self._program(x))
            if outcome[1]:
                _say(f"failed at {_text(x)}: {outcome[1]}")
        if outcome[1]:
            self.failures.append(outcome[1])
        return outcome[0]

    def _open(self) -> Log:
        try:
            file = self._stack.enter_context(self._path.open("a+b"))
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ValueError(f"another `fle minimize` is writing to {self._path}") from None
        except OSError as error:
            raise ValueError(f"cannot write the log {self._path}: {error.strerror}") from None
        log = Log(file, self._program.command)
        if log.size:
            _say(f"Replaying {log.size} calls from {self._path}; delete it if the program changed.")
        else:
            _say(f"Logging every call to {self._path}.")
        return log


def minimize_command(args: Namespace) -> int:
    x0 = start_point(_vector("--x0", args.x0))
    lower = _vector("--lower", args.lower or "-inf", x0.size)
    upper = _vector("--upper", args.upper or "inf", x0.size)
    timeout = None if args.timeout is None else positive("--timeout", args.timeout)
    jobs = whole_number("--jobs", args.jobs, least=1)
    program = Program(args.program, timeout)
    digest = hashlib.sha256(json.dumps(program.command).encode()).hexdigest()[:8]
    settings = {
        "max_evals": Budget.parse(args.budget).at(x0.size),
        "seed": whole_number("--seed", args.seed, least=0),
        "variant": args.variant,
        "bounds": Bounds(lower, upper),
        "disp": True,
    }

    with ExitStack() as stack:
        for number in (signal.SIGTERM, signal.SIGHUP):  # or the program would run on without us
            if signal.getsignal(number) == signal.SIG_DFL:
                signal.signal(number, signal.default_int_handler)
                stack.callback(signal.signal, number, signal.SIG_DFL)
        blackbox = _Blackbox(program, args.log or Path(f"fle-{digest}.jsonl"), stack)
        try:
            with ThreadPoolExecutor(jobs) as threads, closing(program):
                settings["workers"] = threads.map if jobs > 1 else None
                result = fle.minimize(blackbox, x0, **settings | dict(map(_option, args.option)))
        except KeyboardInterrupt as interrupt:
            if hasattr(interrupt, "fle_result"):
                _report(interrupt.fle_result, blackbox)
            raise
    _report(result, blackbox)
    return int(math.isnan(result.fun))


def _vector(flag: str, text: str, n: int | None = None) -> Vector:
    try:
        values = np.array(
            [float(part) for part in text.strip(" []()").split("," if "," in text else None)]
        )
    except ValueError:
        raise ValueError(f"{flag} must be numbers with commas between, not {text!r}") from None
    if n is not None and values.size not in (1, n):
        raise ValueError(f"{flag} has {values.size} numbers, but --x0 has {n}")
    return values


def _option(text: str) -> tuple[str, Any]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise ValueError(f"write --option NAME=VALUE, not {text!r}")
    try:
        return name.lower(), tomllib.loads(f"value = {value.lower()}")["value"]
    except tomllib.TOMLDecodeError:
        return name.lower(), value


def _report(result: OptimizeResult, blackbox: _Blackbox) -> None:
    """TOML, so that a program can read it too."""
    print(f"x = {_text(result.x)}")
    print(f"f = {result.fun!r}")
    print(f"evaluations = {result.nfev}")
    print(f"replayed = {len(blackbox.replayed)}")
    print(f"failed = {len(blackbox.failures)}")
    print(f'status = "{result.status.name.lower()}"')


def _text(x: Vector) -> str:
    return repr(x.tolist())


def _say(message: str) -> None:
    print(message, file=sys.stderr)
