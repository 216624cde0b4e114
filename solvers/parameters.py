"""The parameters of a user's solver that the harness fills in, by their names."""

import inspect
from collections.abc import Collection

SUPPLIED = ("max_evals", "rng", "bounds")
# An option of the same name comes first.
SUPPLIED_UNLESS_SET = ("constraints", "seed", "residuals", "integrality")
# What a problem may lack. The parameter then keeps its default, if it has one.
IF_PRESENT = ("constraints", "residuals", "integrality")


def wanted(signature: inspect.Signature, options: Collection[str] = ()) -> list[str]:
    """The names to fill in. The first two parameters get fun and x0, whatever they are called."""
    return [
        p.name
        for p in list(signature.parameters.values())[2:]
        if p.name in (*SUPPLIED, *SUPPLIED_UNLESS_SET)
        and p.name not in options
        and p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)
        and not _is_the_solvers_own(p)
    ]


def is_required(signature: inspect.Signature, name: str) -> bool:
    return signature.parameters[name].default is inspect.Parameter.empty


def _is_the_solvers_own(parameter: inspect.Parameter) -> bool:
    """`residuals=False` is a setting, and `residuals=model` a function that its author chose."""
    has_a_value = parameter.default is not None and parameter.default is not parameter.empty
    return parameter.name == "residuals" and has_a_value
