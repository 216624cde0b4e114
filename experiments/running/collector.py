"""Takes in a batch's runs as they end."""

import json
from collections.abc import Generator
from contextlib import closing

from experiments.common.job import Job, describe
from experiments.common.origin import Checkout
from experiments.common.progress import Progress, say
from experiments.common.record import Record
from experiments.inputs.watching.dependencies import Dependencies, Versions, shown
from experiments.inputs.watching.journal import Use
from experiments.inputs.watching.states import States
from experiments.running.triage import explained
from experiments.store.folder import Store

_FAILURES_SHOWN = 10
_FILES_SHOWN = 3


class RunsShareAFile(Exception):
    """The runs that were under way have been ended. `done` holds the keys of the finished ones."""

    def __init__(self, done: set[str]) -> None:
        self.done = done


class Collector:
    """Stores runs, and never lets those of two versions of a file stand side by side.

    It stores no run that wrote a file at the same time as another run.
    """

    def __init__(self, jobs: list[Job], store: Store) -> None:
        self._watched = {job.key: job for job in jobs if any(job.origins)}
        self._store = store
        self._dependencies = Dependencies()
        self._versions = self._stored_versions()
        self._states = States()
        self._said: set[str] = set()

    def collect(
        self,
        records: Generator[Record, None, None],
        progress: Progress,
        *,
        can_go_on_in_turn: bool = False,
    ) -> None:
        """With `can_go_on_in_turn`, raise RunsShareAFile at the first runs that do."""
        failures, done = 0, set[str]()
        with closing(records), closing(progress):
            for record in records:
                if files := _shared_files(record):
                    self._say_once(_sharing_message(files, can_go_on_in_turn=can_go_on_in_turn))
                    if can_go_on_in_turn:
                        raise RunsShareAFile(done)
                else:
                    self._save(record)
                    done.add(record.identity.key)
                progress.add(record)
                if record.failed and (failures := failures + 1) <= _FAILURES_SHOWN:
                    say(f"{record.status}: {describe(record.identity)}: {record.headline}")

    def _save(self, record: Record) -> None:
        if (job := self._watched.get(record.identity.key)) is not None:
            if job.origins.solver and job.origins.solver.checkout and record.depends:
                self._tell_of_todays_files(job, job.origins.solver.checkout, record.depends)
            record = self._dependencies.for_the_store(job, record)
            if not self._versions.admit(job, record):
                self._retire_stale({**self._store.runs, job.key: record})
                if Dependencies().change(job, record):
                    return self._store.supersede([record])
                self._versions.admit(job, record)
        return self._store.save(record)

    def _retire_stale(self, runs: dict[str, Record]) -> None:
        today, stale = Dependencies(), set()
        for key, job in self._watched.items():
            if key in runs and runs[key].depends and (change := today.change(job, runs[key])):
                stale.add(key)
                self._say_once(
                    f"{explained(job, change)} during `fle run`, so the runs that used it before "
                    "do not count."
                )
        self._store.retire(stale)
        self._versions = self._stored_versions()

    def _tell_of_todays_files(self, job: Job, checkout: Checkout, seen: str) -> None:
        """Only imports can be led to a revision; a path from the working folder stays today's."""
        for use in (Use(*fields) for fields in json.loads(seen)):
            then = use.path and use.kind != "module" and checkout.counterpart(use.path)
            if then and then.is_file() and self._states.of_path(str(then)) != use.state:
                self._say_once(
                    f"A run of {job.solver.name} read today's {use.name or use.path}, which is not "
                    f"as it is in {checkout.revision}. If that file belongs to the solver, open it "
                    "as Path(__file__).parent / NAME."
                )

    def _say_once(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            say(message)

    def _stored_versions(self) -> Versions:
        versions = Versions()
        for key, job in self._watched.items():
            if key in self._store.runs:
                versions.admit(job, self._store.runs[key])
        return versions


def _shared_files(record: Record) -> list[str]:
    uses = (Use(*fields) for fields in json.loads(record.depends or "[]"))
    return [shown(str(use.path)) for use in uses if use.kind == "shared"]


def _sharing_message(files: list[str], *, can_go_on_in_turn: bool) -> str:
    names = ", ".join(files[:_FILES_SHOWN]) + " and other files" * (len(files) > _FILES_SHOWN)
    consequence = (
        "They are made again, and from now on only one run is made at a time."
        if can_go_on_in_turn
        else "To make them again, give the same command with --jobs 1, without --scheduler, and "
        "while no other `fle run` uses that file."
    )
    return (
        f"Two runs wrote {names} at the same time, so each may have read what the other wrote. "
        f"These runs are not kept. {consequence} For runs in parallel, let your code write its "
        "files in a folder of its own, such as a tempfile.TemporaryDirectory()."
    )
