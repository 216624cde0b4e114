"""The environment variables of the processes in which solvers and users' code run."""

import os

_THREAD_COUNTS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)


ONE_THREAD = dict.fromkeys(_THREAD_COUNTS, "1")  # more could round differently


def run_environment() -> dict[str, str]:
    encoding = os.getenv("PYTHONIOENCODING", "").partition(":")[0]
    return (
        os.environ
        | ONE_THREAD
        | {"PYTHONHASHSEED": "0"}
        | {"PYTHONIOENCODING": f"{encoding}:backslashreplace"}  # printing τ must not end a run
        | {"PYTHONBREAKPOINT": "0"}  # no terminal is there to answer; `fle debug` has one
        | {"JE_ARROW_MALLOC_CONF": "background_thread:false"}  # or importing pandas starts a thread
    )
