"""The environment of the processes in which solvers and users' code run."""

import os

_ONE_THREAD = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)


def run_environment() -> dict[str, str]:
    return (
        os.environ
        | dict.fromkeys(_ONE_THREAD, "1")
        | {"PYTHONHASHSEED": "0"}
        | {"JE_ARROW_MALLOC_CONF": "background_thread:false"}  # or importing pandas starts a thread
    )
