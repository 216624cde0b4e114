"""Lets a solver's `fun` be pickled, so that any process pool can call it and be counted.

It is pickled by its name in this module. A forked worker finds the function itself there; a new
Python gets a stand-in, which passes each call to the run's own process.
"""

import inspect
import os
import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from experiments.running.run import calls
from fle import _system
from fle.status import Stop
from solvers import plain
from solvers.solver import Task

ADDRESS = "FLE_RELAY"  # the environment variable that names the socket or pipe

_offered: dict[str, Any] = {}


def call_solver(
    function: Callable[..., Any],
    signature: inspect.Signature,
    task: Task,
    options: dict[str, Any],
    scratch: Path,
    finish: Callable[[str, str], Any],
) -> str | None:
    """`plain.call`, with a `fun` that the solver's threads and processes can call too."""
    threading.excepthook = _quiet_about_stop
    _offer(fun := plain.as_function(task), scratch / "relay", finish)
    return plain.call(function, signature, fun, task, options)


def _quiet_about_stop(arguments: threading.ExceptHookArgs) -> None:
    if arguments.exc_type is not Stop:
        threading.__excepthook__(arguments)


def _offer(fun: Any, place: Path, finish: Callable[[str, str], Any]) -> None:
    fun.__module__, fun.__qualname__ = __name__, "fun"
    if hasattr(fun, "residuals"):
        fun.residuals.__module__, fun.residuals.__qualname__ = __name__, "fun.residuals"
    _offered.update(fun=fun, listen=partial(_listen, place, finish), pid=os.getpid())
    os.environ[ADDRESS] = _system.listening_address(place)


def __getattr__(name: str) -> Any:
    if name != "fun":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if not _offered:
        return _stand_in
    # Pickling looks the name up, to check it; most runs never get here, and need no thread.
    if _offered["pid"] == os.getpid() and (listen := _offered.pop("listen", None)):
        listen()
    return _offered["fun"]


def _listen(place: Path, finish: Callable[[str, str], Any]) -> None:
    def answer(method: str, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        try:
            return getattr(_offered["fun"], method)(*arguments, **keywords)
        except Exception as error:
            return RuntimeError(f"{type(error).__name__}: {error}")
        except BaseException as stop:
            return finish("stopped", str(stop))

    place.unlink(missing_ok=True)  # an earlier run's socket
    calls.Server(_system.listening_address(place), answer)


def _pass_on(method: str, /, *arguments: Any, **keywords: Any) -> Any:
    try:
        reply = calls.call(os.environ[ADDRESS], method, arguments, keywords)
    except (KeyError, OSError):
        raise RuntimeError(
            "this call of fun cannot be counted: its process was not started by the run, or the "
            "run is over. Call fun from the solver's own threads or processes"
        ) from None
    if isinstance(reply, Exception):
        raise reply
    return reply


def _stand_in(x: Any) -> float:
    return _pass_on("__call__", x)


vars(_stand_in).update({name: partial(_pass_on, name) for name in ("report", "log", "residuals")})
