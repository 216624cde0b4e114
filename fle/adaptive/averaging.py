"""The local step under random noise: steps on trust, and the mean of their ends."""

import math

import numpy as np

from fle.adaptive import tuning
from fle.adaptive.evaluator import Evaluation
from fle.adaptive.model import Model, Proposal
from fle.adaptive.noise import Noise
from fle.adaptive.restoration import Restoration
from fle.adaptive.sampler import Sampler


def is_too_small_to_confirm(model: Model, proposal: Proposal) -> bool:
    """One noisy value cannot confirm a decrease this small, so the step is taken on trust."""
    smallest_visible_decrease = tuning.UNCONFIRMABLE_DECREASE * proposal.uncertainty
    is_too_small = proposal.predicted_decrease < smallest_visible_decrease
    return model.is_random and model.is_central and is_too_small


class Average:
    """A mean of iterates and their values, with most weight on the later ones."""

    def __init__(self, mean: Evaluation, count: int = 0) -> None:
        self.mean, self.count = mean, count
        self._scatter = 0.0  # the mean of the decreases that the steps have predicted

    @property
    def expected_loss(self) -> float:
        """About how far f at the mean is above its minimum.

        Each step's predicted decrease is what the noise in one gradient costs. A mean divides that.
        """
        return self._scatter / self.count if self.count >= tuning.LEAST_AVERAGED else math.inf

    @property
    def bend(self) -> float:
        """The second difference that central intervals aim at, in noise levels.

        The bias of the differences does not average out, so they shrink as Kiefer and Wolfowitz's.
        """
        shrunk = tuning.CENTRAL_BEND / max(self.count, 1) ** tuning.BEND_DECAY
        return max(shrunk, tuning.LEAST_BEND)

    def add(self, iterate: Evaluation, predicted_decrease: float) -> None:
        self.count += 1
        weight, old = tuning.RECENCY / (self.count + tuning.RECENCY - 1), self.mean
        self.mean = Evaluation(
            old.x + weight * (iterate.x - old.x),
            old.values + weight * (iterate.values - old.values),
        )
        self._scatter += weight * (predicted_decrease - self._scatter)


class StepOnTrust:
    """Step 11. `answer` is the mean of the iterates, brought back to the constraints."""

    def __init__(self, sampler: Sampler, noise: Noise, average: Average) -> None:
        self._sampler, self._noise = sampler, noise
        self.average, self.answer = average, average.mean

    def take(self, model: Model, proposal: Proposal) -> Evaluation:
        """Take the step unless the merit clearly rises, and add its end to the average."""
        evaluator, average, merit = self._sampler.evaluator, self.average, proposal.merit
        x = evaluator.domain.moved(model.at.x, proposal.step)
        end = self._noise.measure_by_repeats(Evaluation(x, model.at.values))
        restoration = None
        if proposal.is_sqp:
            restoration = Restoration(self._sampler, model, merit)
            end = restoration.restore(end, reach=proposal.length)

        reference = merit(average.mean if average.count else model.at)
        clear_change = tuning.CLEAR_CHANGE * proposal.uncertainty
        if not merit(end) < reference + clear_change:
            end = self._noise.measure_by_repeats(model.at)
            end = model.at if end.failed else end
        if merit(end) < reference - clear_change:  # the earlier iterates only hold the mean back
            average.count = 0
        average.add(end, proposal.predicted_decrease)

        self.answer = average.mean
        if (
            restoration is not None and average.count > 1
        ):  # a mean of points on a curve is beside it
            mean = restoration.restore(evaluator(average.mean.x), reach=tuning.LONGEST_STEP)
            with_mean_of_f = Evaluation(mean.x, np.append(average.mean.f, mean.c))
            self.answer = with_mean_of_f if restoration.is_met(mean) else end
        return end
