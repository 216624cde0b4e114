"""Calls of functions in another process of the same run, from any threads and processes."""

import io
import os
import pickle
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from multiprocessing.connection import Client, Connection, Listener
from typing import Any

_MAX_WAITING_CALLERS = 128


class Server:
    """Calls `answer` with the arguments of each `call`, in a thread for each caller."""

    def __init__(self, address: str, answer: Callable[..., Any]) -> None:
        self._address, self._answer = address, answer
        self._listener = Listener(address, backlog=_MAX_WAITING_CALLERS)
        self._is_open = True
        self._serving: list[threading.Thread] = []
        self._accepting = _in_a_thread(self._accept)

    def close(self, seconds: float) -> None:
        """Wait a while for the calls that are under way. Their callers should have ended."""
        self._is_open = False
        with suppress(OSError):
            Client(self._address).close()  # nothing else wakes the thread that accepts
        for thread in (self._accepting, *self._serving):
            thread.join(seconds)

    def _accept(self) -> None:
        with self._listener:
            while self._is_open:
                with suppress(ConnectionError):  # the caller was killed just then
                    self._serving.append(_in_a_thread(self._serve, self._listener.accept()))

    def _serve(self, connection: Connection) -> None:
        with connection, suppress(EOFError, OSError):
            while self._is_open:
                arguments = pickle.loads(connection.recv_bytes())
                connection.send_bytes(pickle.dumps(self._answer(*arguments)))


def _in_a_thread(function: Callable[..., None], *arguments: Any) -> threading.Thread:
    thread = threading.Thread(target=function, args=arguments, daemon=True)
    thread.start()
    return thread


def call(address: str, *arguments: Any) -> Any:
    connection = _connection(address, os.getpid(), threading.get_ident())
    connection.send_bytes(pickle.dumps(arguments))
    return _Unpickler(io.BytesIO(connection.recv_bytes())).load()


class _Unpickler(pickle.Unpickler):
    """It imports nothing twice, since the run's witness would take that for the solver's use."""

    def find_class(self, module: str, name: str) -> Any:
        return getattr(sys.modules.get(module), name, None) or super().find_class(module, name)


@cache
def _connection(address: str, pid: int, thread: int) -> Connection:
    return Client(address)
