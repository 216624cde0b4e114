"""Two solvers, problem by problem: is the lead of one real?"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from profiles.scores import areas, by_problem, interval

LEVEL = 0.05  # a lead is called significant if its p-value is below this
FEWEST_PROBLEMS = 6  # with fewer that are not tied, the p-value cannot fall below that level
# The exact p-value takes time in proportion to the cube of the problems: half a second for these.
_MOST_FOR_EXACT = 1000


@dataclass(frozen=True)
class Lead:
    """That of solver A over solver B. Seeds are not independent, so the unit is the problem."""

    leads: pd.Series  # by problem, A's area less B's: 1 if only A solves it, 1/6 at half the cost
    means: pd.Series  # the same, unless the leads are medians over the seeds
    p_value: float  # two-sided
    a_is_ahead: bool  # the direction of the test

    @property
    def tally(self) -> dict[str, int]:
        signs = np.sign(self.leads)
        kinds = {"wins": 1, "losses": -1, "ties": 0}
        return {name: int((signs == sign).sum()) for name, sign in kinds.items()}

    @property
    def a_is_worse(self) -> bool:
        """Significantly so."""
        return self.p_value < LEVEL and not self.a_is_ahead

    @property
    def area(self) -> tuple[float, float, float]:
        """The mean lead, and the ends of its interval."""
        low, high = interval(self.means.to_frame()).iloc[:, 0]
        return self.means.mean(), low, high


def lead(costs: pd.DataFrame, *, copies: bool = False) -> Lead:
    """Apply Wilcoxon's signed-rank test to a table of costs with the two columns A and B.

    With `copies`, one solver's run stands in for several seeds. A mean of several runs less a
    single run is skewed even between equals, and the test would reject too often; a median is not.
    """
    credit = areas(costs)
    seeds = by_problem(credit.iloc[:, 0] - credit.iloc[:, 1])
    leads = (seeds.median() if copies else seeds.mean()).round(12)  # rounding must break no tie
    decided = leads[leads != 0].to_numpy()
    if not decided.size:
        return Lead(leads, seeds.mean(), 1.0, False)
    # Tied leads share their mean rank, which is a whole number when doubled.
    ranks = (2 * pd.Series(np.abs(decided)).rank()).to_numpy(dtype=np.int64)
    for_a, for_b = int(ranks[decided > 0].sum()), int(ranks[decided < 0].sum())
    p_value = min(1.0, 2 * _chance_of_at_most(min(for_a, for_b), ranks))
    return Lead(leads, seeds.mean(), p_value, for_a > for_b)


def _chance_of_at_most(total: int, ranks: NDArray[np.int64]) -> float:
    """How likely the ranks sum to at most `total`, if a fair coin decides whether each counts.

    SciPy takes a normal approximation as soon as ranks are tied, and its p is then too small.
    """
    step = int(np.gcd.reduce(ranks))
    total, ranks = total // step, ranks // step
    if ranks.size > _MOST_FOR_EXACT:
        mean, deviation = ranks.sum() / 2, math.hypot(*ranks) / 2
        return math.erfc((mean - total - 0.5) / (deviation * math.sqrt(2))) / 2
    chances = np.zeros(total + 1)  # of each sum, over the ranks taken so far
    chances[0] = 1
    for rank in ranks:
        chances[rank:] += chances[:-rank]
        chances /= 2
    return float(chances.sum())


def log_ratios(costs: pd.DataFrame) -> pd.Series:
    """log₂(A's cost / B's) for each row: ±inf if one fails, and 0 if both do."""
    return np.log2(costs.iloc[:, 0]).sub(np.log2(costs.iloc[:, 1])).fillna(0.0)
