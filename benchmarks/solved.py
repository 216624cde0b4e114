"""A Markdown table of the problems solved: python -m benchmarks.solved DIR.

Each cell is the mean over the seeds of the number solved within 25(n+1) evaluations and within
the whole budget, at the figure's tightest tolerance, with f_L over the whole budget. A last
column sums the figures of Moré–Wild problems, if there are any.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.scoring.comparison import Stored


def main(folder: str) -> None:
    stored, early, whole = Stored(Path(folder)), {}, {}
    if warnings := stored.warnings():  # a missing run would pass for an unsolved problem
        sys.exit("\n".join(warnings))
    more_wild = []
    for comparison in stored.comparisons:
        figure = comparison.figure
        costs = comparison.costs(min(figure.tolerances), None, stored.value)
        n = costs.index.get_level_values("n")
        name = figure.name
        if all(problem[2].startswith("more-wild") for problem in comparison.problems):
            more_wild.append(name)
        early[name] = costs.le(25 * (n + 1), axis=0).sum() / figure.seeds
        whole[name] = np.isfinite(costs).sum() / figure.seeds
    early, whole = pd.DataFrame(early), pd.DataFrame(whole)
    if more_wild:
        for table in (early, whole):
            table["Moré–Wild"] = table[more_wild].sum(axis=1, skipna=False)
    print(f"| Solver | {' | '.join(whole)} |\n|---|{'--:|' * whole.shape[1]}")
    for solver in whole.sort_values(whole.columns[-1], ascending=False).index:
        pairs = zip(early.loc[solver], whole.loc[solver], strict=True)
        cells = ("not run" if np.isnan(a) else f"{a:.1f} / {b:.1f}" for a, b in pairs)
        print(f"| {solver} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
