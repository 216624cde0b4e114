"""Two solvers of a figure, run by run."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from experiments.scoring.choice import Names, narrowed, solver_ids
from experiments.scoring.comparison import Comparison, Stored
from experiments.store.manifest import Curve
from profiles.paired import Lead, lead


@dataclass(frozen=True)
class Duel:
    comparison: Comparison  # all who have a say in f_L
    a: Curve
    b: Curve
    value: str

    @property
    def tau(self) -> float:
        return min(self.comparison.figure.tolerances)

    @cached_property
    def costs(self) -> pd.DataFrame:
        costs = self.comparison.costs(self.tau, None, self.value)
        return self.comparison.paired(costs, self.a, self.b)

    @cached_property
    def lead(self) -> Lead:
        return lead(self.costs, copies=self.a.seeds != self.b.seeds)

    def table(self) -> pd.DataFrame:
        table = self.costs.set_axis(["cost_a", "cost_b"], axis=1).reset_index()
        table.attrs = self.lead.tally | {"p_value": self.lead.p_value, "tau": self.tau}
        return table


def duels(stored: Stored, a: str, b: str, *, solvers: Names = None, **choice: Any) -> list[Duel]:
    """One for each chosen figure in which both have runs."""
    stored = narrowed(stored, figure=choice.pop("figure", None))
    pair = solver_ids(stored.comparisons, [a]) + solver_ids(stored.comparisons, [b])
    if len(set(pair)) != 2 or len(pair) != 2:
        raise ValueError(f"name two different solvers, not {a!r} and {b!r}")
    stored = narrowed(stored, solvers=pair + solver_ids(stored.comparisons, solvers), **choice)
    found = []
    for comparison in stored.comparisons:
        curves = comparison.figure.curves
        if choice.get("tau") is not None and len(comparison.figure.tolerances) > 1:
            raise ValueError("two solvers are compared at one tolerance at a time")
        if comparison.problems and [curve.id for curve in curves[:2]] == pair:
            found.append(Duel(comparison, curves[0], curves[1], stored.value))
    if not found:
        raise ValueError(f"no problem has all the runs of both {a} and {b}")
    return found


def only_one(found: list[Duel]) -> Duel:
    if len(found) > 1:
        names = ", ".join(duel.comparison.figure.name for duel in found)
        raise ValueError(f"choose one test set, with --figure or figure=: {names}")
    return found[0]
