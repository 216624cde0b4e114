"""The time that a batch announces, against the time that it takes."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.command import ROOT
from benchmarks.timing import FLE, Row, run
from experiments.inputs.experiment import read_experiment
from experiments.running.forecast import OVERHEAD, Forecast
from experiments.running.plan import jobs_of
from experiments.store.folder import Store

_FACTOR = 1.5
_STUDY = {
    "solvers": "dfo-tr,cma-es,fdlm",
    "problems": "more-wild:2-8",
    "noise": "additive-stochastic",
}


def _row(what: str, announced: float, taken: float, unit: str) -> Row:
    ratio = announced / taken
    measured = f"{announced:.3g} against {taken:.3g} {unit}: {ratio:.2f}"
    met = 1 / _FACTOR < ratio < _FACTOR
    return Row(f"Time announced for {what}", measured, f"within a factor of {_FACTOR}", met)


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        words = [FLE, "run", *(f"--{key}={value}" for key, value in _STUDY.items())]
        words += ["--jobs", 1, "--no-plot", "--out", folder]
        run(*words, "--budget", "50(n+1)")
        forecast = Forecast(Store(Path(folder)).runs.values())
        larger = read_experiment(None, _STUDY | {"seeds": 2})
        announced = sum(map(forecast.seconds, jobs_of(larger, larger.figures)))
        taken = run(*words, "--seeds", 2).seconds
    yield _row("a study, from half its budget and one of its two seeds", announced, taken, "s")

    for name in ("paper", "frontier"):
        experiment, runs = read_experiment(name, {}), Store(ROOT / "results" / name).runs
        jobs = jobs_of(experiment, experiment.figures)
        forecast = Forecast(runs[job.key] for job in jobs if job.seed == 0)
        rest = [job for job in jobs if job.seed]
        announced = sum(map(forecast.seconds, rest)) / 3600
        taken = sum(runs[job.key].seconds + OVERHEAD for job in rest) / 3600
        yield _row(f"the other seeds of `{name}`, from its first", announced, taken, "hours")
