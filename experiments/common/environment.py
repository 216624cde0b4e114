"""Starts the processes in which solvers and users' code run."""

import os
import subprocess
import sys

_THREAD_COUNTS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)


ONE_THREAD = dict.fromkeys(_THREAD_COUNTS, "1")  # more could round differently


def run_environment() -> dict[str, str]:
    return (
        os.environ
        | ONE_THREAD
        | {"PYTHONHASHSEED": "0"}
        | {"PYTHONBREAKPOINT": "0"}  # no terminal is there to answer; `fle debug` has one
        | {"JE_ARROW_MALLOC_CONF": "background_thread:false"}  # or importing pandas starts a thread
    )


def start_python(source: str, *arguments: str, keep_open: int) -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        # -P keeps the working folder, and so a user's solvers.py, off the module path.
        [sys.executable, "-P", "-c", source, *arguments],
        stdin=subprocess.DEVNULL,
        stdout=2,  # what solvers print must not mix with CSV
        pass_fds=[keep_open],
        env=run_environment(),
        start_new_session=True,  # Ctrl-C is for the batch to handle
    )
