"""Models that people fit, tune and design, in their natural units: the suite `applications`.

The module of a kind is imported when one of its problems is first asked for.
"""

import importlib
from functools import cache
from itertools import product
from typing import TYPE_CHECKING

from problems.problem import ProblemRef

if TYPE_CHECKING:
    from problems.applications.application import Application

KINDS = ("calibration", "tuning", "design", "integer", "failing")
HALVES = ("train", "test")


def suite_names() -> list[str]:
    """'applications', perhaps cut to a kind or to a part of one, and perhaps to a half."""
    parts = product(("", *KINDS, "tuning-exact", "tuning-noisy"), ("", *HALVES))
    return ["-".join(filter(None, ("applications", *words))) for words in parts]


def references(suite: str) -> list[ProblemRef]:
    """The problems of one of `suite_names()`."""
    words = set(suite.split("-")[1:])
    kinds = [kind for kind in KINDS if kind in words] or KINDS
    return [
        found.reference()
        for kind in kinds
        for found in _of_kind(kind)
        if words <= {kind, found.half, "exact" if found.noise == "none" else "noisy"}
    ]


def catalog() -> dict[str, "Application"]:
    """All the problems by name, each with its kind, half, noise and best known value."""
    return {found.name: found for kind in KINDS for found in _of_kind(kind)}


def by_name(name: str) -> "Application | None":
    kind = name.partition("-")[0]
    candidates = _of_kind(kind) if kind in KINDS else ()
    return next((found for found in candidates if found.name == name), None)


@cache
def _of_kind(kind: str) -> list["Application"]:
    from problems.applications.application import in_halves

    return in_halves(kind, importlib.import_module(f"{__name__}.{kind}").MODELS)
