"""From profiles to pictures."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import matplotlib as mpl
from matplotlib.axes import Axes

from profiles.curves import Profile
from profiles.lines import Lines
from profiles.panels import Panel
from profiles.sheet import SETTINGS, compose
from profiles.styles import Style, styles

__all__ = ["Panel", "plot", "save_figure"]


def plot(profile: Profile, ax: Axes | None = None) -> Axes:
    """Draw a performance profile or a data profile, with its legend.

    Parameters
    ----------
    profile : Profile
        What `performance_profile` or `data_profile` has returned.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes with the curves.

    Examples
    --------
    >>> import profiles
    >>> costs = {"a": [10, 30, float("inf")], "b": [20, 15, 80]}
    >>> ax = profiles.plot(profiles.performance_profile(costs))
    >>> ax.get_ylabel()
    'Share of problems solved'
    >>> ax.figure.savefig("profile.pdf")
    """
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots()[1]
    names = [str(name) for name in profile.mean.columns]
    lines = Lines(names, styles(names))
    with mpl.rc_context({key: SETTINGS[key] for key in ("lines.linewidth", "lines.markersize")}):
        Panel("", profile).draw(ax, lines)
        lines.legend(ax, loc="lower right")
    ax.grid(linewidth=SETTINGS["grid.linewidth"], color=SETTINGS["grid.color"])
    return ax


def save_figure(
    stem: Path,
    rows: Sequence[Sequence[Panel]],
    legends: Sequence[str],
    line_styles: Sequence[Style],
    caption: str,
) -> None:
    """Write a grid of panels, one legend and a caption, as PDF and PNG."""
    panels = [panel for row in rows for panel in row]
    sheet = compose(panels, len(rows[0]), Lines(legends, line_styles), caption)
    sheet.savefig(f"{stem}.pdf")
    sheet.savefig(f"{stem}.png", dpi=150)
