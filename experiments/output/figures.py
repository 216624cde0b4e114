"""Draws an experiment's figures: by default, performance profiles above and data profiles below."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

import profiles
from experiments.common.budget import Budget
from experiments.common.job import FAILED
from experiments.common.merit import FEASIBLE
from experiments.common.progress import counted, say
from experiments.output.look import Look, save
from experiments.output.sharing import for_each
from experiments.scoring.comparison import (
    Comparison,
    Stored,
    listed,
    noisy_problems,
    tally,
    unread_answers,
)
from experiments.store.output import FIGURES
from fle.checks import unknown
from profiles.paired import log_ratios
from profiles.panels import AnyPanel, Convergence, Logged, LogRatios, Panel, least_gap, power_of_ten
from profiles.sheet import Sheet
from profiles.styles import Style, styles

LOG_RATIO_NOTE = (
    "A bar is the ratio of two costs on one problem and seed; a pale one means that only one of "
    "the two solved it"
)
_BY_PROBLEM = ("convergence", "log")
_MAX_PROBLEMS = 100  # with a panel each
_MAX_PANELS = 300  # each takes some hundredths of a second, and its share of the pixels
_SCREEN_DPI = 150
_STANDARD = Look()


def draw(
    stored: Stored, look: Look = _STANDARD, suffix: str = "", workers: int | None = None
) -> None:
    """Write each figure as PDF and PNG, with `suffix` after its name."""
    folder = stored.output / FIGURES
    folder.mkdir(parents=True, exist_ok=True)
    for name in (c.figure.name for c in stored.comparisons if not c.problems):
        say(f"{name} is not drawn: no problem has all its runs yet.")
    ready = {c.figure.name + suffix: c for c in stored.comparisons if c.problems}

    def draw_one(name: str) -> None:
        save_both(
            sheet(stored, ready[name], look), folder / name, look, workers if len(ready) == 1 else 1
        )

    # A fork's messages would come in any order, and captions must stay with their figures.
    for_each(draw_one, list(ready), workers if look.caption else 1)
    if ready:
        say(f"Drew {', '.join(ready)} in {folder} (PDF and PNG).")


def save_both(drawn: Sheet, stem: Path, look: Look, workers: int | None = 1) -> None:
    def save_one(suffix: str) -> None:
        if (path := Path(f"{stem}{suffix}")).is_symlink():
            path.unlink()  # in a folder from elsewhere, it could lead to any file
        save(drawn, path, **({"dpi": _SCREEN_DPI} if suffix == ".png" and not look.width else {}))

    for_each(save_one, [".pdf", ".png"], workers)
    tell_caption(drawn, look)


def tell_caption(drawn: Sheet, look: Look) -> None:
    if not look.caption:  # it may hold a warning
        say(f"For your caption: {drawn.caption}")


def sheet(stored: Stored, comparison: Comparison, look: Look) -> Sheet:
    figure, value = comparison.figure, stored.value
    budgets = {"": [figure.budget, figure.data_budget], "data": [figure.data_budget]}
    used = list(dict.fromkeys(budgets.get(look.kind, [figure.budget])))
    tables = {b: comparison.costs_at(figure.tolerances, b, value) for b in used}
    panels: list[AnyPanel]
    logged = _logged_names(comparison, look.show) if look.kind == "log" else []
    if look.kind in _BY_PROBLEM:
        panels = list(_problem_panels(comparison, value, logged))
    elif look.kind == "log-ratio":
        panels = list(_log_ratio_panels(comparison, tables, look))
    else:
        kinds = [look.kind] if look.kind else ["performance", "data"]
        panels = [panel for kind in kinds for panel in _profile_panels(comparison, tables, kind)]
    stacks = len(panels) // (1 + len(logged))
    columns = min(stacks, max(3, math.isqrt(len(panels)))) if look.kind else len(panels) // 2
    if look.kind and len(panels) == stacks == 4:
        columns = 2
    line_styles = curve_styles(stored, comparison, look)
    solvers = {c.id: (c.legend, s) for c, s in zip(figure.curves, line_styles, strict=True)}

    budget = f"{used[0]} evaluations" + f", {used[-1]} in the data panels" * (len(used) > 1)
    sentences = [
        f"{figure.title}: {counted(len(comparison.problems), 'problem')}; {budget}",
        *_explanation(look.kind, comparison, value),
        *remarks(comparison, value, bands=look.kind not in (*_BY_PROBLEM, "log-ratio")),
        *_unimproved(figure.name, [table[figure.tolerances[0]] for table in tables.values()]),
    ]
    return look.sheet(panels, columns, solvers, ". ".join(sentences) + ".", 1 + len(logged))


def curve_styles(stored: Stored, comparison: Comparison, look: Look = _STANDARD) -> list[Style]:
    """A solver looks the same in every figure, also where another is left out."""
    found = look.recoloured(styles(list(stored.solvers.values())))
    by_id = dict(zip(stored.solvers, found, strict=True))
    return [by_id[curve.id] for curve in comparison.figure.curves]


_Tables = dict[str, dict[float, pd.DataFrame]]  # costs, by budget and tolerance


def _columns(comparison: Comparison) -> Iterator[tuple[str, float, list[int]]]:
    """The title, the tolerance and the dimensions of each column of panels."""
    figure, sizes = comparison.figure, sorted({n for _, n, _ in comparison.problems})
    for group in [[n] for n in sizes] if figure.by_dimension else [sizes]:
        for tau in figure.tolerances:
            yield f"τ = {power_of_ten(tau)}" + f", n = {group[0]}" * figure.by_dimension, tau, group


def _profile_panels(comparison: Comparison, tables: _Tables, kind: str) -> Iterator[Panel]:
    budget = comparison.figure.data_budget if kind == "data" else comparison.figure.budget
    for title, tau, sizes in _columns(comparison):
        costs = tables[budget][tau]
        costs = costs[costs.index.isin(sizes, level="n")]
        if kind == "data":
            profile = profiles.data_profile(costs, costs.index.get_level_values("n"))
            limit = max(Budget.parse(budget).at(n) / (n + 1) for n in sizes)
            yield Panel(f"Data profile, {title}", profile, limit)
        else:
            yield Panel(f"Performance profile, {title}", profiles.performance_profile(costs))


def _log_ratio_panels(comparison: Comparison, tables: _Tables, look: Look) -> Iterator[LogRatios]:
    curves = comparison.figure.curves
    for a, b in look.pairs([curve.id for curve in curves]):
        for title, tau, sizes in _columns(comparison):
            costs = comparison.paired(tables[comparison.figure.budget][tau], curves[a], curves[b])
            ratios = log_ratios(costs[costs.index.isin(sizes, level="n")]).to_numpy()
            yield LogRatios(f"Log-ratio profile, {title}", (a, b), ratios)


def _problem_panels(comparison: Comparison, value: str, logged: list[str]) -> Iterator[AnyPanel]:
    """For each problem its convergence curves, and then the curves of each logged name."""
    figure, most = comparison.figure, min(_MAX_PROBLEMS, _MAX_PANELS // (1 + len(logged)))
    if len(comparison.problems) > most:
        raise ValueError(
            f"{figure.name} has {len(comparison.problems):,} problems, and each takes "
            f"{counted(1 + len(logged), 'panel') if logged else 'a panel'}; "
            f"choose at most {most} with --problems" + ", or fewer names with --show" * bool(logged)
        )
    for problem in comparison.problems:
        name, n, _ = problem
        gaps, budget = comparison.gaps(problem, value), Budget.parse(figure.budget).at(n)
        yield Convergence(f"{name}, n = {n}", gaps, budget, figure.tolerances)
        for key in logged:
            yield Logged("", key, comparison.logs(problem, key), budget)


def _logged_names(comparison: Comparison, chosen: Sequence[str]) -> list[str]:
    if not (names := comparison.logged_names):
        raise ValueError(
            f"no run of {comparison.figure.name} has logged anything; call "
            "fun.log(radius=r) in your solver, and repeat `fle run`"
        )
    by_lower = {name.lower(): name for name in names}
    for name in chosen:
        if name.lower() not in by_lower:
            raise ValueError(unknown("logged name", name, names))
    return [n if n in names else by_lower[n.lower()] for n in dict.fromkeys(chosen)] or names


def _explanation(kind: str, comparison: Comparison, value: str) -> Iterator[str]:
    figure = comparison.figure
    if kind == "log-ratio":
        yield LOG_RATIO_NOTE
        if len(figure.curves) > 2:
            yield f"The best value is that of all {len(figure.curves)} solvers"
    elif kind in _BY_PROBLEM:
        which = "worst returned point from then on" if value == "returned" else "least value so far"
        taus = ", ".join(map(power_of_ten, figure.tolerances))
        floor = power_of_ten(least_gap(figure.tolerances))
        yield (
            f"The gap to the best f is that of the {which}, divided by that of x0, and is drawn "
            f"down to {floor}; dotted: τ = {taus}"
        )
        if figure.seeds > 1:
            yield f"Lines are medians over {figure.seeds} seeds, and bands their range"


def _unimproved(figure: str, tables: list[pd.DataFrame]) -> Iterator[str]:
    # The best solver meets any tolerance, unless no solver improved on x0.
    found = {name for table in tables for name, _, _ in table.index[np.isinf(table.min(axis=1))]}
    if names := sorted(found):
        say(f"{figure}: no solver improved on x0 for {', '.join(names)}.")
        yield f"No solver improved on x0, so unsolved by all: {listed(names)}"


def remarks(comparison: Comparison, value: str, *, bands: bool = True) -> list[str]:
    """What a reader must know of the runs behind a figure."""
    figure, sentences = comparison.figure, []
    if figure.noise != "none" or value != "noise-free":
        sentences.append(f"Scored on {value} values")
    if comparison.constrained:
        sentences.append(f"Scored on the merit function; solved needs a violation ≤ {FEASIBLE:g}")
    if figure.seeds > 1 and bands:
        sentences.append(f"Lines are means over {figure.seeds} seeds, and bands their range")
    if fewer := [f"{c.id} ({c.seeds})" for c in figure.curves if c.seeds < figure.seeds]:
        sentences.append(f"Solvers with fewer seeds reuse their runs: {', '.join(fewer)}")
    cut, failed = comparison.count(["timeout"]), comparison.count(FAILED)
    sentences.append(f"Runs that timed out: {tally(cut) or 'none'}")
    if failed:
        sentences.append(f"Failed runs, scored up to the failure: {tally(failed)}")
    runs = [(key[0], record) for key, record in comparison.records.items()]
    if value == "returned" and (unread := unread_answers(runs)):
        sentences.append(f"Runs that returned no point, scored on their best one: {tally(unread)}")
    if noisy := noisy_problems(comparison.records.values()):
        sentences.append(
            f"Problems with noise of their own, scored as if they had none: {listed(noisy)}"
        )
    if figure.left_out:
        sentences.append(f"Not run on these problems: {', '.join(figure.left_out)}")
    if lacking := len(figure.problems) - len(comparison.problems):
        sentences.append(
            f"UNFINISHED: {counted(lacking, 'more problem')} left out for missing runs"
        )
    return sentences
