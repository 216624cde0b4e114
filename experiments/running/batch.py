"""Runs what an experiment lacks, and stores each run as it ends."""

from collections.abc import Generator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

from experiments.common.job import FAILED, Job, describe
from experiments.common.progress import Progress, counted, say
from experiments.common.record import Record
from experiments.inputs.experiment import Experiment
from experiments.running import pool
from experiments.running.plan import chosen_figures, jobs_of, manifest_of
from experiments.store import manifest, reuse
from experiments.store.folder import Store
from solvers.plain import PlainSolver

_FAILURES_SHOWN = 10


@dataclass(frozen=True)
class Batch:
    """How to run an experiment; none of it changes the outcome of a run."""

    experiment: Experiment
    out: Path
    workers: int
    figures: Sequence[str] = ()
    scheduler: str | None = None
    reuse: Sequence[Path] = ()
    use_published: bool = True
    retry_failed: bool = False

    def pending(self) -> list[Job]:
        """Return the jobs that `run` would run, and change nothing."""
        return self._sort_out(self._checked_jobs(), Store(self.out))[1]

    def run(self) -> Store:
        jobs = self._checked_jobs()
        with ExitStack() as stack:
            cluster = None
            if self.scheduler is not None:
                from experiments.running.cluster import Cluster

                cluster = stack.enter_context(closing(Cluster(self.scheduler)))
            store = stack.enter_context(Store.writing(self.out))
            found, pending = self._sort_out(jobs, store)
            store.set_aside_damaged()
            manifest_of(self.experiment).write(self.out)
            store.adopt(found)
            if pending and cluster is not None:
                _collect(cluster.run(pending), store, Progress(pending, cluster.workers))
            elif pending:
                records = pool.run_locally(pending, self.workers)
                _collect(records, store, Progress(pending, self.workers))
            store.merge()
        return store

    def _checked_jobs(self) -> list[Job]:
        for folder in self.reuse:
            if not (folder / "runs").is_dir():
                raise ValueError(f"{folder} holds no runs to reuse")
        manifest.check_format(self.out)
        return jobs_of(self.experiment, chosen_figures(self.experiment, self.figures))

    def _sort_out(self, jobs: list[Job], store: Store) -> tuple[list[Record], list[Job]]:
        """Return the records to take over from elsewhere, and the jobs left to run."""
        for path, reason in store.damaged.items():
            say(f"{path} is damaged, so its runs are redone: {reason}")
        pending = [
            job
            for job in jobs
            if job.key not in store.runs
            or not store.runs[job.key].satisfies(job, retry_failed=self.retry_failed)
        ]
        if stored := len(jobs) - len(pending):
            say(f"Reusing {counted(stored, 'stored run')} in {self.out}.")
        found: list[Record] = []
        for folder in self._sources():
            if not pending:
                break
            source = store if folder == self.out else Store(folder)
            if records := list(reuse.reusable(pending, source.runs.values())):
                say(f"Reusing {counted(len(records), 'run')} from {folder}.")
                keys = {record.identity.key for record in records}
                found, pending = found + records, [job for job in pending if job.key not in keys]
        say(f"{counted(len(pending), 'run')} to do." if pending else "No solver needs to run.")
        self._say_cost(pending)
        return found, pending

    def _sources(self) -> list[Path]:
        names = self.experiment.reuse if self.use_published else ()
        folders = filter(None, (reuse.published(name, self.experiment.base) for name in names))
        others = [f for f in (*self.reuse, *folders) if f.resolve() != self.out.resolve()]
        return [self.out, *others]

    def _say_cost(self, pending: list[Job]) -> None:
        hours = self.experiment.cpu_hours
        if hours is None or all(isinstance(job.solver, PlainSolver) for job in pending):
            return
        say(
            f"From nothing, the whole experiment takes about {hours:g} CPU-hours: "
            f"{hours / self.workers:.1f} hours on {counted(self.workers, 'worker')}. "
            "Ctrl-C is safe; the same command resumes."
        )
        name = self.experiment.name
        if self.use_published and len(self._sources()) == 1 and not reuse.PUBLISHED.is_dir():
            say(f"Its published runs are in the repository: add --reuse CLONE/results/{name}.")


def _collect(records: Generator[Record, None, None], store: Store, progress: Progress) -> None:
    failures = 0
    with closing(records), closing(progress):
        for record in records:
            store.save(record)
            progress.add(record)
            if record.status in FAILED and (failures := failures + 1) <= _FAILURES_SHOWN:
                say(f"{record.status}: {describe(record.identity)}: {record.headline}")
