"""Narrows an experiment to some figures, solvers, problems, tolerances and a budget.

The outcome is what an experiment of those alone would give: f_L comes from the chosen solvers.
"""

import copy
import numbers
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import Any
from unicodedata import normalize

from experiments.common.budget import Budget
from experiments.common.job import VALUES
from experiments.common.table import Table, positive, within
from experiments.scoring.comparison import Comparison, Stored, listed
from fle.checks import unknown
from problems import selection

Names = str | Iterable[str] | None
Sized = tuple[str, int]  # a problem's name and n

_POWER = re.compile(r"^10(?:\^|\*\*)\{?(-\d+)\}?$")
_SIZES = re.compile(r"(.+?) *: *(?:(\d{1,9})|(\d{0,9}) *- *(\d{0,9}))", re.ASCII)


def narrowed(
    stored: Stored,
    *,
    figure: Names = None,
    solvers: Names = None,
    problems: Names = None,
    tau: Any = None,
    budget: str | int | None = None,
    value: str | None = None,
) -> Stored:
    """Leave out the figures that have none of the chosen solvers or problems."""
    names = [comparison.figure.name for comparison in stored.comparisons]
    figures = [stored.comparison(name) for name in dict.fromkeys(_split(figure, names))]
    comparisons = figures or stored.comparisons
    ids = solver_ids(comparisons, solvers)
    offered = [problem[:2] for c in comparisons for problem in c.figure.problems]
    terms = _split(problems, [name for name, _ in offered])
    wanted, tolerances = chosen_problems(offered, terms), _tolerances(tau)
    result = copy.copy(stored)
    for cached in ("runs", "missing"):
        vars(result).pop(cached, None)
    result.value = Table({"value": value}, ("value",)).word("value", VALUES, stored.value)
    result.comparisons = [
        _within(_narrowed(comparison, ids, terms, wanted, tolerances), budget)
        for comparison in comparisons
        if any(problem[:2] in wanted for problem in comparison.figure.problems)
        and any(not ids or curve.id in ids for curve in comparison.figure.curves)
    ]
    if not result.comparisons:
        raise ValueError("no test set has those solvers on those problems")
    return result


def single(stored: Stored) -> Comparison:
    if len(stored.comparisons) > 1:
        names = ", ".join(comparison.figure.name for comparison in stored.comparisons)
        raise ValueError(f"choose one test set, with --figure or figure=: {names}")
    return scorable(stored)[0]


def scorable(stored: Stored) -> list[Comparison]:
    if not (comparisons := [c for c in stored.comparisons if c.problems]):
        raise ValueError(f"{stored.folder} has no problem with all its runs yet")
    return comparisons


def solver_ids(comparisons: Sequence[Comparison], given: Names) -> list[str]:
    """A solver goes by its label, its legend or its name."""
    curves = [curve for comparison in comparisons for curve in comparison.figure.curves]
    known = {curve.id: curve.id for curve in curves}
    for curve in curves:
        known.setdefault(curve.legend, curve.id)
        if len({other.id for other in curves if other.solver == curve.solver}) == 1:
            known.setdefault(curve.solver, curve.id)
    return chosen_solvers(known, given)


def highlighted(stored: Stored, given: Names) -> list[str]:
    with within("--highlight takes one of the solvers drawn"):
        return solver_ids(stored.comparisons, given)


def chosen_solvers(known: Mapping[str, str], given: Names) -> list[str]:
    folded = {_folded(name): solver for name, solver in reversed(list(known.items()))}
    ids = []
    for name in _split(given, known):
        if name not in known and _folded(name) not in folded:
            raise ValueError(unknown("solver", name, dict.fromkeys(known.values())))
        ids.append(known.get(name) or folded[_folded(name)])
    return list(dict.fromkeys(ids))


def chosen_problems(offered: Sequence[Sized], given: Names) -> set[Sized]:
    """Names, patterns such as PALMER*, and suites; each perhaps with :N or :MIN-MAX."""
    terms = _split(given, [name for name, _ in offered])
    return {problem for term in terms for problem in _matching(term, offered)} or set(offered)


