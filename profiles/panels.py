"""The kinds of panel: performance and data profiles, log-ratio profiles, convergence curves."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator

from profiles.curves import Profile
from profiles.lines import Array, Lines, ems

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Panel(NamedTuple):
    """A performance or data profile."""

    title: str
    profile: Profile
    limit: float | None = None  # the end of the α axis

    def draw(self, ax: Axes, lines: Lines) -> None:
        profile, steps = self.profile, self.profile.mean.index.to_numpy()
        ratios = profile.kind == "performance"
        end = self.limit or max(2.0, steps[-1] * (1.3 if ratios else 1.05))
        x = np.concatenate([[float(ratios)], steps[(steps > ratios) & (steps < end)], [end]])
        if ratios:
            ax.set_xscale("log", base=2)
            doublings = int(math.log2(end))
            every = doublings // _room_for_ticks(ax, end) + 1
            ax.xaxis.set_major_locator(FixedLocator([2**k for k in range(0, doublings + 1, every)]))
            ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.0f}"))
            ax.xaxis.set_minor_locator(NullLocator())
        else:
            _round_ticks(ax, end)
        ax.set(
            xlim=(x[0], end),
            ylim=(0, 1.02),
            yticks=np.linspace(0, 1, 6),
            xlabel="Performance ratio α" if ratios else "Evaluations / (n + 1)",
            ylabel="Share of problems solved",
        )
        rows = np.searchsorted(steps, x, side="right") - 1
        tables = [table.to_numpy()[rows] for table in (profile.mean, profile.low, profile.high)]
        for i in range(len(lines.styles)):
            lines.draw(ax, i, x, *(table[:, i] for table in tables))


class LogRatios(NamedTuple):
    """Sorted bars of log₂ of the ratio of two costs, as in Shi, Xuan, Oztoprak and Nocedal."""

    title: str
    pair: tuple[int, int]  # their places among the lines
    ratios: Array  # ±inf where only one of them solves the problem

    def draw(self, ax: Axes, lines: Lines) -> None:
        ratios = np.sort(self.ratios)
        largest = np.abs(ratios[np.isfinite(ratios)]).max(initial=0)
        reach = max(1, math.ceil(1.15 * largest))
        edges = np.arange(ratios.size + 1)
        for i, sign in zip(self.pair, (-1, 1), strict=True):
            color, lead = lines.styles[i].color, np.maximum(sign * ratios, 0)
            alone = np.isinf(lead)
            ax.stairs(sign * np.where(alone, 0, lead), edges, fill=True, color=color, linewidth=0)
            ax.stairs(sign * reach * alone, edges, fill=True, color=color, alpha=0.35, linewidth=0)
            # In the quarter that sorted bars leave empty.
            x, y, ha, va = (
                (0.97, 0.03, "right", "bottom") if sign < 0 else (0.03, 0.97, "left", "top")
            )
            text = f"{_shortened(lines.names[i], int(ems(ax)))}\nahead in {(lead > 0).sum()}"
            box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
            ax.text(x, y, text, transform=ax.transAxes, bbox=box, ha=ha, va=va)
        ax.axhline(0, color="black", linewidth=0.6)
        ax.set(xlim=(0, ratios.size), ylim=(-reach, reach))
        ax.set(xlabel="Runs, sorted", ylabel="log₂ of the cost ratio")
        _round_ticks(ax, ratios.size, integer=True)
        ax.yaxis.set_major_locator(MaxNLocator(6, integer=True, symmetric=True))


class Convergence(NamedTuple):
    """The gap (f − f_L) / (f(x₀) − f_L) on one problem: its median over the seeds, and range."""

    title: str
    gaps: Sequence[Sequence[tuple[Array, Array]]]  # by solver and seed: evaluations, falling gaps
    budget: int
    tolerances: Sequence[float]

    def draw(self, ax: Axes, lines: Lines) -> None:
        end, floor = max(2, self.budget), least_gap(self.tolerances)
        decades = round(-math.log10(floor))
        ax.set(xscale="log", yscale="log", xlim=(1, end), ylim=(floor**1.04, floor**-0.04))
        ax.set(xlabel="Evaluations", ylabel="Relative gap to the best f")
        across = np.arange(0, int(math.log10(end)) + 1, int(2.5 * math.log10(end) / ems(ax)) + 1)
        down = -np.arange(0, decades + 1, decades // 6 + 1)
        for axis, exponents in ((ax.xaxis, across), (ax.yaxis, down)):
            axis.set_major_locator(FixedLocator([10.0**k for k in exponents]))
            axis.set_major_formatter(FuncFormatter(lambda value, _: _power(value)))
            axis.set_minor_locator(NullLocator())
        for tau in self.tolerances:
            ax.axhline(tau, color="0.3", linewidth=0.6, linestyle=":")
        for i, runs in enumerate(self.gaps):
            x = np.unique(np.concatenate([[1, end], *(t for t, _ in runs)]))
            seeds = [np.append(1, gap)[np.searchsorted(t, x, side="right")] for t, gap in runs]
            found = np.clip(seeds, floor, 1)
            lines.draw(ax, i, x, np.median(found, axis=0), found.min(axis=0), found.max(axis=0))


AnyPanel = Panel | LogRatios | Convergence


def least_gap(tolerances: Sequence[float]) -> float:
    """Where a convergence curve ends, since the best run's gap is 0."""
    return float(f"1e{max(-300, math.floor(math.log10(min(tolerances))) - 2)}")


def power_of_ten(tau: float) -> str:
    return _power(tau) if tau == float(f"1e{round(math.log10(tau))}") else f"{tau:g}"


def _power(value: float) -> str:
    exponent = round(math.log10(value))
    return f"10{str(exponent).translate(_SUPERSCRIPTS)}" if exponent else "1"


def _room_for_ticks(ax: Axes, largest: float) -> int:
    return max(2, min(8, int(ems(ax) / (0.65 * len(f"{largest:.0f}") + 1))))


def _round_ticks(ax: Axes, end: float, *, integer: bool = False) -> None:
    count = min(6, _room_for_ticks(ax, end))
    ax.xaxis.set_major_locator(MaxNLocator(count, steps=[1, 2, 2.5, 5, 10], integer=integer))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.10g}"))


def _shortened(name: str, most: int) -> str:
    return name if len(name) <= most else f"{name[: most - 1]}…"
