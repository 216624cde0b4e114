"""Finds runs that another folder, or a larger budget, already holds."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from experiments.common.job import FAILED, Job
from experiments.common.record import Record

PUBLISHED = Path(__file__).resolve().parents[2] / "results"  # only a checkout has it


def published(name: str, base: Path) -> Path | None:
    """The folder that an experiment file's `reuse` names: a path, or a published experiment."""
    candidates = (base / name, PUBLISHED / name, Path("results", name))
    return next((folder for folder in candidates if (folder / "runs").is_dir()), None)


def reusable(jobs: Sequence[Job], records: Iterable[Record]) -> Iterator[Record]:
    by_run = defaultdict(list)
    for record in records:
        if record.status not in FAILED:
            by_run[record.identity._replace(budget=0)].append(record)
    for job in jobs:
        for record in by_run.get(job.identity._replace(budget=0), ()):
            found = record if record.identity.budget == job.budget else None
            if record.identity.budget > job.budget and job.solver.ignores_budget:
                found = record.shortened(job.budget)
            if found is not None and found.satisfies(job):
                yield found.thinned() if job.trace == "thinned" else found
                break
