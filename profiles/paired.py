"""Two solvers, problem by problem: is the lead of one real?"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from profiles.scores import areas, by_problem, interval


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
    def area(self) -> tuple[float, float, float]:
        """The mean lead, and the ends of its interval."""
        low, high = interval(self.means.to_frame()).iloc[:, 0]
        return self.means.mean(), low, high


def lead(costs: pd.DataFrame, *, copies: bool = False) -> Lead:
    """Apply Wilcoxon's signed-rank test to a table of costs with the two columns A and B.

    With `copies`, one solver's run stands in for several seeds. A mean of several runs less a
    single run is skewed even between equals, and the test would reject too often; a median is not.
    """
    from scipy import stats  # slow to import

    credit = areas(costs)
    seeds = by_problem(credit.iloc[:, 0] - credit.iloc[:, 1])
    leads = (seeds.median() if copies else seeds.mean()).round(12)  # rounding must break no tie
    decided = leads[leads != 0].to_numpy()
    if not decided.size:
        return Lead(leads, seeds.mean(), 1.0, False)
    signed_ranks = np.sign(decided) @ stats.rankdata(np.abs(decided))
    p_value = stats.wilcoxon(decided).pvalue if decided.size > 1 else 1
    return Lead(leads, seeds.mean(), float(p_value), bool(signed_ranks > 0))


def log_ratios(costs: pd.DataFrame) -> pd.Series:
    """log₂(A's cost / B's) for each row: ±inf if one fails, and 0 if both do."""
    return np.log2(costs.iloc[:, 0]).sub(np.log2(costs.iloc[:, 1])).fillna(0.0)
