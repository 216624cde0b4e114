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
        f"{counted(wins, 'win')}, {counted(losses, 'loss', 'losses')}, {counted(ties, 'tie')}",
        "Wilcoxon signed-rank test, which weighs each win and loss by its margin: "
        f"p = {lead.p_value:.2g}.",
        _conclusion(duel),
        "A problem that only one of the two solved counts with the largest possible margin.",
        *(f"{remark}." for remark in remarks(duel.comparison, duel.value, bands=False)),
        f"Solved: {a} {solved[a]:.1f}%, {b} {solved[b]:.1f}%",
        f"Area under the performance profile, {a} minus {b}: {area:+.1f} points"
        + ("" if math.isnan(low) else f" (95% interval {low:+.1f} to {high:+.1f})"),
        *_largest(duel, 1),
        *_largest(duel, -1),
        "",
        "A run's cost is the number of evaluations that it needed to solve its problem: to make",
        "all but the share τ of the decrease from f(x0) to the best value that any of these found:",
        f"{', '.join(curve.id for curve in figure.curves)}.",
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
    wins = int((sign * duel.lead.leads > 0).sum())
    notes = (
        [f"{len(rows)} of its {counted(wins, 'win')} shown, all with --csv"]
        if len(rows) < wins
        else []
    )
    notes.append("median costs")
    if alone.sum() > _LISTED:
        notes.append(f"the ratio is inf on {alone.sum()}")
    yield f"\nWhere {winner} wins by the most ({'; '.join(notes)}):"
    yield pd.DataFrame(rows, columns=["problem", "n", *medians, "ratio"]).to_string(index=False)


def _cost(median: float, solved: int, seeds: int) -> str:
    text = f"{median:.0f}" if median < math.inf else "unsolved"
    return text if solved in (0, seeds) else f"{text} ({solved}/{seeds} solved)"
