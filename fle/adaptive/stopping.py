"""How far f has fallen, and what the end of a search shows."""

import math
from dataclasses import dataclass

import numpy as np

from fle.adaptive.descent import Descent
from fle.adaptive.views import View
from fle.status import Status, Stop


@dataclass
class Progress:
    """Follows the iterates' values. The fall so far is the yardstick of the tolerances."""

    first: float = math.inf
    second: float = math.inf

    def note(self, value: float) -> None:
        if self.first == math.inf:
            self.first = value
        elif self.second == math.inf and value < self.first:
            self.second = value

    def fall(self, value: float) -> float:
        return max(self.first - value, 0.0) if self.first < math.inf else 0.0

    def sure_fall(self, value: float) -> float:
        """The same, but not inflated by a penalty at the start."""
        return min(self.fall(value), 1e4 * max(self.second - value, 0.0))


def verdict(champion: Descent, witness: Descent, view: View, fall: float) -> Stop:
    """Judge the best point, from which `witness` has started anew and gained nothing."""
    silent = [
        f"x[{view.indices[i]}]"
        for i in np.flatnonzero(witness.silent).tolist()
        if view.can_move(witness.start.x, i, witness.sizes[i])
    ]
    if silent:
        names = ", ".join(silent[:5]) + (" and others" if len(silent) > 5 else "")
        return Stop(
            Status.FLAT,
            f"The objective did not respond to {names} at any scale tried, so x may lie on a "
            "plateau; try another start, or leave out variables that it does not use.",
        )
    if witness.blocked:
        return Stop(
            Status.STALLED,
            "The steps ended beside points where the objective fails or jumps; describe that edge "
            "with bounds or constraints, or with a penalty that grows from zero.",
        )
    if min(witness.noise, champion.noise) > max(1e-4 * fall, 1e-3 * witness.relief):
        return Stop(
            Status.NOISY,
            "No decrease is left above the roughness of the objective, but that is large; give "
            "more digits or a finer model, or use variant='adaptive' with xtol=0 to search on.",
        )
    return Stop(Status.CONVERGED, "No decrease is left above xtol and the resolution of f.")
