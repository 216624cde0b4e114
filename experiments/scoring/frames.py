"""An experiment's runs and traces, as DataFrames."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from experiments.common.record import Record

RUN_COLUMNS = ["problem", "n", "noise", "transforms", "solver", "seed"]
_OUTCOME = ["status", "evals", "f0", "best", "seconds", "backend", "solver_version", "environment"]
_OUTCOME += ["machine", "message", "returned"]

Runs = Sequence[tuple[str, Record]]  # each with its curve's id


def runs_frame(runs: Runs) -> pd.DataFrame:
    rows = []
    for solver, record in runs:
        run = record.identity
        setting = run.problem, run.n, run.noise, run.transforms, solver, run.seed
        rows.append((*setting, *(getattr(record, name) for name in _OUTCOME)))
    return pd.DataFrame(rows, columns=RUN_COLUMNS + _OUTCOME)


def traces_frame(runs: Runs) -> pd.DataFrame:
    records, settings = [record for _, record in runs], runs_frame(runs)[RUN_COLUMNS]
    table = settings.loc[settings.index.repeat([record.evaluation.size for record in records])]
    columns = {
        name: np.concatenate([getattr(record, name) for record in records] or [[]])
        for name in ("evaluation", "observed", "value")
    }
    return table.reset_index(drop=True).assign(**columns)
