"""An experiment's runs and traces, as DataFrames."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from experiments.common.record import Record

RUN_COLUMNS = ["problem", "n", "noise", "transforms", "solver", "seed"]
_OUTCOME = ["status", "evals", "f0", "best", "seconds", "backend", "solver_version", "environment"]
_OUTCOME += ["machine", "message", "returned"]

Runs = Sequence[tuple[str, Record]]  # each with its curve's id


def constrained(runs: Runs) -> bool:
    return any(record.violation is not None for _, record in runs)


def runs_frame(runs: Runs) -> pd.DataFrame:
    rows = []
    for solver, record in runs:
        run = record.identity
        setting = run.problem, run.n, run.noise, run.transforms, solver, run.seed
        rows.append((*setting, *(getattr(record, name) for name in _OUTCOME)))
    table = pd.DataFrame(rows, columns=RUN_COLUMNS + _OUTCOME)
    if constrained(runs):
        table["violation"] = [record.best_violation for _, record in runs]
    return table


def traces_frame(runs: Runs, whole: Runs = ()) -> pd.DataFrame:
    """If these runs are a part of the `whole`, it gets the same columns as any other part."""
    records, settings = [record for _, record in runs], runs_frame(runs)[RUN_COLUMNS]
    table = settings.loc[settings.index.repeat([record.evaluation.size for record in records])]
    columns = {
        name: np.concatenate([getattr(record, name) for record in records] or [[]])
        for name in ("evaluation", "observed", "value")
    }
    if constrained(whole or runs):
        parts = [np.zeros(r.value.size) if r.violation is None else r.violation for r in records]
        columns["violation"] = np.concatenate([np.empty(0), *parts])
    return table.reset_index(drop=True).assign(**columns)


def logs_frame(runs: Runs) -> pd.DataFrame:
    """A row for each count of evaluations at which a run logged, and a column for each name."""
    fixed, parts = [*RUN_COLUMNS, "evaluation"], {}
    for position, (_, record) in enumerate(runs):
        if record.logs:
            columns = {n: pd.Series(log.value, log.evaluation) for n, log in record.logs.items()}
            parts[position] = pd.DataFrame(columns).sort_index()
    if not parts:
        return pd.DataFrame(columns=fixed)
    logged = pd.concat(parts)
    positions, evaluations = (logged.index.get_level_values(level) for level in (0, 1))
    table = runs_frame(runs)[RUN_COLUMNS].iloc[positions].assign(evaluation=evaluations)
    logged = logged.rename(columns=lambda name: f"{name} (logged)" if name in fixed else name)
    return pd.concat([part.reset_index(drop=True) for part in (table, logged)], axis=1)
