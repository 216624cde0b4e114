"""The options of the adaptive variant. Its constants are fixed, beside the code that uses them."""

from dataclasses import dataclass

from fle.checks import choice, number

INGREDIENTS = (
    "diagonal-start",
    "repeats",
    "roughness",
    "kink-test",
    "narrowing",
    "central",
    "rescaling",
    "self-scaling",
    "extension",
    "uphill",
    "rotation",
    "restart",
)


@dataclass(frozen=True)
class AdaptiveOptions:
    xtol: float = number(1e-8)  # at 0 the method goes on to the budget
    gtol: float = number(0.0)  # taken so that SciPy's tol works; there is no test on the gradient
    without: str = choice("nothing", *INGREDIENTS)  # for the ablation
