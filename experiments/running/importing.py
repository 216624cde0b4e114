"""Takes the runs that were made elsewhere from their files, folders and archives."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace

from experiments.common.job import Job
from experiments.common.progress import say
from experiments.common.record import Record
from experiments.inputs.entries import Entry
from experiments.inputs.experiment import Experiment, FigureSpec
from experiments.recorded.matching import Importer
from experiments.recorded.pairing import Case
from experiments.running import pool
from experiments.running.plan import jobs_in


def imported(
    experiment: Experiment, figures: Sequence[FigureSpec]
) -> tuple[Experiment, list[Record]]:
    """Return the records, and the experiment with what the files tell of seeds and budgets."""
    entries, records = list[Entry](), list[Record]()
    for entry in experiment.entries:
        alone = replace(experiment, entries=(entry,))
        jobs = (
            [job for figure in figures for job in jobs_in(alone, figure)] if entry.stands_in else []
        )
        if entry.shared:
            records += map(entry.shared.record, jobs)
        if entry.recorded and jobs:
            seeds, trace = min(experiment.seeds, entry.seeds), experiment.trace or "improvements"
            importer = Importer(seeds, experiment.value, trace, _starts_of_users_problems(jobs))
            cases = [Case(job.problem, job.conditions, job.budget) for job in jobs]
            found = importer.match(entry.recorded, list(dict.fromkeys(cases)))
            for note in found.notes:
                say(note)
            records += found.records
            legend = f"{entry.legend} ({found.mark})"
            entry = replace(entry, legend=legend, recorded_seeds=found.seeds)
        entries.append(entry)
    return replace(experiment, entries=tuple(entries)), records


def _starts_of_users_problems(jobs: list[Job]) -> dict[str, Record]:
    """Only a run may import a user's problem. A recorded solver's run finds f(x0), and stops."""
    own = list({job.key: job for job in jobs if job.origins.problem}.values())
    with closing(pool.run_locally(own, 1)) as records:
        starts = {record.identity.key: record for record in records}
    for record in starts.values():
        if record.failed:
            raise ValueError(f"{record.identity.problem} fails at x0: {record.headline}")
    return starts
