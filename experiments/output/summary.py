"""An experiment's runs as text: the status table and CSV."""

import math
from typing import Any, TextIO

import pandas as pd

from experiments.common.budget import Budget
from experiments.common.job import FAILED, STATUSES, describe
from experiments.common.progress import counted
from experiments.common.table import positive
from experiments.scoring.comparison import Stored
from experiments.scoring.results import Results

_LISTED = 20
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def status_table(stored: Stored) -> str:
    ids = [curve.id for comparison in stored.comparisons for curve in comparison.figure.curves]
    rows = {solver: dict.fromkeys(STATUSES, 0) for solver in ids}
    seconds = dict.fromkeys(ids, 0.0)
    for solver, record in stored.runs:
        rows[solver][record.status] += 1
        seconds[solver] += 0 if math.isnan(record.seconds) else record.seconds
    for solver, row in rows.items():
        row |= {"missing": stored.missing[solver], "seconds": round(seconds[solver])}
    return str(pd.DataFrame.from_dict(rows, orient="index").to_string())


def troubled_runs(stored: Stored) -> list[str]:
    records = [r for _, r in stored.runs if r.status in (*FAILED, "timeout") or not r.evals]
    records.sort(key=lambda record: record.status == "timeout")
    lines = [
        f"{r.status} after {counted(r.evals, 'evaluation')}: {describe(r.identity)}"
        + (f": {r.headline}" if r.headline else "")
        for r in records[:_LISTED]
    ]
    if len(records) > _LISTED:
        lines.append(f"... and {len(records) - _LISTED} more; `fle export` has them all.")
    return lines


def idle_runs(stored: Stored) -> list[str]:
    """Name the runs that ended without an error and without calling fun."""
    idle = [r.identity for _, r in stored.runs if r.status == "stopped" and not r.evals]
    if not idle:
        return []
    more = [f"  ... and {len(idle) - _LISTED} more"] * (len(idle) > _LISTED)
    return [
        f"{counted(len(idle), 'run')} made no evaluation, and solved nothing:",
        *(f"  {describe(run)}" for run in idle[:_LISTED]),
        *more,
    ]


def any_failed(stored: Stored) -> bool:
    return any(record.status in FAILED for _, record in stored.runs)


def export(stored: Stored, stream: TextIO, tau: float | None, budget: str | None) -> None:
    """Write a row per run. With a budget, the outcome is that within it."""
    table = Results(stored).runs()
    if budget is not None:
        limits = [Budget.parse(budget).at(n) for n in table["n"]]
        table["evals"] = table["evals"].clip(upper=limits)
        table["best"] = [
            r.until(limit).best for (_, r), limit in zip(stored.runs, limits, strict=True)
        ]
        table["returned"] = [
            r.until(limit).returned if r.exact_at(limit) else math.nan
            for (_, r), limit in zip(stored.runs, limits, strict=True)
        ]
    if tau is not None:
        positive("--tau", tau, below=1)
        costs = {}
        for comparison in reversed(stored.comparisons):  # a run in two figures: the first counts
            found = comparison.costs(tau, budget, stored.value).stack().to_dict()
            for (solver, problem, seed), record in comparison.records.items():
                costs[solver, record.identity] = found.get((*problem[:2], seed, solver), math.nan)
        column = [costs[solver, record.identity] for solver, record in stored.runs]
        text = ["" if math.isnan(cost) else f"{cost:.0f}" for cost in column]
        table.insert(table.columns.get_loc("best") + 1, "cost", text)
    table.map(_as_text).to_csv(stream, index=False, lineterminator="\n")


def _as_text(cell: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running a name as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell
