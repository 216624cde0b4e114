"""What a process of `spawning` does: import what it is told to, and do the work it is sent."""

import faulthandler
import gc
import importlib
import os
import pickle
import threading
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import NoReturn

from experiments.inputs.usercode.shadowing import ours_first
from experiments.running.run.child import Child
from fle import _system


def main(connection: Connection, stack_file: str, module: str) -> NoReturn:
    """A crash writes its stack to `stack_file`. `module` is the one of ours that has the work."""
    _system.end_with_parent()
    faulthandler.enable(os.open(stack_file, os.O_WRONLY | os.O_CREAT))
    turn = threading.Lock()

    def send(text: bytes) -> None:
        with turn:  # several of a solver's threads may meet the end of the budget at once
            connection.send_bytes(text)

    with suppress(EOFError, ConnectionError):  # the worker has no more work
        gc.disable()
        libraries = pickle.loads(connection.recv_bytes())
        with ours_first():
            importlib.import_module(module)
        for library in libraries:
            with suppress(Exception):  # the run will say why
                importlib.import_module(library)
        gc.freeze()
        gc.enable()
        send(b"ready")
        while True:
            pickle.loads(connection.recv_bytes())(Child(send))
    os._exit(0)
