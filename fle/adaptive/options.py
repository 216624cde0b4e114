"""The options of the adaptive variant. Its constants are fixed, in `tuning.py`."""

import warnings
from dataclasses import dataclass

from fle.checks import choice, number

# Raise this whenever the method may evaluate other points. Stored runs and logs are known by it.
REVISION = 5

# Still accepted, so that programs that name them keep working.
_NO_SWITCHES = (
    *("diagonal-start", "repeats", "roughness", "kink-test", "central", "rescaling"),
    *("self-scaling", "extension", "uphill", "rotation", "restart", "narrowing"),
)


@dataclass(frozen=True)
class AdaptiveOptions:
    xtol: float = number(1e-8)  # at 0 the method goes on to the budget
    gtol: float = number(0.0)  # taken so that SciPy's tol works; there is no test on the gradient
    ctol: float = number(1e-6, above=0)  # the largest violation of a feasible point
    noisy: bool = False  # on a grid, evaluate points again to measure random noise
    planned_evals: int = number(0, least=0)  # the budget that steps are chosen for; 0: max_evals
    without: str = choice("nothing", "population", *_NO_SWITCHES)

    def __post_init__(self) -> None:
        if self.without in _NO_SWITCHES:
            message = f"without={self.without!r} changes nothing; only 'population' can be left out"
            warnings.warn(message, FutureWarning, stacklevel=1)
