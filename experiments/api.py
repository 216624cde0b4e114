"""Experiments from Python."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from experiments.common.progress import say
from experiments.output import figures, summary
from experiments.preparing import prepare
from experiments.results import Results
from experiments.running.batch import Batch
from experiments.scoring.comparison import Stored
from experiments.store.folder import Store
from experiments.store.output import tell_what_is_gone


def run(
    experiment: str | Path | None = None,
    *,
    out: str | Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    reuse: Sequence[str | Path] = (),
    retry_failed: bool = False,
    rerun: Sequence[Any] = (),
    plot: bool = True,
    **settings: Any,
) -> Results:
    """Run solvers on test problems and store the runs, as the command ``fle run`` does.

    Each run has a process of its own, and is stored as it ends. Runs that `out` already holds are
    not repeated unless their code has changed, so the same call resumes after an interruption.

    Parameters
    ----------
    experiment : str or Path, optional
        An experiment file (TOML), or the name of a built-in experiment such as ``"paper"`` or
        ``"quick"``. Without it, give ``solvers=`` and ``problems=``.
    out : str or Path, optional
        The results folder. By default it is ``results/NAME``, after the experiment's name.
    jobs : int, optional
        How many runs to make at once. By default, one per core.
    scheduler : str, optional
        The address of a Dask scheduler, to make the runs on its cluster.
    reuse : sequence of str or Path, optional
        Other results folders. Runs that they hold are copied instead of being made.
    retry_failed : bool, default False
        Whether to repeat the stored runs that raised an exception or crashed.
    rerun : sequence of str, optional
        The names or labels of solvers whose runs are repeated although they are stored.
    plot : bool, default True
        Whether to draw the profiles, in the subfolder ``figures`` of `out`.
    **settings
        The keys of an experiment file, which override those in `experiment`. The usual ones are
        ``solvers`` (a list of names, or of functions ``solve(fun, x0)``), ``problems`` (a
        selection such as ``"more-wild:2-5"``, or a list of `problems.Problem`), ``noise`` (such as
        ``"additive-stochastic:1e-3"``), ``budget`` (by default ``"100(n+1)"`` evaluations per
        run), ``seeds`` (how many) and ``timeout`` (seconds per run).

    Returns
    -------
    Results
        The stored runs. A solver that raises an exception does not stop the experiment: its run
        gets the status ``"error"`` in `Results.runs`.

    Raises
    ------
    ValueError
        Before any run, if a name or a setting is invalid, or if a solver cannot take a problem.
    ImportError
        If a solver or a suite needs a library that is not installed.

    See Also
    --------
    load : Open a results folder without running anything.

    Examples
    --------
    >>> import experiments
    >>> results = experiments.run(
    ...     solvers=["fle", "nelder-mead"], problems="more-wild:2", out="demo", plot=False
    ... )
    >>> results.runs().groupby("solver").size().to_dict()
    {'fle': 5, 'nelder-mead': 5}
    """
    batch = prepare(
        experiment,
        settings,
        out,
        jobs,
        reuse,
        rerun,
        scheduler=scheduler,
        retry_failed=retry_failed,
    )
    return Results(conclude(batch, batch.run(), plot=plot))


def load(folder: str | Path) -> Results:
    """Open the stored runs of an experiment, finished or not. No solver runs.

    Parameters
    ----------
    folder : str or Path
        A results folder that ``fle run`` or `run` has written, or an archive from ``fle archive``.

    Returns
    -------
    Results
        The stored runs. If some are missing, a note on standard error says so.

    Raises
    ------
    ValueError
        If `folder` holds no results, or holds them in the format of a newer release.

    Examples
    --------
    >>> import experiments
    >>> _ = experiments.run(solvers=["fle"], problems="BEALE", out="first", plot=False)
    >>> experiments.load("first").runs()["problem"].tolist()
    ['BEALE']
    """
    stored = Stored(Path(folder))
    for line in stored.warnings():
        say(line)
    return Results(stored)


def conclude(batch: Batch, store: Store, *, plot: bool) -> Stored:
    """Tell how a batch has gone, and draw its figures."""
    stored = Stored(batch.out, batch.figures, store)
    own = {entry.id for entry in batch.experiment.entries if entry.origin}
    notes = (*summary.idle_runs(stored), *summary.repeated_runs(stored, own), *stored.warnings())
    for line in (summary.status_table(stored), *notes, *summary.failure_advice(stored)):
        say(line)
    if plot:
        figures.draw(stored, workers=batch.workers)
    tell_what_is_gone(batch.out, batch.set_aside)
    return stored
