"""What the local steps are given, and what they give back."""

from enum import Enum, auto
from typing import NamedTuple

from fle.adaptive.evaluator import Evaluation
from fle.adaptive.merit import Merit
from fle.objective import Vector


class Model(NamedTuple):
    """Linear models of all outputs at one point, and the curvature of the Lagrangian."""

    at: Evaluation
    scale: Vector  # of the variables
    uncertainties: Vector  # of each output: its noise or, if that is more, its rounding error
    uncertainty: float  # the same for the Lagrangian
    noise: float  # in the Lagrangian; 0 if it is exact
    is_random: bool  # some of that noise is random
    is_central: bool  # the kind of the differences
    gradients: Vector  # a row per output
    J: Vector  # the inverse Hessian is JᵀJ

    def with_derivatives(self, gradients: Vector, J: Vector) -> "Model":
        return Model(*self[:-2], gradients, J)


class Proposal(NamedTuple):
    """A step that the model suggests. Nothing has been evaluated for it."""

    step: Vector
    length: float  # its largest entry, in units of the scale
    predicted_decrease: float  # in the merit
    uncertainty: float  # of one value of the merit
    merit: Merit  # with this step's multipliers and penalty
    is_limited: bool = False  # the model would go further, but the step may not
    is_sqp: bool = False  # the constraints have shaped it
    is_relaxed: bool = False  # their linear models cannot all be met in the trust region


class Outcome(Enum):
    ACCEPTED = auto()
    FAILED = auto()  # no trial point gave a decrease


class StepReport(NamedTuple):
    outcome: Outcome
    end: Evaluation  # where the step has led; its start if it has failed
    merit: Merit
