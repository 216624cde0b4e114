"""Full-low evaluation methods for derivative-free optimization (Berahas, Sohab, Vicente)."""

import importlib
import pkgutil
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fle.ask_tell import AskTell
    from fle.fitting import least_squares
    from fle.interface import minimize, scipy_method
    from fle.state import State
    from fle.status import Status

    __version__: str

__all__ = ["AskTell", "State", "Status", "least_squares", "minimize", "scipy_method"]
# A user's own folder of this name stays importable.
__path__ = pkgutil.extend_path(__path__, __name__)

# Each name is imported at its first use, so that a process which needs only `_system` does not wait
# for SciPy. No module may therefore be called like one of the names.
_MODULES = {
    "AskTell": "ask_tell",
    "State": "state",
    "Status": "status",
    "least_squares": "fitting",
    "minimize": "interface",
    "scipy_method": "interface",
}

if not TYPE_CHECKING:

    def __getattr__(name):
        if name == "__version__":
            from importlib.metadata import version

            return version("full-low-evaluation")
        if name in _MODULES:
            module = importlib.import_module(f"{__name__}.{_MODULES[name]}")
            return globals().setdefault(name, getattr(module, name))
        try:
            return importlib.import_module(f"{__name__}.{name}")
        except ModuleNotFoundError as error:
            if error.name != f"{__name__}.{name}":
                raise
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__():
        return sorted({*globals(), *__all__})
