"""One evaluation of a search."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fle.objective import Vector


@dataclass
class Entry:
    """A point in the caller's variables, and what the caller has told of it."""

    x: Vector
    value: Any = None  # None while it waits. A NumPy float32 or float16 shows the precision of f.
    constraints: Vector = field(default_factory=lambda: np.empty(0))
    # It measured the returned point at the end of a budget that has since been raised. It counts as
    # spent, but the method, which now goes on from before that measurement, does not receive it.
    set_aside: bool = False

    @property
    def waits(self) -> bool:
        return self.value is None

    @property
    def has_succeeded(self) -> bool:
        return not self.waits and all(map(math.isfinite, [self.value, *self.constraints]))
