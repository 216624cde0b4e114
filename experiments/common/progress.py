"""Messages and the progress bar, on standard error."""

import math
import sys
from collections import defaultdict
from collections.abc import Sequence

from tqdm import tqdm

from experiments.common.job import Job
from experiments.common.record import Record


def say(message: str) -> None:
    tqdm.write(message, file=sys.stderr)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


class Progress:
    """The time left is each solver's guessed effort, corrected by what its runs have taken."""

    def __init__(self, jobs: Sequence[Job], workers: int) -> None:
        self._effort = {job.key: job.effort for job in jobs}
        self._workers = workers
        self._left: dict[str, float] = defaultdict(float)
        self._guessed: dict[str, float] = defaultdict(lambda: 0.01)
        self._taken: dict[str, float] = defaultdict(lambda: 0.01)
        for job in jobs:
            self._left[job.solver.name] += job.effort
        self._bar = tqdm(
            total=len(jobs),
            desc=self._time_left(),
            bar_format="{n}/{total} runs |{bar:25}| {elapsed} so far, {desc}",
            mininterval=0.2 if sys.stderr.isatty() else 20,
            miniters=1,
        )

    def add(self, record: Record) -> None:
        name, effort = record.identity.solver, self._effort[record.identity.key]
        self._left[name] -= effort
        if not math.isnan(record.seconds):
            self._guessed[name] += effort
            self._taken[name] += record.seconds + 0.01
        self._bar.set_description_str(self._time_left(), refresh=False)
        self._bar.update()

    def _time_left(self) -> str:
        seconds = sum(t * self._taken[name] / self._guessed[name] for name, t in self._left.items())
        return f"about {tqdm.format_interval(max(0, seconds) / self._workers)} left"

    def close(self) -> None:
        self._bar.close()
