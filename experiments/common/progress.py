"""Messages and the progress bar: on standard error, or in a notebook's cell."""

import io
import math
import sys
import time
from collections import OrderedDict, defaultdict, deque
from collections.abc import Sequence
from statistics import median
from typing import Any

from tqdm import tqdm

from experiments.common.job import Job
from experiments.common.record import Record

_WINDOW = 40  # runs over which the time between runs is measured
_SHORT = 1.0  # seconds
_MEMORY = 0.95  # runs go from long to short, so the latest tell most about the next
_SLOWEST = 4.0  # beyond this factor, a solver's pace is its own and not the machine's


def say(message: str) -> None:
    # A notebook shows standard error as a warning.
    tqdm.write(message, file=sys.stdout if _in_notebook() else sys.stderr)


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


class TimeLeft:
    """Each solver's guessed effort, corrected by what its runs have taken. Jobs start in order."""

    def __init__(self, jobs: Sequence[Job], workers: int) -> None:
        self._workers = workers
        # Unlike a dict, it finds its first item at once after many deletions.
        self._pending = OrderedDict((job.key, (i, job.effort)) for i, job in enumerate(jobs))
        self._left: dict[tuple[str, str], float] = defaultdict(float)
        self._guessed: dict[tuple[str, str], float] = defaultdict(float)
        self._taken = self._guessed.copy()
        for job in jobs:
            self._left[job.identity.solver, job.identity.options] += job.effort
        self._latest: deque[tuple[float, float, int]] = deque(maxlen=_WINDOW + 1)
        self._overhead = 0.01  # seconds to start and store a run

    def add(self, record: Record, now: float) -> None:
        run = record.identity
        kind = run.solver, run.options
        place, effort = self._pending.pop(run.key, (0, 0.0))
        self._left[kind] -= effort
        if math.isnan(record.seconds):
            return
        self._guessed[kind] = _MEMORY * self._guessed[kind] + effort
        self._taken[kind] = _MEMORY * self._taken[kind] + record.seconds
        self._latest.append((now, record.seconds, place))
        self._measure_overhead(now)

    def _measure_overhead(self, now: float) -> None:
        """Among short runs, with no earlier one under way, whose time would pass for overhead."""
        earliest = next((place for place, _ in self._pending.values()), math.inf)
        seconds = [seconds for _, seconds, _ in self._latest][1:]
        if len(seconds) == _WINDOW and max(seconds) < _SHORT and earliest > self._latest[0][2]:
            spent = (now - self._latest[0][0]) * self._workers
            self._overhead = max(0.0, spent - sum(seconds)) / _WINDOW

    @property
    def is_measured(self) -> bool:
        return bool(self._latest)

    @property
    def seconds(self) -> float:
        paces = {kind: self._taken[kind] / t for kind, t in self._guessed.items() if t}
        machine = min(max(median(paces.values() or [1]), 1), _SLOWEST)  # for solvers not yet seen
        work = sum(t * paces.get(kind, machine) for kind, t in self._left.items())
        runs = len(self._pending)
        return (max(0.0, work) + runs * self._overhead) / max(1, min(self._workers, runs))


class Progress:
    def __init__(self, jobs: Sequence[Job], workers: int) -> None:
        self._left = TimeLeft(jobs, workers)
        kind = _NotebookBar if _in_notebook() else _Bar if sys.stderr.isatty() else _PlainLines
        self._bar = kind(
            total=len(jobs),
            bar_format="{n}/{total} runs |{bar:25}| {elapsed} so far{desc}",
            mininterval=kind.seconds_between_updates,
            miniters=1,
        )

    def add(self, record: Record) -> None:
        self._left.add(record, time.monotonic())
        self._bar.set_description_str(self._time_left(), refresh=False)
        self._bar.update()

    def _time_left(self) -> str:
        """Nothing, if the estimate is a mere guess or would read 00:00."""
        seconds = self._left.seconds
        if not self._left.is_measured or seconds < 1:
            return ""
        return f", about {tqdm.format_interval(seconds)} left"

    def close(self) -> None:
        self._bar.close()


class _Bar(tqdm):  # type: ignore[misc]
    # The monitor's thread would outlive the batch, and figures could not be drawn by forks.
    monitor_interval = 0
    seconds_between_updates = 0.2


class _PlainLines(_Bar):
    """For a file or a pipe, where a line cannot be drawn over."""

    seconds_between_updates = 20.0
    _shown = 0  # the number of finished runs in the latest line

    def __init__(self, **settings: Any) -> None:
        super().__init__(file=io.StringIO(), **settings)

    def display(self, msg: str | None = None, pos: int | None = None) -> None:
        if self.n > self._shown:
            self._shown = self.n
            runs, _, times = str(self).split("|")
            say(f"{runs.strip()}, {times.strip()}")


class _NotebookBar(_Bar):
    """One output that is replaced in place. Unlike tqdm's own, it needs no widgets."""

    _output: Any = None

    def __init__(self, **settings: Any) -> None:
        super().__init__(file=io.StringIO(), ascii=False, **settings)

    def display(self, msg: str | None = None, pos: int | None = None) -> None:
        text = str(self)
        runs, _, times = text.split("|")
        bar = f'<progress value="{self.n}" max="{self.total}"></progress>'
        content = {"text/plain": text, "text/html": f"{bar} {runs.strip()}, {times.strip()}"}
        if self._output is None:
            show = sys.modules["IPython.display"].display
            self._output = show(content, raw=True, display_id=True)
        else:
            self._output.update(content, raw=True)


def _in_notebook() -> bool:
    """Without importing IPython, which is slow: a kernel has done that already."""
    if "ipykernel" not in sys.modules or "IPython.display" not in sys.modules:
        return False
    return hasattr(sys.modules["IPython"].get_ipython(), "kernel")
