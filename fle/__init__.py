"""Full-low evaluation methods for derivative-free optimization (Berahas, Sohab, Vicente)."""

import pkgutil

from fle.ask_tell import AskTell
from fle.interface import minimize, scipy_method
from fle.state import State
from fle.status import Status

__all__ = ["AskTell", "State", "Status", "minimize", "scipy_method"]
# A user's own folder of this name stays importable.
__path__ = pkgutil.extend_path(__path__, __name__)
