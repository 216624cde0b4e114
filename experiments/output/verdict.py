"""What `fle compare` says of two solvers."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from experiments.common.progress import counted
from experiments.output.figures import remarks
from experiments.scoring.duel import Duel
from profiles.paired import FEWEST_PROBLEMS, LEVEL
from profiles.scores import by_problem

_LISTED = 5


def verdict(duel: Duel) -> str:
    figure, lead, a, b = duel.comparison.figure, duel.lead, duel.a.id, duel.b.id
    wins, losses, ties = lead.tally.values()
    solved = 100 * by_problem(np.isfinite(duel.costs)).mean().mean()
    area, low, high = (100 * share for share in lead.area)
    lines = [
        f"{figure.title}; τ = {duel.tau:g}, {figure.budget} evaluations",
        f"{a} against {b} on {counted(len(lead.leads), 'problem')}: "
        f"{wins} wins, {losses} losses, {ties} ties",
        f"Wilcoxon signed-rank test over the problems: p = {lead.p_value:.2g}.",
        _conclusion(duel),
        f"Solved: {a} {solved[a]:.1f}%, {b} {solved[b]:.1f}%",
        f"Area under the performance profile, {a} minus {b}: {area:+.1f} points"
        + ("" if math.isnan(low) else f" (95% interval {low:+.1f} to {high:+.1f})"),
        *_largest(duel, 1),
        *_largest(duel, -1),
        "",
        f"f_L is the best value found by {', '.join(curve.id for curve in figure.curves)}. "
        + ". ".join(remarks(duel.comparison, duel.value, bands=False))
        + ".",
    ]
    return "\n".join(lines)


def _conclusion(duel: Duel) -> str:
    lead = duel.lead
    if lead.p_value < LEVEL:
        better, worse = (duel.a.id, duel.b.id) if lead.a_is_ahead else (duel.b.id, duel.a.id)
        return f"{better} is significantly better than {worse} at the {LEVEL:.0%} level."
    if lead.tally["wins"] + lead.tally["losses"] < FEWEST_PROBLEMS:
        return f"It takes {FEWEST_PROBLEMS} problems that are not tied to show a difference."
    return f"The difference is not significant at the {LEVEL:.0%} level."


def _largest(duel: Duel, sign: int) -> Iterator[str]:
    """The problems on which A (sign 1) or B (-1) is furthest ahead."""
    winner, loser = (duel.a.id, duel.b.id)[::sign]
    solved, seeds = by_problem(np.isfinite(duel.costs)).sum(), by_problem(duel.costs).size()
    medians = by_problem(duel.costs).quantile(0.5, interpolation="lower")
    ratios = (medians[loser] / medians[winner])[sign * duel.lead.leads > 0]
    ratios = ratios[ratios > 1].sort_values(ascending=False, kind="stable")
    if ratios.empty:
        return
    alone = np.isinf(ratios)  # these would crowd out all the others
    rows = []
    for problem, ratio in pd.concat([ratios[alone][:_LISTED], ratios[~alone][:_LISTED]]).items():
        costs = [_cost(medians[s][problem], solved[s][problem], seeds[problem]) for s in medians]
        rows.append([*problem, *costs, f"{ratio:.2f}"])
    more = f"; the ratio is inf on {alone.sum()}" if alone.sum() > _LISTED else ""
    yield f"\nWhere {winner} wins by the most (median costs{more}):"
    yield pd.DataFrame(rows, columns=["problem", "n", *medians, "ratio"]).to_string(index=False)


def _cost(median: float, solved: int, seeds: int) -> str:
    text = f"{median:.0f}" if median < math.inf else "unsolved"
    return text if solved in (0, seeds) else f"{text} ({solved}/{seeds} solved)"
