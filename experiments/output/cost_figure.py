"""Draws a table of costs that was made elsewhere."""

import pandas as pd

import profiles
from experiments.common.progress import counted
from experiments.output.figures import LOG_RATIO_NOTE
from experiments.output.look import Look
from experiments.scoring.choice import Names, chosen_problems
from profiles.paired import log_ratios
from profiles.panels import AnyPanel, LogRatios, Panel
from profiles.sheet import Sheet
from profiles.styles import styles


def sheet(table: pd.DataFrame, title: str, ids: list[str], problems: Names, look: Look) -> Sheet:
    rows = table.index.to_frame()
    sized = list(zip(rows["problem"].astype(str), rows.get("n", [0] * len(rows)), strict=True))
    wanted = chosen_problems(sized, problems)
    costs = table.loc[[problem in wanted for problem in sized], ids]
    sentences = [f"{title}: {counted(len(wanted), 'problem')}"]

    panels: list[AnyPanel] = []
    if look.kind in ("convergence", "log"):
        raise ValueError("a table of costs holds no values to draw convergence curves from")
    if look.kind == "data" and "n" not in rows:
        raise ValueError("a data profile needs the dimensions: add a column n to the table")
    if look.kind == "log-ratio":
        for pair in look.pairs(ids):
            ratios = log_ratios(costs.iloc[:, list(pair)]).to_numpy()
            panels.append(LogRatios("Log-ratio profile", pair, ratios))
        sentences.append(LOG_RATIO_NOTE)
    elif "seed" in rows and rows["seed"].nunique() > 1:
        sentences.append(
            f"Lines are means over {rows['seed'].nunique()} seeds, and bands their range"
        )
    if look.kind in ("", "performance"):
        panels.append(Panel("Performance profile", profiles.performance_profile(costs)))
    if look.kind in ("", "data") and "n" in rows:
        profile = profiles.data_profile(costs, costs.index.get_level_values("n"))
        panels.append(Panel("Data profile", profile))

    by_id = dict(zip(table.columns, look.recoloured(styles(list(table.columns))), strict=True))
    solvers = {solver: (solver, by_id[solver]) for solver in ids}
    return look.sheet(panels, min(len(panels), 3), solvers, ". ".join(sentences) + ".")
