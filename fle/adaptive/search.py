"""What the two adaptive steps share."""

import math
from dataclasses import dataclass, field

import numpy as np

from fle.adaptive.folding import Folded, typical_sizes
from fle.adaptive.frame import Frame
from fle.adaptive.options import AdaptiveOptions
from fle.objective import Objective, Vector
from fle.region import Box
from fle.state import State


@dataclass
class Search:
    options: AdaptiveOptions
    f: Objective | Folded = field(init=False)
    sizes: Vector = field(init=False)
    frame: Frame | None = None  # None: the next Full-Eval builds it anew
    random: bool | None = None  # whether f gives two values at one point; None until tried
    noise: float = 0.0  # its standard deviation, or 0 if f is exact at the scale of the steps
    decrease: float = math.inf  # in the latest Full-Eval

    def uses(self, ingredient: str) -> bool:
        return self.options.without != ingredient

    def begin(self, state: State) -> None:
        self.f, self.sizes = state.f, typical_sizes(state.x)
        if isinstance(state.region, Box):
            self.f = Folded(state.f, state.x, state.region)
            self.sizes, state.x = self.f.sizes, self.f.start
            state.fx = self.f(state.x)

    def scale(self, x: Vector) -> Vector:
        return np.maximum(self.sizes, np.abs(x))
