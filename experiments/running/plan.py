"""Expands an experiment into its jobs and its manifest."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from experiments.common.budget import MAX_BUDGET, Budget
from experiments.common.job import MAX_RUNS, Job, Origins
from experiments.common.record import EXACT_BUDGETS
from experiments.inputs.entries import Entry
from experiments.inputs.experiment import Experiment, FigureSpec
from experiments.inputs.usercode.problem import UserProblem
from experiments.store.manifest import Curve, Figure, Manifest
from fle.checks import look_up


def chosen_figures(experiment: Experiment, names: Sequence[str]) -> list[FigureSpec]:
    by_name = {figure.name: figure for figure in experiment.figures}
    return [look_up("figure", name, by_name) for name in names] or list(experiment.figures)


def chosen_entries(experiment: Experiment, names: Sequence[str]) -> list[Entry]:
    """A label names its entry, and a solver's name all the entries of it."""
    by_name = defaultdict(list)
    for entry in experiment.entries:
        for name in {entry.id, entry.family or entry.id, entry.written, entry.solver.name}:
            by_name[name].append(entry)
    return [entry for name in names for entry in look_up("solver to rerun", name, by_name)]


def jobs_of(experiment: Experiment, figures: Sequence[FigureSpec]) -> list[Job]:
    """Return the distinct jobs, the longest first. Refuse any that could not run."""
    for entry in experiment.entries:
        if entry.shared and not any(
            not _left_out(figure, other)
            for figure in figures
            for other in experiment.entries
            if other.stands_in == entry.stands_in
        ):
            raise ValueError(
                f"{entry.written} has no run on these problems with this noise and these "
                f"transforms; `fle export {entry.written}` lists its runs"
            )
    count = sum(
        len(figure.problems) * _seeds(experiment, figure, entry)
        for figure in figures
        for entry in _entries(experiment, figure)
    )
    if not count:
        raise ValueError("nothing to run: the figures' `without` leaves out every solver given")
    if count > MAX_RUNS:
        raise ValueError(f"the experiment has {count:,} runs, above the limit of {MAX_RUNS:,}")
    jobs = {job.key: job for figure in figures for job in jobs_in(experiment, figure)}
    return sorted(jobs.values(), key=lambda job: -job.effort)


def _entries(experiment: Experiment, figure: FigureSpec) -> list[Entry]:
    return [entry for entry in experiment.entries if not _left_out(figure, entry)]


def _left_out(figure: FigureSpec, entry: Entry) -> bool:
    if entry.shared and not entry.shared.has_any(figure.problems, figure.conditions):
        return True
    names = (entry.id, entry.written if entry.stands_in else entry.family)
    return any(name.lower() in figure.without for name in names)


def _seeds(experiment: Experiment, figure: FigureSpec, entry: Entry) -> int:
    """Without randomness, a second seed would repeat the first."""
    if figure.conditions in entry.recorded_seeds:
        return entry.recorded_seeds[figure.conditions]
    if entry.shared:
        return min(experiment.seeds, entry.seeds, entry.shared.seeds_under(figure.conditions))
    random = entry.solver.random or figure.conditions.random
    return min(experiment.seeds, entry.seeds) if random else 1


def jobs_in(experiment: Experiment, figure: FigureSpec) -> Iterator[Job]:
    returned, folder = experiment.value == "returned", str(Path.cwd())
    for problem in figure.problems:
        figure.conditions.check(problem)
        if (budget := experiment.budget.at(problem.n)) > MAX_BUDGET:
            raise ValueError(f"the budget of {problem.name} is above the limit of {MAX_BUDGET:,}")
        if returned and experiment.trace == "thinned":
            _check_thinned_answers(
                Budget.parse(_data_budget(experiment, figure)), budget, problem.n
            )
        origin = problem.load.origin if isinstance(problem.load, UserProblem) else None
        for entry in _entries(experiment, figure):
            options, timeout = entry.settings(problem.n, figure.conditions.noisy)
            entry.solver.check_problem(
                problem.name,
                options,
                bounded=problem.bounded,
                has_residuals=problem.has_residuals,
                constraints=problem.constraints,
                has_integers=problem.has_integers,
            )
            for seed in range(_seeds(experiment, figure, entry)):
                yield Job(
                    entry.solver,
                    options,
                    problem,
                    figure.conditions,
                    seed,
                    budget,
                    experiment.trace or "improvements",
                    timeout or experiment.timeout,
                    experiment.memory_limit,
                    needs_answers=returned,
                    takes_thinned=experiment.trace is None and not returned,
                    origins=Origins(entry.origin, origin),
                    folder=folder,
                )


def _check_thinned_answers(data_budget: Budget, budget: int, n: int) -> None:
    if data_budget.at(n) not in (budget, *(multiple * (n + 1) for multiple in EXACT_BUDGETS)):
        raise ValueError(
            f"the trace 'thinned' does not keep the returned point at the data_budget "
            f"{data_budget}; choose 100(n+1), say, or the trace 'improvements'"
        )


def manifest_of(experiment: Experiment, chosen: Sequence[FigureSpec] = ()) -> Manifest:
    figures = [
        Figure(
            figure.name,
            figure.title,
            str(figure.conditions.noise),
            figure.conditions.transforms_text,
            str(experiment.budget),
            _data_budget(experiment, figure),
            list(figure.tolerances),
            figure.by_dimension,
            [entry.legend for entry in experiment.entries if _left_out(figure, entry)],
            [_curve(experiment, figure, entry) for entry in entries],
            [(problem.name, problem.n, problem.definition) for problem in figure.problems],
        )
        for figure in chosen or experiment.figures
        if (entries := _entries(experiment, figure))
    ]
    return Manifest(experiment.name, experiment.value, figures)


def _data_budget(experiment: Experiment, figure: FigureSpec) -> str:
    own, whole = figure.data_budget, experiment.budget
    fits = own is not None and all(own.at(p.n) <= whole.at(p.n) for p in figure.problems)
    return str(own if fits else whole)


def _curve(experiment: Experiment, figure: FigureSpec, entry: Entry) -> Curve:
    noisy, sizes = figure.conditions.noisy, [problem.n for problem in figure.problems]
    applying = entry.applying(max(sizes), noisy)
    notes = [
        override.note + ("" if override.min_n <= min(sizes) else f" at n ≥ {override.min_n}")
        for override in applying
        if override.note
    ]
    starts = sorted({1, *(override.min_n for override in applying if override.options)})
    return Curve(
        entry.id,
        entry.legend + (f" ({', '.join(notes)})" if notes else ""),
        entry.solver.name,
        str(entry.solver.revision),
        _seeds(experiment, figure, entry),
        {str(n): json.dumps(entry.settings(n, noisy)[0], sort_keys=True) for n in starts},
        entry.family,
        json.loads(json.dumps(entry.setting)),  # as it will be read back, with lists for tuples
    )
