"""A model's place in the suite: its name, its half, and the best point that is known."""

import inspect
import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from problems.applications.model import Model
from problems.problem import Problem, ProblemRef, Vector

REVISION = 1  # raise it when any value changes
BEST_KNOWN = Path(__file__).with_name("best_known.json")

# Dealt in this order, neither half always gets the larger of two problems.
_DEALING_ORDER = ("train", "test", "test", "train")


@dataclass(frozen=True)
class Application:
    """What is known about one problem of the suite."""

    name: str
    kind: str
    half: str
    description: str = field(repr=False)
    model: Model = field(repr=False)

    @property
    def noise(self) -> str:
        """The noise to run it under, as `--noise` takes it. Its `fun` is noise-free."""
        return self.model.noise

    @property
    def best_value(self) -> float:
        return _best_known()[self.name]["value"]

    @property
    def best_point(self) -> Vector:
        return np.array(_best_known()[self.name]["point"])

    def load(self) -> Problem:
        return self.model.problem(self.name)

    def reference(self) -> ProblemRef:
        model = self.model
        return ProblemRef(
            self.name,
            len(model.x0),
            f"applications {REVISION}",
            partial(_load, self.name),  # a model's closures cannot be pickled for a worker
            backend="numpy",
            bounded=model.bounds is not None,
            has_residuals=model.residuals is not None,
            constraints="nonlinear" if model.inequalities or model.equalities else "",
            has_integers=model.integrality is not None,
        )


def in_halves(kind: str, builders: Iterable[Callable[[], Model]]) -> list[Application]:
    """Sort a kind's models, the exact before the noisy and then by n and name, and deal them.

    The rule looks at no solver's results, so that the test half can judge any solver.
    """
    named = [(f"{kind}-{build.__name__.replace('_', '-')}", build, build()) for build in builders]
    named.sort(key=lambda item: (item[2].noise != "none", len(item[2].x0), item[0]))
    return [
        Application(
            name, kind, _DEALING_ORDER[i % len(_DEALING_ORDER)], inspect.getdoc(build) or "", model
        )
        for i, (name, build, model) in enumerate(named)
    ]


def _load(name: str) -> Problem:
    from problems.applications import by_name

    found = by_name(name)
    assert found is not None
    return found.load()


@cache
def _best_known() -> dict[str, Any]:
    return json.loads(BEST_KNOWN.read_text(encoding="utf-8"))
