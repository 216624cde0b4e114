"""The solvers of a picture: their curves, bands and legend."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from profiles.styles import Style

Array = NDArray[np.float64]

_MARKERS_PER_CURVE = 7
_FADED = 0.6


@dataclass(frozen=True)
class Lines:
    names: Sequence[str]
    styles: Sequence[Style]
    highlighted: Collection[int] = ()

    def draw(self, ax: Axes, i: int, x: Array, middle: Array, low: Array, high: Array) -> None:
        """Draw solver i's step function from x[0] to x[-1], on axes whose scale is set."""
        keep = np.append(True, (np.diff([middle, low, high]) != 0).any(axis=0))
        keep[-1] = True
        x, middle, low, high = x[keep], middle[keep], low[keep], high[keep]
        layer = 3 - i / len(self.styles) + 2 * (i in self.highlighted)  # the first solver on top
        if (low < high).any():
            color, alpha = self.styles[i].color, 0.07 if self._faded(i) else 0.15
            ax.fill_between(x, low, high, step="post", linewidth=0, color=color, alpha=alpha)
        ax.step(x, middle, where="post", zorder=layer, **self._line(i, marker=""))

        # Staggered, so that the markers of coinciding curves stay apart.
        count = min(_MARKERS_PER_CURVE, max(3, round(2.2 * ems(ax) / len(self.styles))))
        spots = (np.arange(count) + (i + 0.5) / len(self.styles)) / count
        logarithmic = ax.get_xscale() == "log"
        spots = x[0] * (x[-1] / x[0]) ** spots if logarithmic else x[0] + (x[-1] - x[0]) * spots
        heights = middle[np.searchsorted(x, spots, side="right") - 1]
        ax.plot(spots, heights, zorder=layer + 1, **self._line(i, linestyle=""))

    def legend(self, owner: Axes | Figure, **placement: Any) -> Legend:
        handles = [Line2D([], [], **self._line(i)) for i in range(len(self.styles))]
        # The names go in afterwards, since Matplotlib drops labels that start with an underscore.
        legend = owner.legend(handles, ["?"] * len(handles), **{"handlelength": 3.2, **placement})
        for i, (text, name) in enumerate(zip(legend.get_texts(), self.names, strict=True)):
            text.set(text=name, parse_math=False)
            if i in self.highlighted:
                text.set_fontweight("bold")
        return legend

    def _faded(self, i: int) -> bool:
        return bool(self.highlighted) and i not in self.highlighted

    def _line(self, i: int, **changes: str) -> dict[str, Any]:
        style = self.styles[i]
        weight = 1.8 if i in self.highlighted else 0.8 if self._faded(i) else 1
        size = mpl.rcParams["lines.markersize"] * weight**0.3
        return {
            "color": style.color,
            "alpha": _FADED if self._faded(i) else None,
            "linewidth": mpl.rcParams["lines.linewidth"] * weight,
            "linestyle": (0, style.dashes) if style.dashes else "-",
            "marker": style.marker,
            "markersize": size * (1.43 if style.marker == "*" else 1),
            "markeredgewidth": 0.8,
            "markerfacecolor": style.color if style.filled else "white",
            **changes,
        }


def ems(ax: Axes) -> float:
    """The width of the axes, in units of the size of their tick labels."""
    size = mpl.font_manager.FontProperties(size=mpl.rcParams["xtick.labelsize"])
    return 72 * ax.bbox.width / ax.figure.dpi / size.get_size_in_points()
