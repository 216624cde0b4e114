"""Draws an experiment's figures: performance profiles above, data profiles below."""

import math

import numpy as np
import pandas as pd

import profiles
from experiments.common.budget import Budget
from experiments.common.job import FAILED
from experiments.common.progress import counted, say
from experiments.scoring.comparison import Comparison, Stored, tally
from profiles.drawing import Panel, save_figure
from profiles.styles import Style, styles

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_NAMES_SHOWN = 8


def draw(stored: Stored) -> None:
    folder = stored.folder / "figures"
    folder.mkdir(exist_ok=True)
    drawn = []
    for comparison in stored.comparisons:
        figure = comparison.figure
        if not comparison.problems:
            say(f"{figure.name} is not drawn: no problem has all its runs yet.")
            continue
        rows, caption = _panels_and_caption(comparison, stored.value)
        legends = [curve.legend for curve in figure.curves]
        line_styles = curve_styles(stored, comparison)
        save_figure(folder / figure.name, rows, legends, line_styles, caption)
        drawn.append(figure.name)
    if drawn:
        say(f"Drew {', '.join(drawn)} in {folder} (PDF and PNG).")


def curve_styles(stored: Stored, comparison: Comparison) -> list[Style]:
    """A solver looks the same in every figure, also where another is left out."""
    by_id = dict(zip(stored.solvers, styles(list(stored.solvers.values())), strict=True))
    return [by_id[curve.id] for curve in comparison.figure.curves]


def power_of_ten(tau: float) -> str:
    exponent = round(math.log10(tau))
    return (
        f"10{str(exponent).translate(_SUPERSCRIPTS)}"
        if tau == float(f"1e{exponent}")
        else f"{tau:g}"
    )


def _panels_and_caption(comparison: Comparison, value: str) -> tuple[list[list[Panel]], str]:
    figure, sizes = comparison.figure, sorted({n for _, n, _ in comparison.problems})
    data_budget = Budget.parse(figure.data_budget)
    tables = {
        tau: [
            comparison.costs(tau, budget, value) for budget in (figure.budget, figure.data_budget)
        ]
        for tau in figure.tolerances
    }
    upper, lower = [], []
    for group in [[n] for n in sizes] if figure.by_dimension else [sizes]:
        for tau, both in tables.items():
            whole, short = (table[table.index.isin(group, level="n")] for table in both)
            title = f"τ = {power_of_ten(tau)}" + (
                f", n = {group[0]}" if figure.by_dimension else ""
            )
            data = profiles.data_profile(short, short.index.get_level_values("n"))
            upper.append(
                Panel(f"Performance profile, {title}", profiles.performance_profile(whole))
            )
            limit = max(data_budget.at(n) / (n + 1) for n in group)
            lower.append(Panel(f"Data profile, {title}", data, limit))
    return [upper, lower], _caption(comparison, value, tables[figure.tolerances[0]])


def _caption(comparison: Comparison, value: str, tables: list[pd.DataFrame]) -> str:
    figure = comparison.figure
    budget = f"{figure.budget} evaluations"
    if figure.data_budget != figure.budget:
        budget += f" above, {figure.data_budget} below"
    sentences = [
        f"{figure.title}: {counted(len(comparison.problems), 'problem')}; {budget}",
        *remarks(comparison, value),
    ]
    # The best solver meets any tolerance, unless no solver improved on x0.
    unimproved = {
        name for table in tables for name, _, _ in table.index[np.isinf(table.min(axis=1))]
    }
    if unimproved:
        names = sorted(unimproved)
        more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
        listed = ", ".join(names[:_NAMES_SHOWN]) + more
        sentences.append(f"No solver improved on x0, so unsolved by all: {listed}")
        say(f"{figure.name}: no solver improved on x0 for {', '.join(names)}.")
    return ". ".join(sentences) + "."


def remarks(comparison: Comparison, value: str) -> list[str]:
    """What a reader must know of the runs behind a figure."""
    figure, sentences = comparison.figure, []
    if figure.noise != "none" or value != "noise-free":
        sentences.append(f"Scored on {value} values")
    if figure.seeds > 1:
        sentences.append(f"Lines are means over {figure.seeds} seeds, and bands their range")
        if fewer := [f"{c.id} ({c.seeds})" for c in figure.curves if c.seeds < figure.seeds]:
            sentences.append(f"Solvers with fewer seeds reuse their runs: {', '.join(fewer)}")
    cut, failed = comparison.count(["timeout"]), comparison.count(FAILED)
    sentences.append(f"Runs cut by a time limit: {tally(cut) or 'none'}")
    if failed:
        sentences.append(f"Failed runs, scored up to the failure: {tally(failed)}")
    if figure.left_out:
        sentences.append(f"Not run on these problems: {', '.join(figure.left_out)}")
    if lacking := len(figure.problems) - len(comparison.problems):
        sentences.append(
            f"UNFINISHED: {counted(lacking, 'more problem')} left out for missing runs"
        )
    return sentences
