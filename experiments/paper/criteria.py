"""The tests from which the claims of the paper are built."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from experiments.scoring.comparison import Comparison, Stored
from profiles.scores import scores

SAME, COMPARABLE, RARELY = 0.05, 0.10, 0.20  # shares of the problems
PAPER_SOLVERS = ("fle", "bfgs-fd", "pds", "dfo-tr", "fdlm", "nomad")
_TIE = 1e-12


class Panel(NamedTuple):
    figure: str
    tau: float
    n: int | None = None

    def __str__(self) -> str:
        return f"{self.figure[-1]}: τ={self.tau:.0e}".replace("e-0", "e-") + (
            f", n={self.n}" if self.n else ""
        )


class Finding(NamedTuple):
    holds: bool
    numbers: str


class StandIn(NamedTuple):
    """The first seed of a curve, to take the place of its solver's runs."""

    source: Stored
    id: str

    def put_into(self, whole: Comparison) -> Comparison:
        other = self.source.comparison(whole.figure.name).only([self.id])
        (curve,) = other.figure.curves
        curve = replace(curve, id=curve.solver, seeds=1)
        rest = whole.only([c.id for c in whole.figure.curves if c.id != curve.id])
        curves = [curve if c.id == curve.id else c for c in whole.figure.curves]
        records = {(curve.id, p, 0): r for (_, p, seed), r in other.records.items() if seed == 0}
        missing = [(curve, run) for _, run in other.missing]
        return Comparison(
            replace(whole.figure, curves=curves), rest.records | records, rest.missing + missing
        )


class Evidence:
    """The scores of the paper's solvers. It notes which figures were consulted."""

    def __init__(
        self, paper: Stored, levels: Stored | None, value: str, stand_in: StandIn | None = None
    ) -> None:
        self._stored, self._levels, self._value, self._stand_in = paper, levels, value, stand_in
        self.comparison = cache(self._find)
        self._costs = cache(self._compute)
        self.consulted: list[Comparison] = []

    def _find(self, figure: str) -> Comparison:
        source = self._stored if figure.startswith("figure") else self._levels
        if source is None:
            raise LookupError("the experiment noise-levels")
        whole = source.comparison(figure)
        return whole if self._stand_in is None else self._stand_in.put_into(whole)

    def _compute(self, panel: Panel, small_budget: bool) -> pd.DataFrame:
        whole = self.comparison(panel.figure)
        budget = whole.figure.data_budget if small_budget else None
        costs = whole.only(PAPER_SOLVERS).costs(panel.tau, budget, self._value)
        return costs if panel.n is None else costs[costs.index.isin([panel.n], level="n")]

    def costs(self, panel: Panel, small_budget: bool = False) -> pd.DataFrame:
        self.consulted.append(self.comparison(panel.figure))
        return self._costs(panel, small_budget)

    def score(self, panel: Panel, measure: str) -> pd.DataFrame:
        """A row per seed. The measure "data" is the share solved within the small budget."""
        if measure == "data":
            return scores(self.costs(panel, small_budget=True))["solved"]
        return scores(self.costs(panel))[measure]


Test = Callable[[Evidence, Panel], Finding]


def _shown(name: str, by_seed: pd.Series) -> str:
    low, high = (f"{100 * share:.0f}" for share in (by_seed.min(), by_seed.max()))
    return f"{name} {100 * by_seed.mean():.0f}" + ("" if low == high else f" ({low}–{high})")


@dataclass(frozen=True)
class Compared:
    """The solver's mean score against that of its strongest (or weakest) rival."""

    solver: str
    measure: str
    accept: Callable[[float], bool]  # of the solver's lead
    rivals: tuple[str, ...] = ()  # all others, if none are named
    place: int = 0  # among the rivals, from the best; -1 is the worst

    def __call__(self, evidence: Evidence, panel: Panel) -> Finding:
        table = evidence.score(panel, self.measure)
        rivals = table[list(self.rivals)] if self.rivals else table.drop(columns=self.solver)
        rival = rivals.mean().sort_values(ascending=False, kind="stable").index[self.place]
        lead = table[self.solver].mean() - table[rival].mean()
        numbers = f"{_shown(self.solver, table[self.solver])}, {_shown(rival, table[rival])}"
        return Finding(self.accept(lead), f"{self.measure}: {numbers}")


