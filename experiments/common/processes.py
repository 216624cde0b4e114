"""Starts the Pythons in which solvers and users' code run."""

import subprocess
import sys
from multiprocessing.connection import Connection

from experiments.common.environment import run_environment
from fle import _system

# Imports make many objects and no garbage, so the collector would only slow them. The arguments are
# taken out of sys.argv because a user's file may parse it.
_START = """import gc, sys; gc.disable()
from experiments.inputs.usercode.shadowing import ours_first
with ours_first(): from fle._system import inherited_connection; from {module} import {name}
*arguments, connection = sys.argv[1:]; del sys.argv[1:]
gc.freeze(); gc.enable(); {name}(inherited_connection(connection), *arguments)"""


def start_python(function: str, *arguments: str) -> tuple[_system.ProcessTree, Connection]:
    """Call "module:name" in a new Python, with a connection and the arguments. Return our end."""
    module, _, name = function.partition(":")
    # What solvers print must not mix with CSV. In IDLE, on Windows, there is nowhere for it to go.
    output = subprocess.DEVNULL if sys.__stderr__ is None else 2
    return _system.start_python(
        # -P keeps the working folder, and so a user's solvers.py, off the module path.
        ["-P", "-c", _START.format(module=module, name=name), *arguments],
        run_environment(),
        stdin=subprocess.DEVNULL,
        stdout=output,
        stderr=output,
    )
