"""Whether the best of several settings of a solver is really better, or was only lucky."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

SPLITS = 400
_SHUFFLES = 1000
_DIGITS = 9  # rounding must break no tie


@dataclass(frozen=True)
class Holdout:
    """What happens if a setting is chosen on half of the problems, and scored on the others."""

    score: float  # of the chosen setting on the other half, as a mean over the splits
    chosen: pd.Series  # by setting, the share of the splits in which none was better
    p_value: float  # how often luck alone would give a best setting as good as this one


def holdout(scores: pd.DataFrame) -> Holdout:
    """`scores` has a row for each of at least two problems, and a column for each setting.

    The splits and shuffles are the same every time.
    """
    table, rng = scores.to_numpy(), np.random.default_rng(0)
    count = len(table)
    halves = rng.permuted(np.tile(np.arange(count) < count // 2, (SPLITS // 2, 1)), axis=1)
    choosing = np.vstack([halves, ~halves])
    on_these, on_the_others = (
        (half @ table / half.sum(axis=1, keepdims=True)).round(_DIGITS)
        for half in (choosing, ~choosing)
    )
    is_best = on_these == on_these.max(axis=1, keepdims=True)
    score = np.mean((on_the_others * is_best).sum(axis=1) / is_best.sum(axis=1))

    # If the settings were all alike, their scores on each problem could be in any order.
    best = table.mean(axis=0).max().round(_DIGITS)
    lucky = sum(
        rng.permuted(table, axis=1).mean(axis=0).max().round(_DIGITS) >= best
        for _ in range(_SHUFFLES)
    )
    chosen = pd.Series(is_best.mean(axis=0), scores.columns)
    return Holdout(float(score), chosen, float(1 + lucky) / (1 + _SHUFFLES))
