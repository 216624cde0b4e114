"""The results of an experiment, as DataFrames and figures."""

import html
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from experiments.common.job import VALUES
from experiments.output import figures, tables
from experiments.output.look import Look, checked_file, save
from experiments.scoring import choice, duel, frames
from experiments.scoring.choice import Names
from experiments.scoring.comparison import Stored
from experiments.scoring.ranking import rankings
from fle.checks import unknown


class Results:
    """What `experiments.run` and `experiments.load` return."""

    def __init__(self, stored: Stored) -> None:
        self._stored = stored
        self.folder = stored.folder
        self.figures = [comparison.figure.name for comparison in stored.comparisons]

    def __repr__(self) -> str:
        return f"<Results in {self.folder}: {', '.join(self.figures)}>"

    def _repr_html_(self) -> str:
        stored = self._stored
        notes = "".join(f"<p>{html.escape(line)}</p>" for line in stored.warnings())
        return notes + tables.as_html(rankings(stored), stored.value)

    def runs(self) -> pd.DataFrame:
        """One row per run."""
        return frames.runs_frame(self._stored.runs)

    def traces(self) -> pd.DataFrame:
        """One row per logged evaluation."""
        return frames.traces_frame(self._stored.runs)

    def logs(self) -> pd.DataFrame:
        """Return the numbers that the solvers passed to `fun.log`.

        There is a row for each run and each count of evaluations at which it logged. After the
        columns that name the run comes `evaluation`, and then a column for each logged name, which
        is NaN where that name was not logged.
        """
        return frames.logs_frame(self._stored.runs)

    def costs(
        self,
        tau: float,
        *,
        figure: str | None = None,
        budget: str | int | None = None,
        value: str | None = None,
    ) -> pd.DataFrame:
        """Evaluations to solve, with a row per (problem, n, seed) and a column per solver.

        `figure` may be left out if there is only one. `value` is "noise-free", "observed" or
        "returned".
        """
        if figure is None and len(self.figures) > 1:
            raise ValueError(f"give figure=, one of: {', '.join(self.figures)}")
        value = value or self._stored.value
        if value not in VALUES:
            raise ValueError(unknown("value", value, VALUES))
        return self._stored.comparison(figure or self.figures[0]).costs(tau, budget, value)

    def plot(
        self,
        kind: str | None = None,
        *,
        figure: str | None = None,
        tau: float | str | Sequence[float] | None = None,
        budget: str | int | None = None,
        solvers: Names = None,
        problems: Names = None,
        value: str | None = None,
        highlight: Names = None,
        show: Names = None,
        width: str | None = None,
        style: str | Path | Mapping[str, Any] | None = None,
        caption: bool = True,
        no_caption: bool = False,
        out: str | Path | None = None,
    ) -> Figure:
        """Draw what `fle plot` does with these flags. Only `out` writes a file.

        f_L comes from the chosen solvers. `caption=False` is the same as `no_caption=True`.
        """
        path = None if out is None else checked_file(out)
        stored = choice.narrowed(
            self._stored,
            figure=figure,
            solvers=solvers,
            problems=problems,
            tau=tau,
            budget=budget,
            value=value,
        )
        highlighted = choice.highlighted(stored, highlight)
        look = Look.parse(kind, highlighted, width, style, caption and not no_caption, show)
        sheet = figures.sheet(stored, choice.single(stored), look)
        if path is not None:
            save(sheet, path)
        return sheet

    def compare(
        self,
        a: str,
        b: str,
        tau: float | None = None,
        *,
        figure: str | None = None,
        budget: str | int | None = None,
        solvers: Names = None,
        problems: Names = None,
        value: str | None = None,
    ) -> pd.DataFrame:
        """The costs of two solvers: the columns problem, n, seed, cost_a and cost_b.

        f_L comes from these two and any further `solvers`. The table's `attrs` hold `wins`,
        `losses`, `ties` and `p_value`, as `fle compare` prints them.
        """
        chosen = {"figure": figure, "problems": problems, "budget": budget, "value": value}
        found = duel.duels(self._stored, a, b, tau=tau, solvers=solvers, **chosen)
        return duel.only_one(found).table()
