"""From a table of costs to performance and data profiles, as exact step functions."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray


@dataclass(frozen=True)
class Profile:
    """A performance profile or a data profile: a curve for each solver.

    `performance_profile` and `data_profile` return it, and `plot` draws it. Each curve is a step
    function, whose height at α is the share of the problems that the solver solved within α.

    Parameters
    ----------
    kind : {"performance", "data"}
        In a performance profile, α is a multiple of the best solver's cost. In a data profile, it
        is a number of evaluations divided by n + 1.
    mean : pandas.DataFrame
        The curves, as means over the seeds. It has a column for each solver, and its index holds
        0 and every α at which a curve steps up.
    low, high : pandas.DataFrame
        The same for the lowest and the highest curve over the seeds.

    Examples
    --------
    >>> import profiles
    >>> costs = {"a": [10, 30, float("inf")], "b": [20, 15, 80]}
    >>> profiles.performance_profile(costs).mean.round(2)["b"].to_dict()
    {0.0: 0.0, 1.0: 0.67, 2.0: 1.0}
    """

    kind: str  # "performance" or "data"
    mean: pd.DataFrame
    low: pd.DataFrame
    high: pd.DataFrame

    def at(self, alpha: float) -> pd.Series:
        """Return the height of each solver's curve at one point of the horizontal axis.

        Parameters
        ----------
        alpha : float
            The point, at least 0. At inf, the height is the share of the problems solved at all.

        Returns
        -------
        pandas.Series
            For each solver a share between 0 and 1, as the mean over the seeds.

        Examples
        --------
        >>> import profiles
        >>> costs = {"a": [10, 30, float("inf")], "b": [20, 15, 80]}
        >>> profiles.performance_profile(costs).at(float("inf")).round(2).to_dict()
        {'a': 0.67, 'b': 1.0}
        """
        return self.mean.loc[:alpha].iloc[-1]


def performance_profile(costs: Any) -> Profile:
    """Compute the performance profile of Dolan and Moré from a table of costs.

    A solver's curve at α is the share of the problems that it solved with at most α times the cost
    of the best solver on that problem. At α = 1, that is how often it was the best.

    Parameters
    ----------
    costs : pandas.DataFrame or dict
        A row for each problem and a column for each solver, with inf or NaN for "unsolved". If the
        index has a level named ``"seed"``, a curve is computed for each seed.

    Returns
    -------
    Profile
        The curves.

    Raises
    ------
    ValueError
        If the table is empty, or a cost is not positive.

    Examples
    --------
    >>> import profiles
    >>> costs = {"a": [10, 30, float("inf")], "b": [20, 15, 80]}
    >>> profiles.performance_profile(costs).at(1).round(2).to_dict()
    {'a': 0.33, 'b': 0.67}
    """
    table = _checked(costs)
    return _profile("performance", table.div(table.min(axis=1), axis=0))


def data_profile(costs: Any, n: ArrayLike) -> Profile:
    """Compute the data profile of Moré and Wild from a table of costs.

    A solver's curve at α is the share of the problems that it solved within α(n + 1) evaluations,
    which is the cost of α gradients by forward differences.

    Parameters
    ----------
    costs : pandas.DataFrame or dict
        A row for each problem and a column for each solver, with inf or NaN for "unsolved". If the
        index has a level named ``"seed"``, a curve is computed for each seed.
    n : int or array_like
        The number of variables of each row's problem, or one number for all.

    Returns
    -------
    Profile
        The curves.

    Raises
    ------
    ValueError
        If the table is empty, a cost is not positive, or `n` does not match the rows.

    Examples
    --------
    >>> import profiles
    >>> costs = {"a": [10, 30, float("inf")], "b": [20, 15, 80]}
    >>> profiles.data_profile(costs, n=[2, 2, 9]).at(5).round(2).to_dict()
    {'a': 0.33, 'b': 0.33}
    """
    table = _checked(costs)
    sizes = np.asarray(n.reindex(table.index) if isinstance(n, pd.Series) else n, dtype=float)
    if sizes.shape not in ((), (len(table),)) or not (sizes >= 1).all():
        raise ValueError(f"n must give a dimension for each of the {len(table)} rows of costs")
    return _profile("data", table.div(np.broadcast_to(sizes + 1, len(table)), axis=0))


def _checked(costs: Any) -> pd.DataFrame:
    table = pd.DataFrame(costs).astype(float)
    if table.empty:
        raise ValueError("the table of costs needs at least one problem and one solver")
    if (table <= 0).any(axis=None):
        raise ValueError("costs must be positive; use inf or NaN for an unsolved problem")
    return table


def _profile(kind: str, measures: pd.DataFrame) -> Profile:
    values = measures.to_numpy()
    steps = np.unique(np.append(values[np.isfinite(values)], 0.0))
    by_seed = measures.groupby(level="seed") if "seed" in measures.index.names else [(0, measures)]
    shares = np.array([_shares(group.to_numpy(), steps) for _, group in by_seed])
    index = pd.Index(steps, name="alpha")
    mean, low, high = (
        pd.DataFrame(over_seeds, index=index, columns=measures.columns)
        for over_seeds in (shares.mean(axis=0), shares.min(axis=0), shares.max(axis=0))
    )
    return Profile(kind, mean, low, high)


def _shares(measures: NDArray[np.float64], steps: NDArray[np.float64]) -> NDArray[np.float64]:
    counts = [np.searchsorted(np.sort(column), steps, side="right") for column in measures.T]
    return np.transpose(counts) / len(measures)
