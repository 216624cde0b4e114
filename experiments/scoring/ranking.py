"""The ranking of an experiment's solvers."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from experiments.scoring.comparison import Stored
from experiments.store.manifest import Figure
from profiles.scores import areas, by_problem, interval, scores


class Ranking(NamedTuple):
    figure: Figure
    tau: float
    problems: int
    table: pd.DataFrame  # by legend, the best first: rank; solved, fastest, area, low, high in %


def rankings(stored: Stored) -> Iterator[Ranking]:
    for comparison in stored.comparisons:
        figure = comparison.figure
        if not comparison.problems:
            continue
        for tau, costs in comparison.costs_at(figure.tolerances, None, stored.value).items():
            means = pd.DataFrame({name: table.mean() for name, table in scores(costs).items()})
            table = 100 * means.join(interval(by_problem(areas(costs)).mean()).T)
            table.insert(0, "rank", table["area"].round(9).rank(method="min", ascending=False))
            table.index = pd.Index([curve.legend for curve in figure.curves])
            table = table.sort_values("rank", kind="stable")
            yield Ranking(figure, tau, len(comparison.problems), table)
