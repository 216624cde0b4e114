"""The results of an experiment, as DataFrames."""

import numpy as np
import pandas as pd

from experiments.common.job import VALUES
from experiments.scoring.comparison import Stored
from fle.checks import unknown

RUN_COLUMNS = ["problem", "n", "noise", "transforms", "solver", "seed"]
_OUTCOME = ["status", "evals", "f0", "best", "seconds", "backend", "solver_version", "environment"]
_OUTCOME += ["machine", "message", "returned"]


class Results:
    """What `experiments.run` and `experiments.load` return."""

    def __init__(self, stored: Stored) -> None:
        self._stored = stored
        self.folder = stored.folder
        self.figures = [comparison.figure.name for comparison in stored.comparisons]

    def runs(self) -> pd.DataFrame:
        """One row per run."""
        rows = []
        for solver, record in self._stored.runs:
            run = record.identity
            setting = run.problem, run.n, run.noise, run.transforms, solver, run.seed
            rows.append((*setting, *(getattr(record, name) for name in _OUTCOME)))
        return pd.DataFrame(rows, columns=RUN_COLUMNS + _OUTCOME)

    def traces(self) -> pd.DataFrame:
        """One row per logged evaluation."""
        records, runs = [record for _, record in self._stored.runs], self.runs()[RUN_COLUMNS]
        table = runs.loc[runs.index.repeat([record.evaluation.size for record in records])]
        columns = {
            name: np.concatenate([getattr(record, name) for record in records] or [[]])
            for name in ("evaluation", "observed", "value")
        }
        return table.reset_index(drop=True).assign(**columns)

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
