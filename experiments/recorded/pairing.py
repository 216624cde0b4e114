"""Finds a file's run for each problem and seed of an experiment, or says what is lacking."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from experiments.common.progress import counted
from experiments.recorded.runs import RecordedSolver, Run, RunKey
from experiments.recorded.text.lines import listed, shown
from problems.conditions import Conditions
from problems.problem import ProblemRef, suggestion

_EXPLAINED = 5
_SEARCHED = 200  # names for which a near one is sought
_MISSING_LISTED = 60


class Case(NamedTuple):
    problem: ProblemRef
    conditions: Conditions
    budget: int


class Pair(NamedTuple):
    case: Case
    seed: int  # the experiment's
    key: RunKey
    run: Run


def pair(solver: RecordedSolver, cases: Sequence[Case], most_seeds: int) -> list[Pair]:
    """The file's seeds, in their order, stand for the seeds 0, 1, ..."""
    keys: dict[Conditions, list[RunKey]] = defaultdict(list)
    for key in solver.runs:
        keys[key.conditions].append(key)
    wanted: dict[Conditions, list[Case]] = defaultdict(list)
    for case in dict.fromkeys(cases):
        wanted[case.conditions].append(case)
    if lacking := [conditions for conditions in wanted if conditions not in keys]:
        raise ValueError(
            f"{solver.path}: {solver.name} has no runs with {listed(list(map(under, lacking)))}, "
            f"only with {listed(list(map(under, keys))) or 'no problem'}. A CSV says so in its "
            "columns noise and transforms; --figure or --noise narrows the experiment"
        )
    return [
        found
        for conditions, own in wanted.items()
        for found in _pair_under(solver, keys[conditions], own, most_seeds)
    ]


def under(conditions: Conditions) -> str:
    noise = f"noise {conditions.noise}" if conditions.noisy else "no noise"
    return f"{noise} and {conditions.transforms_text}" if conditions.transforms else noise


def _pair_under(
    solver: RecordedSolver, keys: list[RunKey], cases: list[Case], most_seeds: int
) -> list[Pair]:
    problems = dict.fromkeys(case.problem for case in cases)
    found = _by_problem(solver, keys, list(problems))
    seeds = sorted({seed for by_seed in found.values() for seed in by_seed})[:most_seeds]
    conditions = cases[0].conditions
    if Conditions(transforms=conditions.transforms).random and seeds != [*range(len(seeds))]:
        raise ValueError(
            f"{solver.path}: with {under(conditions)} the seed picks the problem, so the seeds "
            f"of {solver.name} must be 0, 1, ..., not {listed(list(map(str, seeds)))}"
        )
    missing = {
        problem: [seed for seed in seeds if seed not in found[problem]] if problem in found else []
        for problem in problems
        if problem not in found or not found[problem].keys() >= set(seeds)
    }
    used = {key for by_seed in found.values() for key in by_seed.values()}
    spare = [key for key in keys if key not in used]
    if missing:
        raise ValueError(_lack(solver, conditions, missing, len(problems), spare))
    if all(solver.runs[key].starts for key in used):
        _check_strays(solver, [key for key in spare if not solver.runs[key].starts], [*problems])
    return [
        Pair(case, seed, key := found[case.problem][theirs], solver.runs[key])
        for case in cases
        for seed, theirs in enumerate(seeds)
    ]


def _by_problem(
    solver: RecordedSolver, keys: list[RunKey], problems: list[ProblemRef]
) -> dict[ProblemRef, dict[int, RunKey]]:
    named: dict[str, list[ProblemRef]] = defaultdict(list)
    for problem in problems:
        named[problem.name.lower()].append(problem)
    found: dict[ProblemRef, dict[int, RunKey]] = defaultdict(dict)
    for key in keys:
        fitting = [p for p in named.get(key.problem.lower(), []) if key.n in (None, p.n)]
        fitting = [p for p in fitting if p.name == key.problem] or fitting
        where = f"{solver.path}, {solver.runs[key].place}: {shown(key.problem)}"
        if len(fitting) > 1:
            choices = listed([f"{p.name} with n = {p.n}" for p in fitting])
            raise ValueError(f"{where} may be any of {choices}; say which in a column n")
        if fitting and (other := found[fitting[0]].setdefault(key.seed, key)) != key:
            raise ValueError(f"{where} is {shown(other.problem)} on {solver.runs[other].place}")
    return dict(found)


def _check_strays(solver: RecordedSolver, strays: list[RunKey], problems: list[ProblemRef]) -> None:
    """Rows without a first evaluation, under nearly our name, were torn from one of our runs."""
    for key in strays[:_SEARCHED]:
        if hint := suggestion(key.problem[:200], (problem.name for problem in problems)):
            size = "" if key.n is None else f" with n = {key.n}"
            raise ValueError(
                f"{solver.path}, {solver.runs[key].place}: no problem {shown(key.problem)}{size} "
                f"in the experiment{hint}"
            )


def _lack(
    solver: RecordedSolver,
    conditions: Conditions,
    missing: dict[ProblemRef, list[int]],
    total: int,
    spare: list[RunKey],
) -> str:
    absent = {problem.name.lower(): problem for problem, seeds in missing.items() if not seeds}
    strangers: dict[tuple[str, int | None], RunKey] = {}
    for key in spare:
        strangers.setdefault(key[:2], key)
    causes = []
    for key in list(strangers.values())[:_SEARCHED]:
        where = f"{solver.path}, {solver.runs[key].place}"
        if ours := absent.get(key.problem.lower()):
            causes.append(f"{where}: {ours.name} has n = {key.n}, but n = {ours.n} here")
        elif hint := suggestion(key.problem[:200], (p.name for p in absent.values())):
            causes.append(f"{where}: no problem {shown(key.problem)} in the experiment{hint}")
        if len(causes) == _EXPLAINED:
            break
    if strangers and not causes:
        names = listed([shown(name) for name, _ in strangers])
        causes.append(f"{solver.path}: not in the experiment: {names}")
    names = listed(
        [
            f"{p.name} (n={p.n}{f', seed {listed(list(map(str, seeds)))}' if seeds else ''})"
            for p, seeds in missing.items()
        ],
        _MISSING_LISTED,
    )
    lack = (
        f"{solver.path}: with {under(conditions)}, {solver.name} is missing {len(missing):,} of "
        f"{counted(total, 'problem')}: {names}. Leave them out by --problems or --figure; "
        "a run that failed needs a row, with an empty value"
    )
    return "\n".join([*causes, lack])
