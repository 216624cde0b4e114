"""The progress bar, on the runs of one figure of the paper."""

import heapq
import re
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from experiments.common.progress import Progress, TimeLeft, say
from experiments.common.record import Record
from experiments.inputs.experiment import read_experiment
from experiments.running.plan import chosen_figures, jobs_of

WORKERS = 2


@pytest.fixture(scope="module")
def jobs():
    experiment = read_experiment("paper", {"problems": "more-wild", "noise": "additive-stochastic"})
    return jobs_of(experiment, chosen_figures(experiment, []))


@pytest.mark.parametrize(("slowness", "overhead"), [(0.5, 0.01), (1, 0.02), (4, 0.1)])
def test_the_time_left_is_within_a_factor_of_two(jobs, slowness, overhead):
    rng, free, ends = np.random.default_rng(0), [0.0] * WORKERS, []
    for job in jobs:
        seconds = slowness * job.effort * rng.lognormal(0, 0.4)
        end = heapq.heappop(free) + seconds + overhead
        heapq.heappush(free, end)
        ends.append((end, Record(job.identity, "stopped", seconds=seconds)))

    left, total, ratios = TimeLeft(jobs, WORKERS), max(free), []
    for end, record in sorted(ends, key=lambda pair: pair[0]):
        left.add(record, end)
        if 0.1 * total < end < 0.98 * total:
            ratios.append(left.seconds / (total - end))
    assert 0.5 < min(ratios) <= max(ratios) < 2


def test_a_long_run_under_way_is_no_overhead(jobs):
    def estimate(between):
        left = TimeLeft(jobs, WORKERS)
        for k, job in enumerate(jobs[1:60], 1):
            left.add(Record(job.identity, "stopped", seconds=0.5), k * between)
        return left.seconds

    # With one worker held by the first job, the others end half as often.
    assert estimate(0.51) == pytest.approx(estimate(0.51 / WORKERS), rel=0.1)


def test_a_notebook_gets_one_bar_and_nothing_on_standard_error(jobs, monkeypatch, capsys):
    import ipykernel  # noqa: F401
    import IPython.display

    shown, updates = [], []
    handle = SimpleNamespace(update=lambda content, raw: updates.append(content))
    monkeypatch.setattr(sys.modules["IPython"], "get_ipython", lambda: SimpleNamespace(kernel=None))
    monkeypatch.setattr(IPython.display, "display", lambda c, **_: shown.append(c) or handle)
    say("3 runs to do.")
    progress = Progress(jobs[:3], WORKERS)
    for job in jobs[:3]:
        progress.add(Record(job.identity, "stopped", seconds=1.0))
    progress.close()
    assert len(shown) == 1
    assert '<progress value="3" max="3">' in updates[-1]["text/html"]
    assert capsys.readouterr() == ("3 runs to do.\n", "")


def test_a_file_gets_plain_lines_and_never_a_time_left_of_zero(jobs, capsys):
    def printed(count, seconds):
        progress = Progress(jobs[:3], WORKERS)
        for job in jobs[:count]:
            progress.add(Record(job.identity, "stopped", seconds=seconds))
        progress.close()
        return capsys.readouterr().err

    assert printed(0, 100.0) == ""
    assert re.fullmatch(r"1/3 runs, [\d:]+ so far, about [\d:]+ left\n", printed(1, 100.0))
    assert "00:00 left" not in printed(2, 1e-6)
    assert re.fullmatch(r"3/3 runs, [\d:]+ so far\n", printed(3, 100.0))
