"""Sorts an experiment's jobs: stored and still right, to be taken from elsewhere, or to be run."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

from experiments.common.job import Identity, Job
from experiments.common.progress import counted, say
from experiments.common.record import Record
from experiments.inputs.watching.dependencies import Change, Dependencies
from experiments.running.corrections import correction
from experiments.store import reuse
from experiments.store.folder import Store

_REASONS_SHOWN = 10


class Triage:
    """It says what it finds, and changes nothing. `forced` holds the keys that --rerun names."""

    def __init__(
        self, jobs: Sequence[Job], store: Store, forced: Collection[str], *, retry_failed: bool
    ) -> None:
        self.dependencies = Dependencies()
        self.stale: set[str] = set()  # keys of stored runs that must not be drawn any more
        self.found: list[Record] = []
        self.pending: list[Job] = []
        self.seen = list(store.runs.values())  # all runs that were looked at, for their times
        self.rerun = [job.identity for job in jobs if job.key in forced]
        self._store, self._forced = store, forced
        self._reasons: dict[str, str] = {}  # by key

        for path, reason in store.damaged.items():
            say(f"{path} is damaged, so its runs are redone: {reason}")
        # Whatever made a user ask for this, it holds for the other seeds and budgets too.
        doubted = {j.identity[:3] for j in jobs if j.key in forced and j.origins.solver}
        self.stale |= {key for key, run in store.runs.items() if run.identity[:3] in doubted}
        for job in jobs:
            if not self._is_stored(job, retry_failed=retry_failed):
                self.pending.append(job)
        if stored := len(jobs) - len(self.pending):
            say(f"Reusing {counted(stored, 'stored run')} in {store.folder}.")

    def _is_stored(self, job: Job, *, retry_failed: bool) -> bool:
        if (record := self._store.runs.get(job.key)) is None:
            return False
        if job.key in self._forced:
            self.stale.add(job.key)
        elif change := self.dependencies.change(job, record):
            self.stale.add(job.key)
            self._reasons[job.key] = explained(job, change)
        elif fault := correction(job, record):
            self.stale.add(job.key)
            self._reasons[job.key] = f"{job.solver.name}: its stored runs {fault}"
        elif lack := record.lacks(job):
            self._reasons[job.key] = f"{job.solver.name}: its stored runs {lack}"
        else:
            return not (retry_failed and record.failed)
        return False

    @property
    def added(self) -> set[str]:
        """The keys of the runs that the batch puts into the store."""
        return {job.key for job in self.pending} | {record.identity.key for record in self.found}

    def holds(self, jobs: Iterable[Job]) -> bool:
        """Whether all these are stored, and will stay."""
        return all(
            (record := self._store.runs.get(job.key))
            and job.key not in self.stale
            and not (record.lacks(job) or self._objection(job, record))
            for job in jobs
        )

    def look_in(self, folder: Path) -> None:
        """Take the pending runs that another folder holds, or this one under a larger budget."""
        if not self._wanted():
            return
        own = folder == self._store.folder
        runs = self._store.runs if own else Store(folder).runs
        self.seen += [] if own else runs.values()
        found, refusals = self._take(
            r for key, r in runs.items() if not (own and key in self.stale)
        )
        if found:
            thinned = any(r.trace == "thinned" and job.trace != "thinned" for job, r in found)
            note = " Some were stored with --trace thinned, so costs may be 1% too high." * thinned
            say(f"Reusing {counted(len(found), 'run')} from {folder}.{note}")
        for reason, count in refusals.most_common(0 if own else _REASONS_SHOWN):
            say(f"Not reusing {counted(count, 'run')} from {folder}: they {reason}.")

    def look_in_superseded(self) -> None:
        """Take the runs that are right again, because the edit that made them stale is undone."""
        count = 0
        for records in self._store.superseded(j.identity for j in self._wanted() if any(j.origins)):
            count += len(self._take(records)[0])
            if not self._wanted():
                break
        if count:
            say(f"Reusing {counted(count, 'earlier run')}, whose files are again as they were.")

    def _wanted(self) -> list[Job]:
        return [job for job in self.pending if job.key not in self._forced]

    def _take(self, records: Iterable[Record]) -> tuple[list[tuple[Job, Record]], Counter[str]]:
        found, refusals = reuse.reusable(self._wanted(), records, self._objection)
        keys = {job.key for job, _ in found}
        self.found += [record for _, record in found]
        self.pending = [job for job in self.pending if job.key not in keys]
        return found, refusals

    def _objection(self, job: Job, record: Record) -> str | None:
        change = self.dependencies.change(job, record)
        return f"are out of date: {change.what}" if change else correction(job, record)

    def conclude(self) -> None:
        earlier = {_without_versions(r.identity): r.identity for r in self._store.runs.values()}
        reasons = Counter(
            self._reasons.get(job.key) or _new_version(job, earlier) for job in self.pending
        )
        del reasons[None]
        for reason, count in reasons.most_common(_REASONS_SHOWN):
            say(f"{reason} ({counted(count, 'run')} to make again).")
        pending = counted(len(self.pending), "run")
        say(f"{pending} to do." if self.pending else "No solver needs to run.")


def explained(job: Job, change: Change) -> str:
    return f"{job.solver.name if change.owner == 'solver' else job.problem.name}: {change.what}"


def _without_versions(run: Identity) -> Identity:
    return run._replace(revision="", definition="")


def _new_version(job: Job, earlier: dict[Identity, Identity]) -> str | None:
    old = earlier.get(_without_versions(job.identity))
    if old is None or old == job.identity:
        return None
    owner = "solver" if old.revision != job.identity.revision else "problem"
    origin = getattr(job.origins, owner)
    what = origin.source.name if origin and origin.source else "its code"
    return explained(job, Change(owner, f"{what}{' or its data' * (owner == 'problem')} changed"))
