"""From profiles to pictures."""

import math
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib as mpl
import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, FuncFormatter

from profiles.curves import Profile
from profiles.styles import Style, styles

_MARKERS_PER_CURVE = 7
_SETTINGS = {
    "font.size": 8,
    "axes.titlesize": 8.5,
    "axes.linewidth": 0.6,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "text.parse_math": False,
}


class Panel(NamedTuple):
    title: str
    profile: Profile
    limit: float | None = None  # the end of the α axis


def plot(profile: Profile, ax: Axes | None = None) -> Axes:
    """Draw a profile with its legend, on the given axes or on a new pyplot figure."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots()[1]
    names = [str(name) for name in profile.mean.columns]
    _draw(ax, Panel("", profile), styles(names))
    _legend(ax, names, styles(names), loc="lower right")
    return ax


def save_figure(
    stem: Path,
    rows: Sequence[Sequence[Panel]],
    legends: Sequence[str],
    line_styles: Sequence[Style],
    caption: str,
) -> None:
    """Write a grid of panels, one legend and a caption, as PDF and PNG."""
    width = max(5.0, 3.5 * len(rows[0]))
    lines = textwrap.wrap(caption, int(width * 19))
    legends = [textwrap.fill(legend, 60) for legend in legends]
    longest = max(len(line) for legend in legends for line in legend.splitlines())
    columns = max(1, min(len(legends), int(width / (0.65 + 0.068 * longest))))
    legend_rows = math.ceil(len(legends) / columns)
    columns = math.ceil(len(legends) / legend_rows)
    caption_height = 0.125 * len(lines) + 0.1
    legend_height = 0.17 * (legend_rows + sum(text.count("\n") for text in legends)) + 0.1
    height = 2.55 * len(rows) + legend_height + caption_height
    below = (legend_height + caption_height) / height

    with mpl.style.context(["default", _SETTINGS]):
        figure = Figure(figsize=(width, height))
        grid = figure.subplots(
            len(rows),
            len(rows[0]),
            squeeze=False,
            gridspec_kw={
                "left": 0.55 / width,
                "right": 1 - 0.15 / width,
                "top": 1 - 0.27 / height,
                "bottom": below + 0.45 / height,
                "hspace": 0.38,
                "wspace": 0.2,
            },
        )
        for ax, panel in zip(grid.flat, (panel for row in rows for panel in row), strict=True):
            _draw(ax, panel, line_styles)
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, below), "ncols": columns}
        _legend(figure, legends, line_styles, frameon=False, borderaxespad=0, **place)
        figure.text(0.15 / width, 0.07 / height, "\n".join(lines), size=6.5, va="bottom")
        # Without dates and versions, the same runs give the same bytes.
        anonymous = dict.fromkeys(("CreationDate", "Creator", "Producer"))
        figure.savefig(f"{stem}.pdf", metadata=anonymous)
        figure.savefig(f"{stem}.png", dpi=150, metadata={"Software": None})


def _draw(ax: Axes, panel: Panel, line_styles: Sequence[Style]) -> None:
    profile, steps = panel.profile, panel.profile.mean.index.to_numpy()
    ratios = profile.kind == "performance"
    end = panel.limit or max(2.0, steps[-1] * (1.3 if ratios else 1.05))
    x = np.concatenate([[float(ratios)], steps[(steps > ratios) & (steps < end)], [end]])
    rows = np.searchsorted(steps, x, side="right") - 1

    for i, style in enumerate(line_styles):
        mean, low, high = (t.to_numpy()[rows, i] for t in (profile.mean, profile.low, profile.high))
        keep = np.append(True, np.diff(mean) > 0)
        keep[-1] = True
        layer = 3 - i / len(line_styles)  # the first solver on top
        if (low < high).any():
            band = x[keep], low[keep], high[keep]
            ax.fill_between(*band, step="post", color=style.color, alpha=0.15, linewidth=0)
        ax.step(x[keep], mean[keep], where="post", zorder=layer, **_line(style, marker=""))
        # Staggered, so that the markers of coinciding curves stay apart.
        spots = (np.arange(_MARKERS_PER_CURVE) + (i + 0.5) / len(line_styles)) / _MARKERS_PER_CURVE
        spots = end**spots if ratios else end * spots
        heights = mean[np.searchsorted(x, spots, side="right") - 1]
        ax.plot(spots, heights, zorder=layer + 1, **_line(style, linestyle=""))

    if ratios:
        ax.set_xscale("log", base=2)
        doublings = int(math.log2(end))
        ax.xaxis.set_major_locator(
            FixedLocator([2**k for k in range(0, doublings + 1, doublings // 8 + 1)])
        )
        ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.0f}"))
    ax.set(
        xlim=(x[0], end),
        ylim=(0, 1.02),
        xlabel="Performance ratio α" if ratios else "Evaluations / (n + 1)",
        ylabel="Share of problems solved",
    )
    ax.set_title(panel.title, parse_math=False)
    ax.grid(linewidth=0.3, color="0.85")


def _line(style: Style, **changes: str) -> dict[str, Any]:
    return {
        "color": style.color,
        "linewidth": 1.1,
        "linestyle": (0, style.dashes) if style.dashes else "-",
        "marker": style.marker,
        "markersize": 6 if style.marker == "*" else 4.2,
        "markeredgewidth": 0.8,
        "markerfacecolor": style.color if style.filled else "white",
        **changes,
    }


def _legend(
    owner: Axes | Figure, names: Sequence[str], line_styles: Sequence[Style], **placement: Any
) -> Legend:
    handles = [Line2D([], [], **_line(style)) for style in line_styles]
    # The names go in afterwards, since Matplotlib drops labels that start with an underscore.
    legend = owner.legend(handles, ["?"] * len(names), handlelength=3.2, **placement)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, parse_math=False)
    return legend
