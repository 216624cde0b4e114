"""All that has happened in a search. The method's state follows from it, and is never saved."""

import math
from bisect import bisect_right
from dataclasses import dataclass, field
from typing import NamedTuple

from scipy.optimize import OptimizeResult

from fle.objective import Vector
from fle.searches.entry import Entry
from fle.searches.settings import Settings
from fle.status import Status


class Budget(NamedTuple):
    """The method's own budget, which holds from the moment when it has received `after` values."""

    after: int
    max_evals: int


class Restart(NamedTuple):
    """The method began anew after so many entries, and these are its counts until then."""

    entries: int = 0
    nit: int = 0
    nit_low: int = 0
    nfev_low: int = 0


class PickledValues(NamedTuple):
    """The evaluations of a search that version 0.1.0 has pickled, which kept no points."""

    nfev: int = 0
    values: tuple[float, ...] = ()  # in order; none if that search kept no history
    value_at_x0: float = math.inf  # x0 is the best of those points; inf if all have failed


class Summary(NamedTuple):
    """The fields of a result that do not follow from the entries without the method."""

    status: Status
    message: str
    x: Vector
    fun: float
    maxcv: float | None
    noise: float | None
    nit: int
    nit_low: int
    nfev_low: int

    @classmethod
    def of(cls, result: OptimizeResult) -> "Summary":
        return cls._make(result.get(name) for name in cls._fields)

    def written_over(self, result: OptimizeResult) -> OptimizeResult:
        result.update(self._asdict(), x=self.x.copy(), success=self.status == Status.CONVERGED)
        result.update(nit_full=self.nit - self.nit_low, nfev_full=result.nfev - self.nfev_low)
        if self.maxcv is None:
            del result["maxcv"]
        return result


@dataclass
class Journal:
    settings: Settings
    max_evals: int
    budgets: list[Budget]  # the first is the one that the method was made for
    entries: list[Entry] = field(default_factory=list)  # in the order in which they were asked for
    batch_start: int = 0  # the first entry of the latest batch; no earlier one waits
    asked: bool = False  # `ask` has handed out the latest batch
    stopped_at: int | None = None  # the iteration after which the callback ended the search
    restart: Restart = field(default_factory=Restart)
    pickled: PickledValues = field(default_factory=PickledValues)
    final: Summary | None = None  # the result of a finished search that cannot be replayed

    @property
    def batch(self) -> list[Entry]:
        return self.entries[self.batch_start :]

    @property
    def waiting(self) -> list[Entry]:
        return [entry for entry in self.batch if entry.waits]

    @property
    def waits_for_restart(self) -> bool:
        """Whether some of the values that the method is to start from are still missing."""
        return any(entry.waits for entry in self.entries[self.batch_start : self.restart.entries])

    @property
    def committed(self) -> int:
        """How many evaluations have been told or are waiting."""
        return self.pickled.nfev + len(self.entries)

    def budget_after(self, count: int) -> int:
        """The method's budget once it has received so many values."""
        return self.budgets[bisect_right(self.budgets, (count, math.inf)) - 1].max_evals

    def start_anew(self, so_far: Summary) -> None:
        """Give up replaying the entries. The method will take them as earlier evaluations."""
        self.restart = Restart(len(self.entries), so_far.nit, so_far.nit_low, so_far.nfev_low)
        self.budgets = [Budget(0, self.max_evals - self.committed)]
        self.stopped_at = self.final = None
