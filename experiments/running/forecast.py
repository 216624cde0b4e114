"""How long jobs will take, going by the runs that have been timed."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from experiments.common.job import Identity, Job
from experiments.common.progress import counted
from experiments.common.record import Record

OVERHEAD = 0.015  # seconds to start and store a run, which its own time leaves out

_LEAST_HOURS = 0.05  # of a batch that is worth announcing
_WELL_FOUNDED = 0.75  # the share of the hours that must go by runs on the same problems
_FEWEST_SAMPLES = 10  # of other problems; one says little about the next
_MOST_SAMPLES = 200  # more would not make their mean better
# Evaluations that took this many times as long as those of the solver's other runs at that size
# were held up by the machine, which was asleep, say.
_HELD_UP = 50
_SIZES_TO_FIT = 4  # the largest n over the smallest, from which the growth with n is fitted
_GROWTH_RANGE = 0.0, 3.0  # of the power of n by which the time of an evaluation can rise


class _Timing(NamedTuple):
    n: int
    seconds_per_evaluation: float
    stopped_after: float  # evaluations, or inf if the solver did not stop by itself


class Forecast:
    """A job goes by the timed runs that are most like it, in any version of its solver."""

    def __init__(self, timed: Iterable[Record]) -> None:
        groups = defaultdict(list)
        for record in timed:
            if 0 < record.seconds < math.inf and record.evals and not record.failed:
                run = record.identity
                # A user's problem may be slow by any factor.
                own = run.problem if record.backend == "user" else ""
                groups[run.solver, run.options, run.n, own].append(record)
        self._alike: dict[Hashable, list[_Timing]] = defaultdict(list)
        for records in groups.values():
            slowest = _HELD_UP * median(record.seconds / record.evals for record in records)
            for record in records:
                timing = _Timing(
                    record.identity.n,
                    min(record.seconds / record.evals, slowest),
                    record.evals if record.status == "stopped" else math.inf,
                )
                for likeness in _likenesses(record.identity):
                    self._alike[likeness].append(timing)
        self._known: dict[Hashable, float] = {}

    def has_timed(self, job: Job) -> bool:
        """Whether this solver has been timed on this very problem, under the same conditions."""
        return _likenesses(job.identity)[0] in self._alike

    def seconds(self, job: Job) -> float | None:
        """None if no run of its solver has been timed."""
        run = job.identity
        if (likeness := next(filter(self._alike.__contains__, _likenesses(run)), None)) is None:
            return None
        if (key := (likeness, run.options, run.n, run.budget, job.timeout)) not in self._known:
            self._known[key] = _mean_seconds(self._alike[likeness], job)
        return OVERHEAD + self._known[key]


def announcement(
    jobs: Sequence[Job], forecast: Forecast, guess: Callable[[Job], float | None], workers: int
) -> str | None:
    """What to tell of a long batch before it starts. `guess` is for untimed solvers."""
    found = [(job, forecast.seconds(job) or guess(job)) for job in jobs]
    hours = np.array([seconds for _, seconds in found if seconds is not None]) / 3600
    if hours.sum() < _LEAST_HOURS:
        return None
    timed = sum(seconds or 0 for job, seconds in found if forecast.has_timed(job)) / 3600
    elapsed = max(hours.sum() / workers, hours.max())
    text = (
        f"These runs take about {_rounded(hours.sum())} CPU-hours: "
        f"{_rounded(elapsed)} hours on {counted(workers, 'worker')}. "
    )
    if timed < _WELL_FOUNDED * hours.sum():
        text += "Few of them have been timed on these problems, so that may be far off. "
    if unknown := len(jobs) - hours.size:
        text += f"It leaves out {counted(unknown, 'run')} of your code, which has not been timed. "
    return text + "Ctrl-C is safe; the same command resumes."


def _rounded(hours: float) -> str:
    return f"{float(f'{hours:.2g}'):g}"  # 120, not 1.2e+02


def _likenesses(run: Identity) -> list[Hashable]:
    """What runs can have in common, the most telling first. Noise changes when a solver stops."""
    setting = run.solver, run.options
    return [
        (setting, run.problem, run.n, run.noise, run.transforms),
        (setting, run.noise != "none"),
        (setting,),
        run.solver,
    ]


def _mean_seconds(timings: list[_Timing], job: Job) -> float:
    """Of the timings that are nearest in size, had they had the job's size and limits."""
    n, growth = job.problem.n, _growth(timings, job)

    def distance(timing: _Timing) -> float:
        return abs(math.log(timing.n / n))

    def scaled(timing: _Timing) -> float:
        evaluations = min(job.budget, timing.stopped_after * (n + 1) / (timing.n + 1))
        seconds = evaluations * timing.seconds_per_evaluation * (n / timing.n) ** growth
        return float(min(seconds, job.timeout or math.inf))

    reach = sorted(map(distance, timings))[:_FEWEST_SAMPLES][-1]
    nearest = [timing for timing in timings if distance(timing) <= reach]
    return fmean(map(scaled, nearest[:: 1 + len(nearest) // _MOST_SAMPLES]))


def _growth(timings: list[_Timing], job: Job) -> float:
    """The power of n in the time of an evaluation: fitted, if the sizes differ enough."""
    sizes, seconds = np.log([(t.n, t.seconds_per_evaluation) for t in timings]).T
    if len(timings) < _FEWEST_SAMPLES or np.ptp(sizes) < math.log(_SIZES_TO_FIT):
        return job.solver.growth
    return float(np.clip(np.polyfit(sizes, seconds, 1)[0], *_GROWTH_RANGE))
