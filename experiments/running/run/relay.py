"""Lets a solver's `fun` be pickled, so that any process pool can call it and be counted.

It is pickled by its name in this module. A forked worker finds the function itself there; a new
Python gets a stand-in, which passes each call to the run's own process.
"""

import os
import threading
from collections.abc import Callable
from functools import cache, partial
from multiprocessing.connection import Client, Connection, Listener
from pathlib import Path
from typing import Any

ADDRESS = "FLE_RELAY"  # the environment variable that names the socket

_offered: dict[str, Any] = {}


def offer(fun: Any, address: Path, finish: Callable[[str, str], Any]) -> None:
    fun.__module__, fun.__qualname__ = __name__, "fun"
    if hasattr(fun, "residuals"):
        fun.residuals.__module__, fun.residuals.__qualname__ = __name__, "fun.residuals"
    _offered.update(fun=fun, listen=partial(_listen, address, finish), pid=os.getpid())
    os.environ[ADDRESS] = str(address)


def __getattr__(name: str) -> Any:
    if name != "fun":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if not _offered:
        return _stand_in
    # Pickling looks the name up, to check it; most runs never get here, and need no thread.
    if _offered["pid"] == os.getpid() and (listen := _offered.pop("listen", None)):
        listen()
    return _offered["fun"]


def _listen(address: Path, finish: Callable[[str, str], Any]) -> None:
    address.unlink(missing_ok=True)
    listener = Listener(str(address), backlog=128)  # in a folder that only this user can enter

    def accept() -> None:
        while True:
            threading.Thread(target=serve, args=(listener.accept(),), daemon=True).start()

    def serve(connection: Connection) -> None:
        while True:
            try:
                method, arguments, keywords = connection.recv()
            except (EOFError, OSError):
                return
            fun = _offered["fun"]
            try:
                reply = getattr(fun, method)(*arguments, **keywords)
            except Exception as error:
                reply = RuntimeError(f"{type(error).__name__}: {error}")
            except BaseException as stop:
                finish("stopped", str(stop))
            try:
                connection.send(reply)
            except OSError:
                return

    threading.Thread(target=accept, daemon=True).start()


@cache
def _connection(pid: int, thread: int) -> Connection:
    try:
        return Client(os.environ[ADDRESS])
    except (KeyError, OSError):
        raise RuntimeError(
            "this call of fun cannot be counted: its process was not started by the run, or the "
            "run is over. Call fun from the solver's own threads or processes"
        ) from None


def _pass_on(method: str, /, *arguments: Any, **keywords: Any) -> Any:
    connection = _connection(os.getpid(), threading.get_ident())
    connection.send((method, arguments, keywords))
    if isinstance(reply := connection.recv(), Exception):
        raise reply
    return reply


def _stand_in(x: Any) -> float:
    return _pass_on("__call__", x)


vars(_stand_in).update({name: partial(_pass_on, name) for name in ("report", "log", "residuals")})
