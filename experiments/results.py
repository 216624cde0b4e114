"""The results of an experiment, as DataFrames and figures."""

from __future__ import annotations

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
    """The stored runs of an experiment, as tables and figures.

    `experiments.run` and `experiments.load` return it; you do not create it yourself. In a
    notebook, it shows as the ranking of the solvers.

    Parameters
    ----------
    stored : object
        The package's own view of the results folder.

    Attributes
    ----------
    folder : Path
        The results folder.
    figures : list of str
        The names of the experiment's test sets. A test set is a set of problems with one kind of
        noise, and has a figure of its own. The methods take one of these names as ``figure=``.

    Examples
    --------
    >>> import experiments
    >>> results = experiments.run(
    ...     solvers=["fle", "nelder-mead"], problems="more-wild:2", out="demo", plot=False
    ... )
    >>> results.figures
    ['noise-free']
    """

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
        """Return a table with a row for each run.

        Returns
        -------
        pandas.DataFrame
            The columns of ``fle export``. Among them, ``problem``, ``n``, ``noise``, ``solver`` and
            ``seed`` name the run; ``status`` and ``message`` say how it ended; ``evals`` counts its
            evaluations; and ``f0`` and ``best`` are the noise-free values at the starting point
            and at the best point.

        Examples
        --------
        >>> import experiments
        >>> results = experiments.run(
        ...     solvers=["fle", "nelder-mead"], problems="more-wild:2", out="demo", plot=False
        ... )
        >>> runs = results.runs()
        >>> bool((runs["best"] < runs["f0"]).all())
        True
        """
        return frames.runs_frame(self._stored.runs)

    def traces(self) -> pd.DataFrame:
        """Return a table with a row for each stored evaluation.

        By default a run stores only the evaluations that improve on all earlier ones. Run with
        ``trace="all"`` to store every one.

        Returns
        -------
        pandas.DataFrame
            The columns that name the run, and then ``evaluation`` (its number, from 1),
            ``observed`` (the value that the solver saw) and ``value`` (the same without noise).

        Examples
        --------
        >>> import experiments
        >>> results = experiments.run(
        ...     solvers=["fle", "nelder-mead"], problems="more-wild:2", out="demo", plot=False
        ... )
        >>> results.traces().columns[-3:].tolist()
        ['evaluation', 'observed', 'value']
        """
        return frames.traces_frame(self._stored.runs)

    def logs(self) -> pd.DataFrame:
        """Return the numbers that the solvers passed to ``fun.log``.

        Returns
        -------
        pandas.DataFrame
            A row for each run and each count of evaluations at which it logged. After the columns
            that name the run comes ``evaluation``, and then a column for each logged name, which is
            NaN where that name was not logged.

        Examples
        --------
        >>> import experiments
        >>> def solve(fun, x0):
        ...     for step in (1.0, 0.5):
        ...         fun(x0 + step)
        ...         fun.log(step=step)
        >>> results = experiments.run(solvers=[solve], problems="BEALE", out="logged", plot=False)
        >>> results.logs()["step"].tolist()
        [1.0, 0.5]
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
        """Return the number of evaluations that each solver needed to solve each problem.

        A run has solved its problem once ``f(x0) - f >= (1 - tau) * (f(x0) - f_L)``, where f_L is
        the least value that any solver reached on that problem and seed.

        Parameters
        ----------
        tau : float
            The tolerance, between 0 and 1. A smaller one asks for more accuracy.
        figure : str, optional
            The test set, one of ``results.figures``. It may be left out if there is only one.
        budget : str or int, optional
            Count only this many evaluations of each run, such as ``"25(n+1)"``.
        value : {"noise-free", "observed", "returned"}, optional
            The values to score: those of the evaluated points without noise, those that the solver
            saw, or that of the point that it returns. By default, as the experiment says.

        Returns
        -------
        pandas.DataFrame
            A row for each (problem, n, seed) and a column for each solver, with inf for "unsolved".
            `profiles.performance_profile` and `profiles.data_profile` take it as it is.

        Raises
        ------
        ValueError
            If `figure` is needed or unknown, or if another argument is invalid.

        Examples
        --------
        >>> import experiments
        >>> results = experiments.run(
        ...     solvers=["fle", "nelder-mead"], problems="more-wild:2", out="demo", plot=False
        ... )
        >>> costs = results.costs(tau=1e-3)
        >>> costs.shape, costs.columns.tolist()
        ((5, 2), ['fle', 'nelder-mead'])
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
        """Draw a figure of one test set, as the command ``fle plot`` does.

        Parameters
        ----------
        kind : {"performance", "data", "log-ratio", "convergence", "log"}, optional
            What to draw. By default, performance profiles above data profiles.
        figure : str, optional
            The test set, one of ``results.figures``. It may be left out if there is only one.
        tau : float or sequence of float, optional
            The tolerances of the convergence test. By default, the experiment's.
        budget : str or int, optional
            Count only this many evaluations of each run, such as ``"25(n+1)"``.
        solvers : str or sequence of str, optional
            Only these solvers. The best value on each problem, f_L, is then theirs.
        problems : str or sequence of str, optional
            Only these problems: names, patterns or suites, such as ``"more-wild:2-5"``.
        value : {"noise-free", "observed", "returned"}, optional
            The values to score: those of the evaluated points without noise, those that the solver
            saw, or that of the point that it returns. By default, as the experiment says.
        highlight : str or sequence of str, optional
            Solvers to draw bold and on top.
        show : str or sequence of str, optional
            For ``kind="log"``, the logged names to draw. By default, all.
        width : str, optional
            The exact width with its unit, such as ``"8.4cm"``.
        style : str, Path or dict, optional
            A Matplotlib style: its name, its file, or its settings.
        caption : bool, default True
            Whether to draw the caption under the panels.
        no_caption : bool, default False
            True means the same as ``caption=False``, like the command's flag.
        out : str or Path, optional
            A ``.pdf``, ``.svg``, ``.png`` or ``.pgf`` file to write. Without it nothing is written.

        Returns
        -------
        matplotlib.figure.Figure
            It keeps its width and fonts when saved, and has the caption's text as ``caption``.

        Raises
        ------
        ValueError
            If `figure` is needed, or if a name or another argument is invalid.

        Examples
        --------
        >>> import experiments
        >>> results = experiments.run(
        ...     solvers=["fle", "nelder-mead"], problems="more-wild:2", out="demo", plot=False
        ... )
        >>> figure = results.plot("data", tau=1e-3, width="8.4cm")
        >>> len(figure.axes)
        1
        >>> figure.savefig("profile.pdf")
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
        """Test whether one solver is better than another, as the command ``fle compare`` does.

        Parameters
        ----------
        a, b : str
            The names or labels of the two solvers.
        tau : float, optional
            The tolerance of the convergence test. By default, the test set's smallest.
        figure : str, optional
            The test set, one of ``results.figures``. It may be left out if there is only one.
        budget : str or int, optional
            Count only this many evaluations of each run, such as ``"25(n+1)"``.
        solvers : str or sequence of str, optional
            The best value on each problem, f_L, is taken over `a`, `b` and these solvers.
        problems : str or sequence of str, optional
            Only these problems: names, patterns or suites, such as ``"more-wild:2-5"``.
        value : {"noise-free", "observed", "returned"}, optional
            The values to score: those of the evaluated points without noise, those that the solver
            saw, or that of the point that it returns. By default, as the experiment says.

        Returns
        -------
        pandas.DataFrame
            The columns ``problem``, ``n``, ``seed``, ``cost_a`` and ``cost_b``, with inf for
            "unsolved". Its ``attrs`` hold the ``wins``, ``losses`` and ``ties`` of `a`, counted in
            problems, and the ``p_value`` of the two-sided Wilcoxon signed-rank test.

        Raises
        ------
        ValueError
            If `figure` is needed, if a name is unknown, or if no problem has the runs of both.

        Examples
        --------
        >>> import experiments
        >>> results = experiments.run(
        ...     solvers=["fle", "nelder-mead"], problems="more-wild:2", out="demo", plot=False
        ... )
        >>> outcome = results.compare("fle", "nelder-mead", tau=1e-3).attrs
        >>> outcome["wins"] + outcome["losses"] + outcome["ties"]
        5
        >>> bool(outcome["p_value"] < 0.05)  # five problems are too few to tell
        False
        """
        chosen = {"figure": figure, "problems": problems, "budget": budget, "value": value}
        found = duel.duels(self._stored, a, b, tau=tau, solvers=solvers, **chosen)
        return duel.only_one(found).table()
