"""The options of the adaptive variant. Its constants are fixed, beside the code that uses them."""

from dataclasses import dataclass

from fle.checks import choice, number

INGREDIENTS = (
    "diagonal-start",
    "repeats",
    "roughness",
    "kink-test",
    "central",
    "rescaling",
    "self-scaling",
    "extension",
    "uphill",
    "rotation",
    "restart",
)
_NOT_IN_THE_METHOD = ("narrowing",)  # still accepted, so that programs that name it keep working


@dataclass(frozen=True)
class AdaptiveOptions:
    xtol: float = number(1e-8)  # at 0 the method goes on to the budget
    gtol: float = number(0.0)  # taken so that SciPy's tol works; there is no test on the gradient
    without: str = choice("nothing", *INGREDIENTS, *_NOT_IN_THE_METHOD)  # for the ablation
