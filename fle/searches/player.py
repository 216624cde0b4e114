"""Runs the method on the values in a journal, as far as they go.

The method calls f, and a call in progress can be neither paused nor pickled. So the player keeps
the run as it was when the present iteration began. It finds the next points by playing that one
iteration again, on a copy, up to the first values that it lacks.
"""

import math
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from fle.adaptive.options import AdaptiveOptions
from fle.method import Phase
from fle.monitor import Monitor, MonitorOptions
from fle.objective import Objective, Outputs, Vector
from fle.run import Past, Run
from fle.searches.entry import Entry
from fle.searches.journal import Journal
from fle.searches.settings import Settings
from fle.status import Status, Stop

# Another machine may round otherwise. A point may differ from its entry by this share of a
# variable's size, which is far below the step of a finite difference (1e-8).
_ROUNDING = 1e-12


class Diverged(RuntimeError):
    """The method does not ask for the points that the journal holds."""

    def __init__(self, *_: Any) -> None:
        super().__init__(
            "the search asks for other points than before; a step of your own must keep its "
            "memory in an object, and draw its random numbers from state.rng"
        )


class _Untold(BaseException):
    """Ends the iteration at a batch that lacks values. The journal lacks its `new` points."""

    def __init__(self, new: list[Vector]) -> None:
        self.new = new


class _Gate(Objective):
    """Takes its values from `look_up`, which is set only while an iteration is played."""

    points_per_map = sys.maxsize

    def __init__(self, max_evals: int, history: Any) -> None:
        super().__init__(self._one, max_evals, mapper=self._many)  # the journal has the history
        self.look_up: Callable[[list[Vector]], list[Any]] | None = None

    def _one(self, z: Vector) -> Any:
        self.nfev -= 1  # the gate has counted it already, but the value may be missing
        (value,) = self._many(None, [z])
        self.nfev += 1
        return value

    def _many(self, _: Any, wanted: Iterable[Vector]) -> list[Any]:
        assert self.look_up is not None
        return self.look_up(points) if (points := list(wanted)) else []


class _Monitor(Monitor):
    """Keeps a record of every iteration, but shows the caller only those that are new."""

    def __init__(self, player: "Player", options: MonitorOptions) -> None:
        super().__init__(None, replace(options, disp=False))
        self._player = player
        self.for_caller = Monitor(player.callback, replace(options, history=False))
        self.is_replay = False

    def note(self, nit: int, x: Vector, record: Any) -> bool:
        record = (self._player.spent(received=record[0]), *record[1:])
        super().note(nit, x, record)
        journal = self._player.journal
        if not self.is_replay and self.for_caller.note(nit, x, record):
            journal.stopped_at = nit
        return nit == journal.stopped_at


