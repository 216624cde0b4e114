"""Finds runs that another folder, or a larger budget, already holds."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from experiments.common.job import Job
from experiments.common.record import EXACT_BUDGETS, Record

_PACKAGE = Path(__file__).resolve().parent.parent
_PUBLISHED = (_PACKAGE / "published", _PACKAGE.parent / "results")  # in a wheel; in a checkout


def published(name: str, base: Path) -> Path | None:
    """The folder that `reuse` names: a path, or a published experiment."""
    candidates = (base / name, *(folder / name for folder in _PUBLISHED), Path("results", name))
    return next((folder for folder in candidates if (folder / "runs").is_dir()), None)


def reusable(
    jobs: Sequence[Job], records: Iterable[Record], objection: Callable[[Job, Record], str | None]
) -> tuple[list[tuple[Job, Record]], Counter[str]]:
    """Return the records that can serve, and count why others of the same runs cannot."""
    by_run = defaultdict(list)
    for record in records:
        if not record.failed:
            by_run[record.identity._replace(budget=0)].append(record)
    found, refusals = [], Counter[str]()
    for job in jobs:
        outcomes = [
            objection(job, record) or _fitted(record, job)
            for record in by_run.get(job.identity._replace(budget=0), ())
        ]
        if serving := [outcome for outcome in outcomes if isinstance(outcome, Record)]:
            found.append((job, serving[0]))
        elif outcomes:
            refusals[str(outcomes[0])] += 1
    return found, refusals


def _fitted(record: Record, job: Job) -> Record | str:
    if record.identity.budget < job.budget:
        return "had a smaller budget"
    if record.identity.budget > job.budget:
        if not job.solver.ignores_budget:
            return "had a larger budget, which may have changed what their solver did"
        if (shorter := record.shortened(job.budget)) is None:
            multiples = ", ".join(map(str, EXACT_BUDGETS))
            return (
                f"were stored with --trace thinned, and fit only budgets of {multiples} times n+1"
            )
        record = shorter
    return record.lacks(job) or (record.thinned() if job.trace == "thinned" else record)
