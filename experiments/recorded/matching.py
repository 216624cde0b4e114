"""Checks that recorded runs are about an experiment's problems, and makes records of them."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from experiments.common.budget import Budget
from experiments.common.job import Identity
from experiments.common.progress import counted
from experiments.common.record import Record, improving
from experiments.recorded.matfile import POSITIVE
from experiments.recorded.pairing import Case, Pair, pair, under
from experiments.recorded.runs import RecordedSolver
from experiments.recorded.text.lines import listed
from problems import more_wild
from problems.conditions import Conditions
from problems.problem import Problem, ProblemRef

AGREEMENT = 1e-6  # relative; single precision passes, and the usual levels of noise do not

_EXPLAINED = 5
_ROUNDED = 1e-8
_EXACT = ("perturb", "rescale", "permute", "rotate", "move", "scale", "shift")  # f is seen as it is
_ZERO = 1e-14  # another order of summation leaves this much of an exact 0


class Imported(NamedTuple):
    records: list[Record]
    seeds: dict[Conditions, int]
    mark: str  # for the legend: "imported", and the runs' own budget if it is clearly smaller
    notes: list[str]  # for the user to read


@dataclass
class Importer:
    """An experiment's settings. `stored` runs, by key, spare loading a problem for its f(x0)."""

    seeds: int
    value: str = "noise-free"
    trace: str = "improvements"
    stored: Mapping[str, Record] = field(default_factory=dict)
    _problems: dict[ProblemRef, Problem] = field(default_factory=dict, init=False)

    def match(self, solver: RecordedSolver, cases: Sequence[Case]) -> Imported:
        """Return a record for each case and seed, or raise a ValueError that says why not."""
        if self.value == "returned":
            raise ValueError(f"{solver.path} has no returned points for --value returned to score")
        pairs = pair(solver, cases, self.seeds)
        _check_possible(solver, pairs)
        records = [self._record(solver, found) for found in pairs]
        notes = [*solver.notes, *_check_starts(solver, pairs, [r.f0 for r in records])]
        used = {found.key.problem for found in pairs}
        if spare := list(dict.fromkeys(k.problem for k in solver.runs if k.problem not in used)):
            notes.append(f"{solver.path}: not in the experiment, so left out: {listed(spare)}")
        mark = "imported"
        if short := _shorter_budget(pairs):
            budget, clear = short
            mark += f", up to {budget} evaluations" * clear
            notes.append(
                f"{solver.path}: no run of {solver.name} goes beyond {budget} evaluations, and it "
                f"is scored as having stopped there. If that was its budget, use "
                f"--budget '{budget}'"
            )
        return Imported(records, {p.case.conditions: p.seed + 1 for p in pairs}, mark, notes)

    def _record(self, solver: RecordedSolver, found: Pair) -> Record:
        (problem, conditions, budget), seed, _, run = found
        identity = Identity(
            solver.name,
            solver.revision,
            "{}",
            problem.name,
            problem.n,
            problem.definition,
            str(conditions.noise),
            conditions.transforms_text,
            seed,
            budget,
        )
        observed = run.observed
        if observed is None or np.isnan(observed).all():
            exact = not conditions.noisy and all(t.name in _EXACT for t in conditions.transforms)
            if not exact and self.value == "observed" and np.isfinite(run.value).any():
                raise ValueError(
                    f"{solver.path}, {run.place}: with {under(conditions)}, "
                    "--value observed needs what the solver saw, in a column observed"
                )
            observed = run.value if exact else np.full(run.value.size, np.nan)
        count = int(np.searchsorted(run.evaluation, budget, side="right"))
        rows, trace = np.arange(count), "all"
        if self.trace != "all" or _length(found) != run.evaluation.size:
            rows = np.union1d(improving(run.value[:count]), improving(observed[:count]))
            trace = "improvements"
        known = self.stored.get(identity.key)
        record = Record(
            identity,
            "budget" if _length(found) >= budget else "stopped",
            evals=min(_length(found), budget),
            f0=known.f0 if known else self._f0(problem, conditions, seed),
            solver_version=f"imported from {solver.path.name}",
            trace=trace,
            evaluation=run.evaluation[rows].astype(np.int64),
            observed=observed[rows],
            value=run.value[rows],
        )
        return record.thinned() if self.trace == "thinned" else record

    def _f0(self, reference: ProblemRef, conditions: Conditions, seed: int) -> float:
        from problems.instance import Instance  # Numba is slow to import

        if reference not in self._problems:
            self._problems = {reference: reference.load()}  # some are large
        instance = Instance(self._problems[reference], conditions, seed)
        try:
            with np.errstate(all="ignore"):
                return float(instance.fun(instance.x0))
        except Exception as error:
            raise ValueError(f"{reference.name} fails at x0: {error!r}") from error


def _length(found: Pair) -> int:
    return int(found.run.evaluation[-1]) if found.run.evaluation.size else 0


