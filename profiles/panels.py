"""The kinds of panel: performance and data profiles, log-ratio profiles, convergence curves."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator

from profiles.curves import Profile
from profiles.lines import Array, Lines, ems

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_MOST_TICKS = 6  # on a vertical axis
_WIDE_RANGE = 100  # the ratio of sizes from which a linear axis hides the small values
_LARGEST_DRAWN = 1e250  # the margins of an axis must not overflow
_PLAIN_EXPONENTS = (-1, 3)  # beyond these powers of ten, labels would reach the axis's name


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
        _evaluations_across(ax, end)
        ax.set(yscale="log", ylim=(floor**1.04, floor**-0.04), ylabel="Relative gap to the best f")
        _power_ticks(ax.yaxis, 10.0 ** -np.arange(0, decades + 1, decades // _MOST_TICKS + 1))
        for tau in self.tolerances:
            ax.axhline(tau, color="0.3", linewidth=0.6, linestyle=":")
        for i, runs in enumerate(self.gaps):
            x = np.unique(np.concatenate([[1, end], *(t for t, _ in runs)]))
            seeds = [np.append(1, gap)[np.searchsorted(t, x, side="right")] for t, gap in runs]
            found = np.clip(seeds, floor, 1)
            lines.draw(ax, i, x, np.median(found, axis=0), found.min(axis=0), found.max(axis=0))


class Logged(NamedTuple):
    """A number that solvers have logged on one problem: its median over the seeds, and range."""

    title: str
    name: str
    runs: Sequence[Sequence[tuple[Array, Array]]]  # by solver and seed: evaluations, values
    budget: int

    def draw(self, ax: Axes, lines: Lines) -> None:
        _evaluations_across(ax, max(2, self.budget))
        ax.set_ylabel(_shortened(self.name, int(ems(ax))))
        curves = {i: _over_the_seeds(runs) for i, runs in enumerate(self.runs) if runs}
        drawn = np.concatenate([np.empty(0), *(np.ravel(curve[1:]) for curve in curves.values())])
        if not np.isfinite(drawn).any():
            ax.text(0.5, 0.5, "no values", transform=ax.transAxes, ha="center", va="center")
            ax.set_yticks([])
            return
        _scale_for(ax, drawn[np.isfinite(drawn)])
        for i, curve in curves.items():
            lines.draw(ax, i, *curve)


AnyPanel = Panel | LogRatios | Convergence | Logged


def _over_the_seeds(runs: Sequence[tuple[Array, Array]]) -> tuple[Array, Array, Array, Array]:
    """The median, least and largest value. A run counts from its first log to its last."""
    x = np.unique(np.maximum(1, np.concatenate([t for t, _ in runs])))
    seeds = pd.DataFrame(
        np.where(x <= max(1, t[-1]), np.append(np.nan, v)[np.searchsorted(t, x, "right")], np.nan)
        for t, v in runs
    ).replace([-np.inf, np.inf], np.nan)
    x, seeds[x.size] = np.append(x, x[-1] + 1), seeds[x.size - 1]  # a step needs a length to show
    return x, seeds.median().to_numpy(), seeds.min().to_numpy(), seeds.max().to_numpy()


def _scale_for(ax: Axes, values: Array) -> None:
    """Logarithmic if the sizes of the values differ widely, on both sides of 0 if need be."""
    sizes = np.clip(np.abs(values[values != 0]), 1 / _LARGEST_DRAWN, _LARGEST_DRAWN)
    if values.min() > 0 and sizes.max() >= _WIDE_RANGE * sizes.min():
        least, most = np.log10([sizes.min(), sizes.max()])
        margin, first, last = 0.04 * (most - least), math.ceil(least), math.floor(most)
        ax.set(yscale="log", ylim=10 ** np.array([least - margin, most + margin]))
        _power_ticks(
            ax.yaxis, 10.0 ** np.arange(first, last + 1, (last - first) // _MOST_TICKS + 1)
        )
    elif sizes.size and sizes.max() >= _WIDE_RANGE * (typical := np.quantile(sizes, 0.25)):
        first, last = math.floor(math.log10(typical)), math.ceil(math.log10(sizes.max()))
        signs = [sign for sign in (-1, 1) if (sign * values > 0).any()]
        every = len(signs) * (last - first) // _MOST_TICKS + 1
        ax.set_yscale("symlog", linthresh=10.0**first, linscale=every)
        powers = 10.0 ** np.arange(first, last + 1, every)
        _power_ticks(ax.yaxis, np.append(0, np.outer(signs, powers)))
    else:
        ax.yaxis.set_major_locator(MaxNLocator(_MOST_TICKS))
        ax.ticklabel_format(axis="y", scilimits=_PLAIN_EXPONENTS)


def _evaluations_across(ax: Axes, end: int) -> None:
    ax.set(xscale="log", xlim=(1, end), xlabel="Evaluations")
    every = int(2.5 * math.log10(end) / ems(ax)) + 1
    _power_ticks(ax.xaxis, 10.0 ** np.arange(0, int(math.log10(end)) + 1, every))


def _power_ticks(axis: Axis, ticks: Iterable[float]) -> None:
    def label(value: float, _: object) -> str:
        return "−" * bool(value < 0) + _power(abs(value)) if value else "0"

    axis.set_major_locator(FixedLocator(sorted(ticks)))
    axis.set_major_formatter(FuncFormatter(label))
    axis.set_minor_locator(NullLocator())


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
