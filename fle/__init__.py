"""Full-low evaluation methods for derivative-free optimization (Berahas, Sohab, Vicente)."""

import pkgutil
from typing import TYPE_CHECKING

from fle.ask_tell import AskTell
from fle.interface import minimize, scipy_method
from fle.state import State
from fle.status import Status

__all__ = ["AskTell", "State", "Status", "minimize", "scipy_method"]
# A user's own folder of this name stays importable.
__path__ = pkgutil.extend_path(__path__, __name__)

if TYPE_CHECKING:
    __version__: str
else:

    def __getattr__(name):
        if name != "__version__":
            raise AttributeError(f"module 'fle' has no attribute {name!r}")
        from importlib.metadata import version  # on demand, since it is slow to import

        return version("full-low-evaluation")
