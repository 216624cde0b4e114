"""Comparisons of solvers: experiment files, the runner, the store and the command line."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from experiments.api import load, run
    from experiments.results import Results

__all__ = ["Results", "load", "run"]


def __getattr__(name: str) -> Any:
    # On demand, so that workers and `fle --help` do not pay for pandas and Matplotlib.
    if name in __all__:
        from experiments import api

        return getattr(api, name)
    raise AttributeError(f"module 'experiments' has no attribute {name!r}")
