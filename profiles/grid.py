"""A picture of the scores of a grid of settings."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.patches import Rectangle

from profiles.sheet import Sheet, styled

# Lengths are in inches, and pairs are across and down.
_CELL = np.array([0.6, 0.4])
_LEAST_GRID = np.array([3.0, 1.2])
_MOST_CELLS = np.array([24, 36])  # more become smaller, and lose their numbers and some labels
_LETTER, _LINE = 0.072, 0.16  # the width of a letter, and the height of a line
_AXIS_MARGIN = 0.4  # for the name of an axis and its ticks
_BAR, _BAR_MARGIN = 0.15, 0.95  # the colour bar, and the room for it with its labels
_LONGEST_LABEL = 40  # letters
_STYLE = {"axes.grid": False}


def grid_sheet(scores: pd.DataFrame, title: str, unit: str) -> Sheet:
    """Colour a cell for each score, and frame the best. The table's labels go on the axes."""
    across, down = (side.str[:_LONGEST_LABEL] for side in (scores.columns, scores.index))
    counts = np.array([len(across), len(down)])
    width, height = np.maximum(_CELL * np.minimum(counts, _MOST_CELLS), _LEAST_GRID)
    every = -(-counts // _MOST_CELLS)
    longest = _LETTER * max(map(len, across))
    turned = longest > every[0] * width / counts[0]
    left = _AXIS_MARGIN + _LETTER * max(map(len, down))
    below = _AXIS_MARGIN + (longest if turned else _LINE)
    whole_width = left + width + _BAR_MARGIN
    letters = int(whole_width / _LETTER)
    lines = [line for part in title.splitlines() for line in textwrap.wrap(part, letters)]
    size = np.array([whole_width, below + height + _LINE * (len(lines) + 1)])

    with styled(_STYLE):
        sheet = Sheet(figsize=tuple(size))
        sheet.settings, sheet.caption = _STYLE, title
        FigureCanvasAgg(sheet)
        sheet.text(0.5, 1 - _LINE / 2 / size[1], "\n".join(lines), ha="center", va="top")
        ax, bar = (
            sheet.add_axes(tuple(np.divide(place, [*size, *size])))
            for place in ((left, below, width, height), (left + width + _BAR, below, _BAR, height))
        )
        values = scores.to_numpy(dtype=float)
        mesh = ax.pcolormesh(*(np.arange(count + 1) - 0.5 for count in counts), values)
        sheet.colorbar(mesh, bar, label=unit)
        for axis, labels, step in zip((ax.xaxis, ax.yaxis), (across, down), every, strict=True):
            axis.set_ticks(range(0, len(labels), step), list(labels[::step]))
            axis.set_label_text(labels.name or "")
        ax.tick_params(axis="x", labelrotation=90 * turned)
        ax.tick_params(length=0)
        _mark_cells(ax, values, with_numbers=bool((every == 1).all()))
    return sheet


def _mark_cells(ax: Axes, values: np.ndarray, *, with_numbers: bool) -> None:
    least, most = np.nanmin(values), np.nanmax(values)
    for (row, column), value in np.ndenumerate(values):
        if value == most:
            frame = Rectangle((column - 0.5, row - 0.5), 1, 1, fill=False, color="red", lw=2)
            ax.add_patch(frame).set(clip_on=False, zorder=3)
        if with_numbers and not np.isnan(value):
            color = "black" if value > (least + most) / 2 else "white"  # high cells are light
            ax.text(column, row, f"{value:.1f}", ha="center", va="center", color=color)
