"""An experiment's runs as text: the status table and CSV."""

import math
from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from typing import Any, TextIO

import numpy as np
import pandas as pd

from experiments.common.budget import Budget
from experiments.common.job import FAILED, STATUSES, describe
from experiments.common.progress import counted
from experiments.common.record import Record
from experiments.common.table import positive
from experiments.scoring.comparison import Stored, listed
from experiments.scoring.frames import runs_frame, traces_frame
from fle import _system

_LISTED = 20
_COMMANDS = 3
_RUNS_AT_ONCE = 200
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
    runs = [(s, r) for s, r in stored.runs if r.status in (*FAILED, "timeout") or not r.evals]
    runs.sort(key=lambda run: run[1].status == "timeout")
    lines = []
    for solver, r in runs[:_LISTED]:
        lines.append(
            f"{r.status} after {counted(r.evals, 'evaluation')}: {describe(r.identity)}"
            + (f": {r.headline}" if r.headline else "")
        )
        if r.failed and not stored.is_archive:
            lines.append(f"  {debug_command(stored, solver, r)}")
    if len(runs) > _LISTED:
        lines.append(f"... and {len(runs) - _LISTED} more; `fle export` has them all.")
    return lines


def failure_advice(stored: Stored) -> list[str]:
    """What to do about failed runs, with a command for the first of each solver."""
    first: dict[str, Record] = {}
    for solver, record in stored.runs:
        if record.failed:
            first.setdefault(solver, record)
    if not first:
        return []
    status = _system.join_command(["fle", "status", str(stored.folder)])
    return [
        f"Some runs failed: `{status}` lists them, and "
        "--retry-failed makes them again. To repeat one here, and see its traceback:",
        *(f"  {debug_command(stored, *run)}" for run in list(first.items())[:_COMMANDS]),
    ]


def debug_command(stored: Stored, solver: str, record: Record) -> str:
    """The command that repeats this run, quoted for the shell."""
    run = record.identity
    key = solver, (run.problem, run.n, run.definition), run.seed
    figure = next(c.figure for c in stored.comparisons if c.records.get(key) is record)
    sizes = {n for name, n, _ in figure.problems if name.casefold() == run.problem.casefold()}
    names = [str(stored.folder), solver, run.problem + f":{run.n}" * (len(sizes) > 1)]
    flags = ["--seed", str(run.seed), *["--figure", figure.name] * (len(stored.figure_names) > 1)]
    if any(name.startswith("-") for name in names):
        return _system.join_command(["fle", "debug", *flags, "--", *names])
    return _system.join_command(["fle", "debug", *names, *flags])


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


def repeated_runs(stored: Stored, solvers: Collection[str]) -> list[str]:
    """Name those of the solvers for which every seed gave the same run."""
    outcomes = defaultdict(list)
    for solver, record in stored.runs:
        run = record.identity
        if solver in solvers and record.evals and not record.failed:
            trace = record.evals, record.evaluation.tobytes(), record.observed.tobytes()
            outcomes[solver, run._replace(seed=0)].append(trace)
    varies: dict[str, bool] = defaultdict(bool)
    for (solver, _), traces in outcomes.items():
        if len(traces) > 1:
            varies[solver] |= len(set(traces)) > 1
    if not (same := [solver for solver, varied in varies.items() if not varied]):
        return []
    return [
        f"Every seed gave the same run for {listed(same)}. A solver that draws random numbers "
        "should take them from a parameter named `seed` or `rng`. For one that draws none, "
        "`deterministic = true` in the experiment file saves the repeats."
    ]


def any_failed(stored: Stored) -> bool:
    return any(record.status in FAILED for _, record in stored.runs)


def export(stored: Stored, stream: TextIO, tau: float | None, budget: str | None) -> None:
    """Write a row per run. With a budget, the outcome is that within it."""
    table = runs_frame(stored.runs)
    if budget is not None:
        limits = [Budget.parse(budget).at(n) for n in table["n"]]
        table["evals"] = table["evals"].clip(upper=limits)
        table["best"] = [
            r.until(limit).best for (_, r), limit in zip(stored.runs, limits, strict=True)
        ]
        if "violation" in table:
            table["violation"] = [
                r.until(limit).best_violation
                for (_, r), limit in zip(stored.runs, limits, strict=True)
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
    _write(table, stream)


def export_traces(stored: Stored, stream: TextIO, budget: str | None) -> None:
    """Write a row per logged evaluation."""
    limit, runs = Budget.parse(budget) if budget else None, []
    for solver, record in stored.runs:
        within = record if limit is None else record.until(limit.at(record.identity.n))
        runs.append((solver, _with_start(within)))
    for start in range(0, max(1, len(runs)), _RUNS_AT_ONCE):
        _write(traces_frame(runs[start : start + _RUNS_AT_ONCE], runs), stream, header=not start)


def _with_start(record: Record) -> Record:
    """A run that did not begin by evaluating x0 gets f(x0) as evaluation 0, to read back whole."""
    if record.evaluation.size and record.evaluation[0] == 1 and record.value[0] == record.f0:
        return record
    return replace(
        record,
        evaluation=np.append(0, record.evaluation),
        observed=np.append(math.nan, record.observed),
        value=np.append(record.f0, record.value),
        violation=None
        if record.violation is None
        else np.append(record.violation0 or 0.0, record.violation),
    )


def write_costs(table: pd.DataFrame, stream: TextIO) -> None:
    _write(table, stream, float_format="%.0f")


def _write(table: pd.DataFrame, stream: TextIO, **options: Any) -> None:
    for name in table.select_dtypes(exclude="number"):
        table[name] = table[name].map({cell: _as_text(cell) for cell in table[name].unique()})
    table.to_csv(stream, index=False, lineterminator="\n", **options)


def _as_text(cell: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running a name as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell
