"""What `fle sweep` says and draws."""

from collections.abc import Iterator

import pandas as pd

from experiments.common.progress import counted
from experiments.output.figures import remarks
from experiments.scoring.comparison import listed
from experiments.scoring.sweep import Sweep
from profiles.grid import grid_sheet
from profiles.paired import FEWEST_PROBLEMS, LEVEL
from profiles.sheet import Sheet
from profiles.tuning import SPLITS, Holdout, holdout

_CLEAR_WINNER = 1 - LEVEL  # the share of the splits in which it must be chosen
_RUNNERS_UP = 3


def summary(sweep: Sweep) -> str:
    ids = list(sweep.values.index)
    area = sweep.areas.mean().round(9)
    ranked = area[ids].sort_values(ascending=False, kind="stable")
    found = holdout(sweep.areas[ids]) if len(sweep.areas) >= FEWEST_PROBLEMS else None
    columns = {"Area (%)": ranked, "Solved (%)": sweep.solved[ids]}
    if found is not None:
        columns["Chosen (%)"] = 100 * found.chosen
    rank = ranked.rank(method="min", ascending=False).astype(int).rename("Rank")
    table = pd.concat([rank, sweep.values, pd.DataFrame(columns)], axis=1).loc[ranked.index]
    lines = [_title(sweep), "", table.to_string(index=False, float_format="%.1f"), ""]
    if rivals := [f"{name} {value:.1f}" for name, value in area.drop(ids).items()]:
        lines.append(f"Areas of the other solvers: {listed(rivals)}.")
    lines += _verdict(ranked, found, len(sweep.areas))
    lines += ["", ". ".join(remarks(sweep.comparison, sweep.value, bands=False)) + "."]
    return "\n".join(lines)


def _verdict(ranked: pd.Series, found: Holdout | None, problems: int) -> Iterator[str]:
    winner = ranked.index[0]
    tied = int((ranked.iloc[1:] == ranked.iloc[0]).sum())
    yield (
        f"The best setting is {winner}, with an area of {ranked.iloc[0]:.1f}"
        + (f"; {counted(tied, 'other setting')} scored the same." if tied else ".")
    )
    if found is None:
        yield (
            f"Whether it holds up cannot be told from {counted(problems, 'problem')}; "
            f"that takes at least {FEWEST_PROBLEMS}."
        )
        return
    yield (
        f"Held out: the setting chosen on half of the problems scores {found.score:.1f} on the "
        f"other half (the mean of {SPLITS} splits). Expect that on new problems of this kind. "
        f"A setting picked blindly scores {ranked.mean():.1f}."
    )
    share = f"it is chosen in {found.chosen[winner]:.0%} of the splits"
    if found.p_value >= LEVEL or found.score <= ranked.mean():
        yield (
            "The winner does not hold up: among so many settings, luck can explain its score "
            f"(p = {found.p_value:.2g})."
        )
    elif found.chosen[winner] >= _CLEAR_WINNER:
        yield f"The winner holds up: {share}, and not by luck (p = {found.p_value:.2g})."
    else:
        others = found.chosen.drop(winner).nlargest(_RUNNERS_UP)
        yield (
            f"The settings do differ (p = {found.p_value:.2g}), but there is no clear winner: "
            f"{share}, against "
            + ", ".join(f"{part:.0%} for {name}" for name, part in others[others > 0].items())
            + "."
        )


def sheet(sweep: Sweep) -> Sheet:
    """The first half of the options go down the grid, and the others across it."""
    values, half = sweep.values, len(sweep.values.columns) // 2
    down, across = (
        pd.Series([", ".join(row) for row in part.to_numpy()], values.index, name=", ".join(part))
        for part in (values.iloc[:, :half], values.iloc[:, half:])
    )
    rows, columns = (pd.Index(side.unique(), name=side.name) for side in (down, across))
    scores = pd.DataFrame(float("nan"), rows, columns)
    for name, area in sweep.areas[values.index].mean().round(9).items():
        scores.loc[down[name], across[name]] = area
    return grid_sheet(scores, _title(sweep), "Area (%)")


def _title(sweep: Sweep) -> str:
    figure = sweep.comparison.figure
    return (
        f"{sweep.family}: {len(sweep.settings)} settings on "
        f"{counted(len(sweep.areas), 'problem')}\n{figure.title}; "
        f"τ = {sweep.tau:g}, {figure.budget} evaluations"
    )
