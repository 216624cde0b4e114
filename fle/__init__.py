"""Full-low evaluation methods for derivative-free optimization (Berahas, Sohab, Vicente)."""

from fle.interface import minimize, scipy_method
from fle.state import State
from fle.status import Status

__all__ = ["State", "Status", "minimize", "scipy_method"]