class Player:
    """The method at the start of `journal`. `replay` takes it to the end, and `step` further."""

    def __init__(self, journal: Journal, callback: Callable[..., Any] | None) -> None:
        self.journal, self.callback = journal, callback
        entries = journal.entries
        # The places in the journal of the entries that the method receives.
        self._places = [
            place
            for place in range(journal.restart.entries, len(entries))
            if not entries[place].set_aside
        ]
        points = [journal.settings.x0, *(entry.x for entry in entries)]
        self._sizes = np.median(np.abs(points), axis=0)
        self._rewind()

    @property
    def stop(self) -> Stop | None:
        return self._before.stop

    @property
    def measures_answer(self) -> bool:
        """Whether the search itself is over, and only its final measurement is being made."""
        return self.stop is None and self._before.phase is Phase.MEASURE_ANSWER

    @property
    def entries(self) -> list[Entry]:
        """Those that the method receives."""
        return [self.journal.entries[place] for place in self._places]

    def spent(self, received: int) -> int:
        """How many evaluations the search had made when the method had received so many."""
        in_journal = self._places[received - 1] + 1 if received else self.journal.restart.entries
        return self.journal.pickled.nfev + in_journal

    def replay(self, nit: int) -> None:
        """Play all of the journal without reporting it, or raise `Diverged`.

        A missing value spoils the run that meets it, so only the iterations before the last are
        played without a copy. `nit` is the number of the last; if it is wrong, this takes longer.
        """
        if self._places and self.journal.waits_for_restart:  # a value was taken out of the file
            raise Diverged
        self._monitor.is_replay = True
        try:
            while self.stop is None and self._before.nit < nit - 1:
                self._play(self._before)
        except _Untold:
            nit = self._before.nit
            self._rewind()
            self.replay(nit)
            return
        with suppress(_Untold):
            while self.stop is None:
                self._play(self._copy())
        self._monitor.is_replay = False
        if self.stop is not None and self._before.gate.nfev < len(self._places):
            raise Diverged

    def step(self) -> None:
        """Complete the present iteration, or put the next batch that it needs into the journal."""
        try:
            self._play(self._copy())
        except _Untold as untold:
            journal, start = self.journal, len(self.journal.entries)
            journal.batch_start, journal.asked = start, False
            self._places.extend(range(start, start + len(untold.new)))
            journal.entries.extend(map(Entry, untold.new))

    def result(self) -> OptimizeResult:
        journal = self.journal
        stop = None if journal.waiting else self.stop
        result = self._now.result(stop or Stop(Status.RUNNING), self._monitor)
        values = [entry.value for entry in journal.entries if not entry.waits]
        result.nfev = journal.pickled.nfev + len(values)
        result.nfev_full = result.nfev - result.nfev_low
        if self._now.monitoring.history:
            result.history = np.array([*journal.pickled.values, *values], dtype=float)
        if stop is None:
            self._take_in_unreceived(result)
        return result

    def _take_in_unreceived(self, result: OptimizeResult) -> None:
        """The method receives a batch only once it is complete, but the caller knows its values."""
        if self._now.gate.nfev == len(self._places):
            return
        told = [entry for entry in self.entries[self._now.gate.nfev :] if entry.has_succeeded]
        if not told:
            return
        best = min(told, key=self._rank)
        so_far = max(result.get("maxcv", 0.0), self._ctol), result.fun
        if math.isnan(result.fun) or self._rank(best) < so_far:
            result.x, result.fun = best.x.copy(), float(best.value)
            if "maxcv" in result:
                result.maxcv = self._violation(best)

    @property
    def _ctol(self) -> float:
        return float(self.journal.settings.options.get("ctol", AdaptiveOptions.ctol))

    def _violation(self, entry: Entry) -> float:
        linear = self.journal.settings.linear
        return float(entry.constraints.max(initial=linear.violation(entry.x) if linear else 0.0))

    def _rank(self, entry: Entry) -> tuple[float, float]:
        return max(self._violation(entry), self._ctol), float(entry.value)

    def _rewind(self) -> None:
        journal = self.journal
        (settings, best_value), restart = self._start(), journal.restart
        run = settings.new_run(max(journal.budgets[0].max_evals, 1))
        run.begin(_Gate)
        run.inherit(Past([], 0, restart.nit, restart.nit_low, restart.nfev_low, best_value))
        self._before = self._now = run  # at the start of the iteration, and with all values told
        self._monitor = _Monitor(self, run.monitoring)
        # The latest batch that searched, rather than measured the answer, among `entries`.
        self.last_search = range(0)

    def _start(self) -> tuple[Settings, float]:
        """The settings that give the method the values from before a restart, and f(x0) or inf."""
        journal, settings = self.journal, self.journal.settings
        earlier = [entry for entry in journal.entries[: journal.restart.entries] if not entry.waits]
        if journal.pickled.value_at_x0 < math.inf:
            earlier.insert(0, Entry(settings.x0, journal.pickled.value_at_x0))
        if settings.variant == "adaptive":
            return replace(settings, evaluated=settings.evaluated + earlier), math.inf
        if successes := [entry for entry in earlier if entry.has_succeeded]:
            best = min(successes, key=self._rank)
            return replace(settings, x0=best.x), float(best.value)
        return settings, math.inf

    def _copy(self) -> Run:
        return deepcopy(self._before)

    def _play(self, run: Run) -> None:
        """Play one iteration, and make `run` the present state unless it raises `_Untold`."""
        gate = run.gate
        assert isinstance(gate, _Gate)
        gate.max_evals = self.journal.budget_after(gate.nfev)
        is_search = run.phase is not Phase.MEASURE_ANSWER
        gate.look_up = lambda points: self._look_up(run, points, is_search)
        try:
            with np.errstate(all="ignore"):
                phase = run.advance()
        except _Untold:
            self._now = run
            raise
        finally:
            gate.look_up = None
        self._before = self._now = run
        if phase is not None:
            run.report(phase, self._monitor)
        if run.stop is not None and not self._monitor.is_replay and run.monitoring.disp:
            self._monitor.for_caller.show_result(self.result())

    def _look_up(self, run: Run, wanted: list[Vector], is_search: bool) -> list[Any]:
        journal = self.journal
        batch = range(run.gate.nfev, run.gate.nfev + len(wanted))
        if is_search:
            self.last_search = batch
        points = list(map(run.units.point, wanted))  # the gate has copied them
        known = [journal.entries[place] for place in self._places[batch.start : batch.stop]]
        if not all(map(self._is_at, known, points)):
            raise Diverged
        new = points[len(known) :]
        if journal.committed + len(new) > journal.max_evals:  # the budget was lowered too late
            raise Diverged
        if new or any(entry.waits for entry in known):
            # Entries after a batch that lacks values cannot have come from this method.
            raise Diverged if batch.stop < len(self._places) else _Untold(new)
        run.gate.max_evals = journal.budget_after(batch.stop)
        if journal.settings.n_constraints:
            return [Outputs(entry.value, entry.constraints, np.empty(0)) for entry in known]
        return [entry.value for entry in known]

    def _is_at(self, entry: Entry, x: Vector) -> bool:
        if entry.x.tobytes() == x.tobytes():
            return True
        return bool((np.abs(entry.x - x) <= _ROUNDING * (np.abs(x) + self._sizes)).all())
