"""The settings of one solver's grid, in one figure."""

import json
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from experiments.scoring.choice import scorable
from experiments.scoring.comparison import Comparison, Stored
from experiments.store.manifest import Curve
from profiles.scores import areas, by_problem


@dataclass(frozen=True)
class Sweep:
    comparison: Comparison  # with the rivals, which also count for f_L and for the least cost
    family: str
    settings: list[Curve]
    value: str

    @property
    def tau(self) -> float:
        return min(self.comparison.figure.tolerances)

    @cached_property
    def costs(self) -> pd.DataFrame:
        return self.comparison.costs(self.tau, None, self.value)

    @cached_property
    def areas(self) -> pd.DataFrame:
        """In %, with a row for each problem and a column for each solver of the figure."""
        return 100 * by_problem(areas(self.costs)).mean()

    @property
    def solved(self) -> pd.Series:
        return 100 * np.isfinite(self.costs).mean()

    @cached_property
    def values(self) -> pd.DataFrame:
        """As text, with a row for each setting and a column for each option that varies."""
        rows = {c.id: {k: _text(v) for k, v in c.setting.items()} for c in self.settings}
        table = pd.DataFrame(list(rows.values()), list(rows)).fillna("default")
        return table.loc[:, table.nunique() > 1]


def sweeps(stored: Stored) -> list[Sweep]:
    """One for each chosen figure, and each solver that has several settings in it."""
    found = []
    for comparison in scorable(stored):
        families = defaultdict(list)
        for curve in comparison.figure.curves:
            families[curve.family].append(curve)
        found += [
            Sweep(comparison, family, settings, stored.value)
            for family, settings in families.items()
            if family and len(settings) > 1
        ]
    if not found:
        raise ValueError(
            f"no solver in {stored.folder} has a grid of settings; give one to `fle run`, as in "
            "--solvers 'mine.py:solve[radius=[0.1,1,10]]'"
        )
    return found


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.12g}"
    return value if isinstance(value, str) else json.dumps(value)
