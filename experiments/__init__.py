"""Compare solvers on test problems from Python.

`run` does what the command ``fle run`` does, and `load` opens a results folder. Both return
`Results`, which gives tables, figures and significance tests.
"""

import pkgutil
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from experiments.api import load, run
    from experiments.results import Results

__all__ = ["Results", "load", "run"]
__path__ = pkgutil.extend_path(
    __path__, __name__
)  # a user's own folder of this name stays importable


def __getattr__(name: str) -> Any:
    # On demand, so that workers and `fle --help` do not pay for pandas and Matplotlib.
    if name in __all__:
        from experiments.inputs.usercode.shadowing import import_ours

        return getattr(import_ours("experiments.api"), name)
    raise AttributeError(f"module 'experiments' has no attribute {name!r}")
