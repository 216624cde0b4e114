"""A folder's manifest joined with its runs: what scoring, drawing and reporting start from."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.common.budget import Budget
from experiments.common.job import Identity
from experiments.common.progress import counted
from experiments.common.record import ROUNDING, Record
from experiments.store.archive import Contents, is_archive, open_results
from experiments.store.folder import Store
from experiments.store.manifest import Curve, Figure, Manifest, ProblemKey
from fle.checks import look_up
from profiles.convergence import Trace, costs_at, gaps
from solvers.plain import UNREAD_ANSWER

_NAMES_SHOWN = 8


@dataclass(frozen=True)
class Comparison:
    """The stored runs of one figure."""

    figure: Figure
    records: dict[tuple[str, ProblemKey, int], Record]  # by curve id, problem and seed
    missing: list[tuple[Curve, Identity]]

    @cached_property
    def problems(self) -> list[ProblemKey]:
        """Those that all solvers have finished; a missing run would pass for a failure."""
        lacking = {(run.problem, run.n) for _, run in self.missing}
        return [problem for problem in self.figure.problems if problem[:2] not in lacking]

    @property
    def constrained(self) -> bool:
        return any(record.violation is not None for record in self.records.values())

    def only(self, ids: Sequence[str]) -> "Comparison":
        """The comparison among some of the solvers."""
        curves = [curve for curve in self.figure.curves if curve.id in ids]
        missing = [(curve, run) for curve, run in self.missing if curve.id in ids]
        records = {key: record for key, record in self.records.items() if key[0] in ids}
        return Comparison(replace(self.figure, curves=curves), records, missing)

    def record(self, curve: Curve, problem: ProblemKey, seed: int) -> Record:
        """A solver with fewer seeds reuses its runs."""
        return self.records[curve.id, problem, seed % curve.seeds]

    def f0(self, problem: ProblemKey, seed: int) -> float:
        curves = [curve for curve in self.figure.curves if seed < curve.seeds]
        known = (self.record(curve, problem, seed).f0 for curve in curves)
        return next((f0 for f0 in known if not math.isnan(f0)), math.nan)

    def rivals(self, problem: ProblemKey, seed: int) -> list[Curve]:
        """The solvers whose runs are scored against this seed's start.

        A run that stands in for a further seed may have started elsewhere, under a transform. It
        then keeps the cost that it has under its own seed, and has no say in this one's f_L.
        """
        if not self.figure.transforms:
            return self.figure.curves
        f0 = self.f0(problem, seed)
        return [
            curve
            for curve in self.figure.curves
            if seed < curve.seeds or self.record(curve, problem, seed).f0 == f0
        ]

    def traces(self, problem: ProblemKey, seed: int, budget: int, value: str) -> dict[str, Trace]:
        """What the convergence test is applied to, by the ids of the rivals."""
        return {
            curve.id: self.record(curve, problem, seed).scored(value, budget)
            for curve in self.rivals(problem, seed)
        }

    def costs(self, tau: float, budget: str | int | None, value: str) -> pd.DataFrame:
        return self.costs_at([tau], budget, value)[tau]

    def costs_at(
        self, tolerances: Sequence[float], budget: str | int | None, value: str
    ) -> dict[float, pd.DataFrame]:
        limit, curves = Budget.parse(budget or self.figure.budget), self.figure.curves
        rows: dict[tuple[str, int, int], list[list[float]]] = {}
        for problem in self.problems:
            name, n, _ = problem
            for seed in range(self.figure.seeds):
                traces = self.traces(problem, seed, limit.at(n), value)
                found = costs_at(traces, self.f0(problem, seed), tolerances, limit.at(n))
                rows[name, n, seed] = [
                    found[curve.id] if curve.id in found else rows[name, n, seed % curve.seeds][i]
                    for i, curve in enumerate(curves)
                ]
        index = pd.MultiIndex.from_tuples(rows, names=["problem", "n", "seed"])
        table = np.reshape(list(rows.values()), (len(rows), len(curves), len(tolerances)))
        return {
            tau: pd.DataFrame(table[:, :, k], index, [curve.id for curve in curves], float)
            for k, tau in enumerate(tolerances)
        }

    def paired(self, costs: pd.DataFrame, a: Curve, b: Curve) -> pd.DataFrame:
        """Two columns of these costs, in the rows where the two have runs from the same start."""
        met = [
            seed < max(a.seeds, b.seeds) and all(c in self.rivals(problem, seed) for c in (a, b))
            for problem in self.problems
            for seed in range(self.figure.seeds)
        ]
        return costs.loc[met, [a.id, b.id]]

    def gaps(self, problem: ProblemKey, value: str) -> list[list[Trace]]:
        """By solver and seed, where (f − f_L) / (f(x₀) − f_L) falls, and to what."""
        budget = Budget.parse(self.figure.budget).at(problem[1])
        found: dict[str, list[Trace]] = {curve.id: [] for curve in self.figure.curves}
        for seed in range(self.figure.seeds):
            traces = self.traces(problem, seed, budget, value)
            for solver, gap in gaps(traces, self.f0(problem, seed), budget).items():
                found[solver].append(gap)
        return list(found.values())

    @cached_property
    def logged_names(self) -> list[str]:
        """The names that any run has passed to `fun.log`."""
        return list(dict.fromkeys(name for r in self.records.values() for name in r.logs))

    def logs(self, problem: ProblemKey, name: str) -> list[list[Trace]]:
        """By solver, the log of each seed that has logged this name within the budget."""
        budget, found = Budget.parse(self.figure.budget).at(problem[1]), []
        for curve in self.figure.curves:
            records = (self.record(curve, problem, seed) for seed in range(curve.seeds))
            logs = (record.until(budget).logs.get(name) for record in records)
            found.append([(log.evaluation, log.value) for log in logs if log and log.value.size])
        return found

    def count(self, statuses: Sequence[str]) -> Counter[str]:
        """The runs with one of these statuses, by curve id."""
        return Counter(key[0] for key, record in self.records.items() if record.status in statuses)


class Stored:
    """The experiment last run in a folder, or that of an archive; or the named figures of it."""

    def __init__(
        self, folder: Path, figures: Sequence[str] = (), store: Store | None = None
    ) -> None:
        contents = (
            Contents(Manifest.read(folder), store.runs, {}) if store else open_results(folder)
        )
        manifest, self._runs, self.damaged = contents
        self.folder, self.name, self.value = folder, manifest.name, manifest.value
        self.figure_names = [figure.name for figure in manifest.figures]  # chosen or not
        self.solvers = {c.id: c.solver for figure in manifest.figures for c in figure.curves}
        self.comparisons = [self._gather(figure) for figure in manifest.figures]
        self.comparisons = [self.comparison(name) for name in figures] or self.comparisons

    def _gather(self, figure: Figure) -> Comparison:
        comparison = Comparison(figure, {}, [])
        for curve, problem, identity in figure.runs():
            if (record := self._runs.get(identity.key)) is None:
                comparison.missing.append((curve, identity))
            else:
                comparison.records[curve.id, problem, identity.seed] = record
        return comparison

    @property
    def output(self) -> Path:
        """The folder for figures and reports. That of `study.zip` is `study-output`."""
        return (
            self.folder.with_name(f"{self.folder.stem}-output") if self.is_archive else self.folder
        )

    @property
    def is_archive(self) -> bool:
        return is_archive(self.folder)

    def comparison(self, name: str) -> Comparison:
        return look_up("figure", name, {c.figure.name: c for c in self.comparisons})

    @cached_property
    def runs(self) -> list[tuple[str, Record]]:
        """Each run once, with its curve's id."""
        distinct = {
            (solver, record.identity): (solver, record)
            for comparison in self.comparisons
            for (solver, _, _), record in comparison.records.items()
        }
        return list(distinct.values())

    @cached_property
    def missing(self) -> Counter[str]:
        lacking = {(curve.id, run) for c in self.comparisons for curve, run in c.missing}
        return Counter(solver for solver, _ in sorted(lacking))

    @property
    def unused(self) -> int:
        """How many stored runs belong to earlier experiments in the folder."""
        return len(self._runs) - len({record.identity for _, record in self.runs})

    def warnings(self) -> list[str]:
        """Say what is damaged, missing or inconsistent."""
        lines = [f"{path} is damaged: {reason}" for path, reason in self.damaged.items()]
        if self.missing:
            lines.append(
                f"{counted(self.missing.total(), 'run')} missing ({tally(self.missing)}). "
                "Problems that lack a run are left out; the same `fle run` completes them."
            )
        if unsteady := self._unsteady():
            lines.append(
                f"f(x0) differs between the runs of {listed(unsteady)}, so their scores mean "
                "little. A problem must be the same in every process: seed its data, and leave "
                "noise to --noise."
            )
        if noisy := noisy_problems(record for _, record in self.runs):
            lines.append(
                f"Two calls at x0 gave different values on {listed(noisy)}. Such a problem has "
                "noise of its own, but is scored as if it had none, so a lucky draw counts as "
                "progress. Give the function without its noise, and add that with --noise."
            )
        if self.value == "returned" and (unread := unread_answers(self.runs)):
            lines.append(
                f"Runs whose return value is not a point: {tally(unread)}. They are scored on "
                "their best observed point. Return x, or (x, fx), or call fun.report(x)."
            )
        return lines

    def _unsteady(self) -> list[str]:
        starts = defaultdict(list)
        for _, record in self.runs:
            run = record.identity
            if math.isfinite(record.f0):
                seed = run.seed if run.transforms else 0
                starts[run.problem, run.n, run.noise, run.transforms, seed].append(record.f0)
        names = (
            name
            for (name, *_), values in starts.items()
            if not math.isclose(min(values), max(values), rel_tol=ROUNDING)
        )
        return list(dict.fromkeys(names))


def noisy_problems(records: Iterable[Record]) -> list[str]:
    return list(dict.fromkeys(record.identity.problem for record in records if record.noisy))


def unread_answers(runs: Iterable[tuple[str, Record]]) -> Counter[str]:
    """By solver, the runs that returned something from which no point could be told."""
    return Counter(solver for solver, record in runs if record.message.startswith(UNREAD_ANSWER))


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(names[:_NAMES_SHOWN]) + more


def tally(counts: Counter[str]) -> str:
    return ", ".join(f"{name}: {count}" for name, count in counts.items())