def _matching(term: str, offered: Sequence[Sized]) -> list[Sized]:
    if found := [problem for problem in offered if _folded(problem[0]) == _folded(term)]:
        return found
    match = _SIZES.fullmatch(term)
    name, size, least, most = match.groups() if match else (term, None, None, None)
    if name.lower() in selection.SUITES:
        suite = {(problem.name, problem.n) for problem in selection.select(name)}
        if not (found := [problem for problem in offered if problem in suite]):
            shown = listed(list(dict.fromkeys(name for name, _ in offered)))
            raise ValueError(f"no problem of {name!r} is among these results; they have {shown}")
    elif not (found := [p for p in offered if _fits(_folded(p[0]), _folded(name))]):
        names = list(dict.fromkeys(name for name, _ in offered))
        hint = unknown("problem", name, [*names, *selection.SUITES])
        if "did you mean" not in hint:
            hint = f"no problem of these results is called {name!r}; they have {listed(names)}"
        raise ValueError(hint)
    lowest, highest = int(size or least or 0), float(size or most or "inf")
    if not (sized := [problem for problem in found if lowest <= problem[1] <= highest]):
        sizes = ", ".join(str(n) for n in sorted({n for _, n in found}) if n)
        raise ValueError(f"nothing matches {term!r}; these results have it at n = {sizes or '?'}")
    return sized


def _fits(name: str, pattern: str) -> bool:
    return name == pattern or fnmatchcase(name, pattern)


def _folded(name: str) -> str:
    return "".join(normalize("NFC", name).casefold().split())


def _split(given: Names, known: Iterable[str]) -> list[str]:
    """Cut at the commas, but not at those within a known name."""
    if given is None:
        return []
    whole = {_folded(name) for name in known if "," in name}
    names = []
    for item in given if isinstance(given, Iterable) and not isinstance(given, str) else [given]:
        if not isinstance(item, str):
            raise ValueError(f"expected a name, not {item!r}")
        parts = item.split(",")
        while parts:
            ends = (k for k in range(len(parts), 1, -1) if _folded(",".join(parts[:k])) in whole)
            end = next(ends, 1)
            names.append(",".join(parts[:end]).strip())
            del parts[:end]
    if names and not any(names):
        raise ValueError("expected a name, but the text is empty")
    return [name for name in names if name]


def _tolerances(given: Any) -> list[float]:
    items = [] if given is None else [given] if isinstance(given, str | numbers.Real) else given
    found = []
    for item in items:
        for part in _split(item, ()) if isinstance(item, str) else [item]:
            try:
                number = float(_POWER.sub(r"1e\1", str(part).replace("−", "-")))
            except ValueError:
                raise ValueError(f"cannot read the tolerance {part!r}; write 1e-3") from None
            found.append(positive("the tolerance tau", number, below=1))
    return list(dict.fromkeys(found))


def _narrowed(
    whole: Comparison, ids: list[str], terms: list[str], wanted: set[Sized], tolerances: list[float]
) -> Comparison:
    part = whole.only(ids) if ids else whole
    figure = replace(
        part.figure,
        curves=sorted(part.figure.curves, key=lambda curve: ids.index(curve.id) if ids else 0),
        problems=[problem for problem in part.figure.problems if problem[:2] in wanted],
        tolerances=tolerances or part.figure.tolerances,
    )
    if len(figure.problems) < len(whole.figure.problems):
        figure = replace(figure, title=f"{figure.title} (only {listed(terms)})")
    if ids:
        figure = replace(figure, left_out=[i for i in ids if all(c.id != i for c in figure.curves)])
    return Comparison(
        figure,
        {key: record for key, record in part.records.items() if key[1][:2] in wanted},
        [(curve, run) for curve, run in part.missing if (run.problem, run.n) in wanted],
    )


def _within(comparison: Comparison, given: str | int | None) -> Comparison:
    if given is None:
        return comparison
    figure, budget = comparison.figure, Budget.parse(given)
    whole = Budget.parse(figure.budget)
    for name, n, _ in figure.problems:
        if budget.at(n) > whole.at(n):
            raise ValueError(
                f"the budget {budget} is more than the runs had: {whole}, which is "
                f"{whole.at(n):,} evaluations on {name}"
            )
    figure = replace(figure, budget=str(budget), data_budget=str(budget))
    return replace(comparison, figure=figure)
