"""Runs what an experiment lacks, and stores each run as it ends."""

import io
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, redirect_stderr, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from experiments.common.job import Job
from experiments.common.progress import Progress, say
from experiments.inputs.experiment import Experiment, FigureSpec
from experiments.running import pool
from experiments.running.collector import Collector, RunsShareAFile
from experiments.running.forecast import Forecast, announcement
from experiments.running.importing import imported
from experiments.running.plan import chosen_entries, chosen_figures, jobs_in, jobs_of, manifest_of
from experiments.running.sources import write_sources
from experiments.running.supervisor import dismiss_unused
from experiments.running.triage import Triage
from experiments.store import manifest, reuse
from experiments.store.archive import is_archive
from experiments.store.folder import Store
from experiments.store.output import set_aside_outdated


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
    rerun: Sequence[str] = ()
    set_aside: list[Path] = field(default_factory=list)  # `run` notes the output that it outdates

    def pending(self) -> list[Job]:
        """Return the jobs that `run` would run, and change nothing."""
        jobs = self._checked_jobs()
        imported(self.experiment, chosen_figures(self.experiment, self.figures))
        return self._triage(jobs, Store(self.out)).pending

    def run(self, meanwhile: Callable[[], object] = lambda: None) -> Store:
        """`meanwhile` is work for this process while the local workers start."""
        jobs = self._checked_jobs()
        whole, recorded = imported(self.experiment, chosen_figures(self.experiment, self.figures))
        if not all(entry.solver.available for entry in self.experiment.entries):
            with redirect_stderr(io.StringIO()):  # to refuse before the folder is made
                self._triage(jobs, Store(self.out))
        with ExitStack() as stack:
            cluster = None
            if self.scheduler is not None:
                from experiments.running.cluster import Cluster

                cluster = stack.enter_context(closing(Cluster(self.scheduler)))
            store = stack.enter_context(Store.writing(self.out))
            triage = self._triage(jobs, store)
            kept = self._figures_to_keep(triage)
            contents = manifest_of(whole, kept)
            outdated = set_aside_outdated(self.out, contents, triage.stale, triage.added)
            self.set_aside.extend(outdated)
            store.set_aside_damaged()
            store.retire(triage.stale)
            store.disown_superseded(triage.rerun)
            store.adopt([*triage.found, *recorded])
            contents.write(self.out)
            write_sources(store, self.experiment, kept)
            if pending := triage.pending:
                collector = Collector(jobs, store)
                if cluster:
                    collector.collect(cluster.run(pending), _progress(pending, cluster.workers))
                else:
                    _run_locally(pending, self.workers, collector, meanwhile)
                write_sources(store, self.experiment, kept)  # now with what the new runs have used
            dismiss_unused()
            store.merge()
        return store

    def _checked_jobs(self) -> list[Job]:
        for folder in self.reuse:
            if reuse.published(str(folder), Path()) is None:
                raise ValueError(f"{folder} holds no runs to reuse")
        if is_archive(self.out):
            raise ValueError("--out is a folder; `fle archive` makes an archive of it afterwards")
        manifest.check_format(self.out)
        chosen_entries(self.experiment, self.rerun)
        jobs = jobs_of(self.experiment, chosen_figures(self.experiment, self.figures))
        if any(
            e.shared and e.shared.path.resolve() == self.out.resolve()
            for e in self.experiment.entries
        ):
            raise ValueError(f"{self.out} stands in for its solvers, so choose another with --out")
        stand_ins = [entry.solver for entry in self.experiment.entries if entry.stands_in]
        return [job for job in jobs if not any(job.solver is solver for solver in stand_ins)]

    def _triage(self, jobs: list[Job], store: Store) -> Triage:
        named = replace(self.experiment, entries=tuple(chosen_entries(self.experiment, self.rerun)))
        figures = chosen_figures(self.experiment, self.figures)
        forced = {job.key for figure in figures for job in jobs_in(named, figure)}
        triage = Triage(jobs, store, forced, retry_failed=self.retry_failed)
        triage.look_in_superseded()
        for folder in self._sources():
            triage.look_in(folder)
        for solver in {job.solver.name: job.solver for job in triage.pending}.values():
            solver.check_available()
        triage.conclude()
        self._say_cost(triage)
        return triage

    def _sources(self) -> list[Path]:
        named = [reuse.published(str(folder), Path()) for folder in self.reuse]
        if self.use_published:
            named += self._published()
        return [self.out, *(f for f in named if f and f.resolve() != self.out.resolve())]

    def _published(self) -> list[Path]:
        found = (reuse.published(name, self.experiment.base) for name in self.experiment.reuse)
        return [folder for folder in found if folder]

    def _figures_to_keep(self, triage: Triage) -> list[FigureSpec]:
        """The chosen figures, and those others that the folder holds whole."""
        chosen = chosen_figures(self.experiment, self.figures)

        def is_whole(figure: FigureSpec) -> bool:
            if any(entry.stands_in for entry in self.experiment.entries):
                return False  # its file has not been checked against this figure
            with suppress(ValueError):
                return triage.holds(jobs_in(self.experiment, figure))
            return False

        return [f for f in self.experiment.figures if any(f is c for c in chosen) or is_whole(f)]

    def _say_cost(self, triage: Triage) -> None:
        """Without timed runs, an experiment's own `cpu_hours` is shared out by effort."""
        if not (pending := triage.pending):
            return
        timed, pace = list(triage.seen), 1.0
        if self.experiment.cpu_hours is not None:
            with suppress(ValueError):  # a figure that was not chosen need not be valid
                whole = sum(job.effort for job in jobs_of(self.experiment, self.experiment.figures))
                pace = 3600 * self.experiment.cpu_hours / whole
        if not self.use_published:  # their times serve all the same
            timed += [r for folder in self._published() for r in Store(folder).runs.values()]
        solvers = {job.solver.name for job in pending}
        text = announcement(
            pending,
            Forecast(record for record in timed if record.identity.solver in solvers),
            lambda job: None if any(job.origins) else pace * job.effort,
            self.workers,
        )
        if text is None:
            return
        say(text)
        name = self.experiment.name
        if (
            self.use_published
            and name in self.experiment.reuse
            and not reuse.published(name, self.experiment.base)
        ):
            say(f"Its published runs are in the repository: add --reuse CLONE/results/{name}.")


def _run_locally(
    jobs: list[Job], workers: int, collector: Collector, meanwhile: Callable[[], object]
) -> None:
    """Runs that write the same file cannot be made side by side, so they go on in turn."""
    records = pool.run_locally(jobs, workers, meanwhile)
    try:
        collector.collect(records, _progress(jobs, workers), can_go_on_in_turn=workers > 1)
    except RunsShareAFile as stop:
        _run_locally([job for job in jobs if job.key not in stop.done], 1, collector, lambda: None)


def _progress(jobs: list[Job], workers: int) -> Progress:
    return Progress([job for job, _ in pool.grouped(jobs)], workers)
