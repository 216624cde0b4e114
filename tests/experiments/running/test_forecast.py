"""The hours that a long batch announces."""

from dataclasses import replace

import pytest
from conftest import write

from experiments.common.record import Record
from experiments.inputs.experiment import read_experiment
from experiments.running.forecast import OVERHEAD, Forecast, announcement
from experiments.running.plan import jobs_of
from experiments.store.folder import Store


def jobs(**settings):
    experiment = read_experiment(None, {"solvers": "pds", "problems": "more-wild:2"} | settings)
    return jobs_of(experiment, experiment.figures)


def timed(job, seconds, status="budget"):
    return Record(job.identity, status, evals=job.budget, seconds=seconds)


@pytest.mark.parametrize(
    ("status", "settings", "seconds"),
    [
        ("budget", {"budget": 100, "seeds": 2}, 60),
        ("budget", {"budget": 1000}, 600),
        ("budget", {"budget": 1000, "timeout": 90}, 90),
        ("stopped", {"budget": 1000}, 60),
        ("stopped", {"budget": 50, "problems": "BEALE"}, 30),
    ],
)
def test_a_job_goes_by_the_runs_that_are_like_it(status, settings, seconds):
    forecast = Forecast(timed(job, 60, status) for job in jobs(budget=100))
    assert forecast.seconds(jobs(**settings)[-1]) == pytest.approx(seconds + OVERHEAD)
    assert forecast.seconds(jobs(solvers="powell")[0]) is None


def test_the_announcement_says_how_well_founded_it_is():
    forecast = Forecast(timed(job, 3600) for job in jobs())
    sure, unsure = (
        announcement(pending, forecast, lambda job: None, 2)
        for pending in (jobs(), jobs(problems="BEALE", solvers="pds,powell"))
    )
    assert sure.startswith("These runs take about 5 CPU-hours: 2.5 hours on 2 workers. Ctrl-C")
    assert "1 hours on 2 workers. Few of them" in unsure and "leaves out 1 run" in unsure


def test_an_edited_solver_goes_by_its_earlier_version(cwd, cli):
    write({"s.py": "def solve(fun, x0):\n    fun(x0)"})
    words = ["run", "--solvers", "s.py:solve", "--problems", "BEALE", "--no-plot", "--out", "out"]
    cli(*words)
    with Store.writing(cwd / "out") as store:
        store.adopt([replace(record, seconds=1800.0) for record in store.runs.values()])
    write({"s.py": "def solve(fun, x0):\n    fun(2 * x0)"})
    assert "about 3 CPU-hours" in cli(*words, "--seeds", "6", "--dry-run").stderr
