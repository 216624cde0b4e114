"""Experiments from Python."""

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
    return Results(conclude(batch, batch.run(), plot=plot))


def load(folder: str | Path) -> Results:
    """Open the results in a folder, finished or not, or in an archive."""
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
