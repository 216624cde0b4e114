"""From flags or keywords to a batch. It imports neither pandas nor Matplotlib, which can wait."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from experiments.common.table import Table
from experiments.inputs.experiment import read_experiment
from experiments.running.batch import Batch
from fle import _system

MAX_JOBS = 1024


def prepare(
    source: str | Path | None,
    settings: dict[str, Any],
    out: str | Path | None,
    jobs: int | None,
    reuse: Sequence[str | Path],
    rerun: Sequence[Any],
    **how: Any,
) -> Batch:
    _system.uses_fork()  # a wrong setting is an error here, and not in a worker
    given = Table(
        {"jobs": jobs, "reuse": [reuse] if isinstance(reuse, str) else reuse, "rerun": rerun},
        ("jobs", "reuse", "rerun"),
    )
    workers = given.count("jobs", min(_system.cores(), MAX_JOBS), MAX_JOBS)
    experiment = read_experiment(source, settings)
    folder = Path("results", experiment.name) if out is None else Path(out)
    folders = list(map(Path, given.items("reuse")))
    again = [
        getattr(solver, "__name__", str(solver)).strip("<>") for solver in given.items("rerun")
    ]
    return Batch(experiment, folder, workers, reuse=folders, rerun=again, **how)