def best(solver: str, measure: str, *rivals: str, within: float = 0) -> Test:
    return Compared(solver, measure, lambda lead: lead >= -within - _TIE, rivals)


def worst(solver: str, measure: str, *rivals: str) -> Test:
    return Compared(solver, measure, lambda lead: lead <= _TIE, rivals, place=-1)


def above(solver: str, measure: str, *rivals: str) -> Test:
    return Compared(solver, measure, lambda lead: lead > _TIE, rivals)


def near(solver: str, measure: str, *rivals: str, within: float) -> Test:
    return Compared(solver, measure, lambda lead: abs(lead) <= within + _TIE, rivals)


def among_first(count: int, solver: str, measure: str) -> Test:
    return Compared(solver, measure, lambda lead: lead >= -_TIE, place=count - 1)


def in_lower_half(solver: str, measure: str) -> Test:
    return Compared(solver, measure, lambda lead: lead < -_TIE, place=2)


def between(solver: str, first: str, second: str) -> Test:
    def test(evidence: Evidence, panel: Panel) -> Finding:
        table = evidence.score(panel, "area")[[first, solver, second]]
        low, own, high = table.mean()
        numbers = ", ".join(_shown(name, table[name]) for name in table)
        return Finding(min(low, high) <= own <= max(low, high), f"area: {numbers}")

    return test


def higher_than_in(other: Callable[[Panel], Panel], solver: str) -> Test:
    def test(evidence: Evidence, panel: Panel) -> Finding:
        here, there = (evidence.score(p, "area")[solver] for p in (panel, other(panel)))
        numbers = f"area: {_shown(solver, here)}, {_shown(f'in {other(panel)}', there)}"
        return Finding(here.mean() > there.mean(), numbers)

    return test


def rarely_switches(evidence: Evidence, panel: Panel) -> Finding:
    """Until its first switch FLE is BFGS-FD, so equal costs show that none came before."""
    costs = evidence.costs(panel)
    solved = costs[np.isfinite(costs["fle"])]
    differs = (solved["fle"] != solved["bfgs-fd"]).groupby(level="seed").mean()
    return Finding(
        differs.mean() <= RARELY, _shown("fle's cost differs from bfgs-fd's on", differs)
    )


def best_over(panels: list[Panel], solver: str) -> Test:
    def test(evidence: Evidence, _: Panel) -> Finding:
        tables = pd.concat([evidence.score(panel, "area") for panel in panels])
        table = tables.dropna(axis=1).groupby(level="seed").mean()
        rival = table.drop(columns=solver).mean().idxmax()
        numbers = f"{_shown(solver, table[solver])}, {_shown(rival, table[rival])}"
        return Finding(table[solver].mean() >= table[rival].mean(), f"mean area: {numbers}")

    return test


def same_order_at(level: float) -> Test:
    """No two solvers that differ by more than SAME at one level do so in reverse at the other."""

    def test(evidence: Evidence, panel: Panel) -> Finding:
        noise = evidence.comparison(panel.figure).figure.noise.partition(":")[0]
        there = evidence.score(Panel(f"{noise}-{level:g}", panel.tau), "data").mean()
        here = evidence.score(panel, "data").mean()
        swaps = [
            f"{a}/{b}"
            for a, b in combinations(there.index.intersection(here.index), 2)
            if (leads := sorted((here[a] - here[b], there[a] - there[b])))[0] < -SAME
            and leads[1] > SAME
        ]
        return Finding(not swaps, f"at {level:g}, swapped: {', '.join(swaps) or 'none'}")

    return test