def _check_possible(solver: RecordedSolver, pairs: list[Pair]) -> None:
    """One stand-in for "no value", such as 0 or -1, would be the best value of all solvers."""
    positive = {
        reference: number in POSITIVE
        for smooth in (True, False)
        for number, reference in enumerate(more_wild.references(smooth=smooth), 1)
    }
    for (problem, conditions, _), _, _, run in pairs:
        if problem in positive and "shift" not in dict(conditions.transforms):
            wrong = (run.value <= 0 if positive[problem] else run.value < 0) & (run.value > -np.inf)
            if wrong.any():
                row = wrong.argmax()
                raise ValueError(
                    f"{solver.path}, the run at {run.place}: {problem.name} never has the value "
                    f"{run.value[row]:g} of evaluation {run.evaluation[row]}. `value` is free of "
                    "noise, and empty where there is none"
                )


def _agrees(theirs: float, ours: float) -> bool:
    rounded = (float(f"{ours:.{digits}g}") for digits in range(3, 7))
    return math.isclose(theirs, ours, rel_tol=AGREEMENT, abs_tol=_ZERO) or theirs in rounded


def _check_starts(solver: RecordedSolver, pairs: list[Pair], f0: list[float]) -> list[str]:
    starts = [(found, ours) for found, ours in zip(pairs, f0, strict=True) if math.isfinite(ours)]
    stated = [(found, ours) for found, ours in starts if math.isfinite(found.run.f0)]
    wrong = [(found, ours) for found, ours in stated if not _agrees(found.run.f0, ours)]
    prefix, notes = f"{solver.path}: {solver.name}", []
    if wrong:
        vouched = all(any(_agrees(f, ours) for f in found.run.others_f0) for found, ours in wrong)
        if not vouched or 2 * len(wrong) <= len(stated):
            raise ValueError(_disagreement(solver, wrong, len(pairs)))
        notes.append(
            f"{prefix} has a first value other than f(x0) in {counted(len(wrong), 'run')}; since "
            "other solvers in H have f(x0) there, it is taken to start elsewhere"
        )
    elif (error := max((abs(p.run.f0 / f - 1) for p, f in stated if f), default=0)) > _ROUNDED:
        notes.append(
            f"{prefix} has values that are rounded, by up to {error:.0e} of f(x0). A value that is "
            "rounded down can keep all other solvers from a tight tolerance"
        )
    unchecked = [p for p, _ in starts if not math.isfinite(p.run.f0)]
    if names := [p.case.problem.name for p in unchecked if np.isfinite(p.run.value).any()]:
        notes.append(
            f"{prefix} has no value for evaluation 1 in {counted(len(names), 'run')}, so nothing "
            f"shows that they are on our problems: {listed(list(dict.fromkeys(names)))}"
        )
    return notes


def _disagreement(solver: RecordedSolver, wrong: list[tuple[Pair, float]], total: int) -> str:
    lines = [
        f"{solver.path}, {found.run.place}: the first value on {found.case.problem.name} is "
        f"{found.run.f0:.10g}, but f(x0) is {ours:.10g}"
        for found, ours in wrong[:_EXPLAINED]
    ]
    cause = "the function or x0 differs from ours"
    if all(_agrees(found.run.f0, ours / 2) for found, ours in wrong):
        cause = "its values are half of ours, which have no factor 1/2"
    elif any(found.case.conditions.noisy for found, _ in wrong):
        cause += ", or `value` has noise, which belongs in `observed`"
    names = listed(list(dict.fromkeys(found.case.problem.name for found, _ in wrong)))
    lines.append(
        f"{solver.name} disagrees with f(x0) in {len(wrong):,} of {counted(total, 'run')} "
        f"({names}): {cause}. If it starts elsewhere than at x0, state f(x0) in a CSV row with "
        "evaluation 0 and an empty cell in a column observed"
    )
    return "\n".join(lines)


def _shorter_budget(pairs: list[Pair]) -> tuple[Budget, bool] | None:
    """The budget that the runs seem to have had, and whether many of them end at it.

    A file does not tell a spent budget from a solver that stopped, or that found nothing better.
    """
    lengths = [(_length(found), found.case.problem.n) for found in pairs]
    at_limit: Counter[Budget] = Counter()
    for unit in ("(n+1)", "n", ""):
        count = max((math.ceil(k / Budget(1, unit).at(n)) for k, n in lengths), default=0)
        budget = Budget(count, unit)
        at_limit[budget] = sum(k >= 0.95 * budget.at(n) for k, n in lengths)
    budget, runs = at_limit.most_common(1)[0]
    if not budget.count:
        return None
    shares = [budget.at(found.case.problem.n) / found.case.budget for found in pairs]
    if runs >= max(3, len(pairs) / 10) and min(shares) < 0.9:
        return budget, True
    return (budget, False) if all(_length(p) < p.case.budget / 2 for p in pairs) else None
