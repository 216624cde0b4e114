"""What `minimize` and `AskTell` need of a variant."""

from enum import StrEnum
from typing import NamedTuple, Protocol

from fle.objective import Objective, Vector
from fle.status import Stop


class Phase(StrEnum):
    """What an iteration does. These are the words in `result.iterations`."""

    # The paper variant
    FULL_EVAL = "full-eval"
    LOW_EVAL = "low-eval"
    CHECK = "check"
    # The adaptive variant
    MODEL = "model"
    MEASURE = "measure"
    DESCEND = "descend"
    EXPLORE = "explore"
    CONFIRM = "confirm"
    MEASURE_ANSWER = "measure answer"


EXPLORING_PHASES = (Phase.LOW_EVAL, Phase.EXPLORE)  # `nit_low` counts these
# These only judge the point that the others have found, so `maxiter` does not cut them short.
JUDGING_PHASES = (Phase.CHECK, Phase.MEASURE_ANSWER)


class Answer(NamedTuple):
    """The point that a method would return now, in the variables x / x_scale."""

    x: Vector
    fun: float  # inf if no evaluation has succeeded
    maxcv: float = 0.0
    noise: float | None = None  # None if the method does not measure it


class Method(Protocol):
    """A variant, taken one iteration at a time. It ends the run by raising `Stop`.

    Between two iterations all its state is in the object, so that `AskTell` can copy it.
    """

    @property
    def phase(self) -> Phase:
        """The phase of the next iteration."""

    def attach(self, gate: Objective) -> None:
        """Take the source of values. This evaluates nothing."""

    def start(self, known_value: float | None = None) -> None:
        """Evaluate the start point, unless its value is known."""

    def iterate(self) -> None: ...

    def wind_up(self, stop: Stop) -> None:
        """Raise `stop`, now or after the iterations that the answer still needs."""

    def answer(self) -> Answer: ...

    def final_verdict(self, stop: Stop) -> Stop:
        """Correct the reason for a stop in view of the answer, which may be infeasible."""
