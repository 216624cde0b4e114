"""Experiments from Python."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from experiments.common.progress import say
from experiments.common.table import Table
from experiments.inputs.experiment import read_experiment
from experiments.output import figures, summary
from experiments.results import Results
from experiments.running.batch import Batch
from experiments.running.pool import cores
from experiments.scoring.comparison import Stored
from experiments.store.output import tell_what_is_gone

MAX_JOBS = 1024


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
    """Do what `fle run` does. `settings` are the keys of an experiment file, and override it.

    `solvers` may hold functions, lambdas and closures, and `problems` may hold `Problem` objects.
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
    return Results(complete(batch, plot=plot))


def load(folder: str | Path) -> Results:
    """Open the results in a folder, finished or not, or in an archive."""
    stored = Stored(Path(folder))
    for line in stored.warnings():
        say(line)
    return Results(stored)


def prepare(
    source: str | Path | None,
    settings: dict[str, Any],
    out: str | Path | None,
    jobs: int | None,
    reuse: Sequence[str | Path],
    rerun: Sequence[Any],
    **how: Any,
) -> Batch:
    given = Table(
        {"jobs": jobs, "reuse": [reuse] if isinstance(reuse, str) else reuse, "rerun": rerun},
        ("jobs", "reuse", "rerun"),
    )
    workers = given.count("jobs", min(cores(), MAX_JOBS), MAX_JOBS)
    experiment = read_experiment(source, settings)
    folder = Path("results", experiment.name) if out is None else Path(out)
    folders = list(map(Path, given.items("reuse")))
    again = [
        getattr(solver, "__name__", str(solver)).strip("<>") for solver in given.items("rerun")
    ]
    return Batch(experiment, folder, workers, reuse=folders, rerun=again, **how)


def complete(batch: Batch, *, plot: bool) -> Stored:
    stored = Stored(batch.out, batch.figures, batch.run())
    own = {entry.id for entry in batch.experiment.entries if entry.origin}
    notes = (*summary.idle_runs(stored), *summary.repeated_runs(stored, own), *stored.warnings())
    for line in (summary.status_table(stored), *notes, *summary.failure_advice(stored)):
        say(line)
    if plot:
        figures.draw(stored, workers=batch.workers)
    tell_what_is_gone(batch.out, batch.set_aside)
    return stored
