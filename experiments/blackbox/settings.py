"""A simulator's problem and how to solve it, from a parameter file and from flags."""

import math
import re
from argparse import Namespace
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from experiments.blackbox.outputs import Layout
from experiments.common.budget import Budget
from experiments.common.table import within
from fle.checks import start_point, whole_number
from fle.grid import Grid, read_grid
from fle.objective import Vector

Mask = NDArray[np.bool_]


@dataclass(frozen=True, kw_only=True)
class Settings:
    n: int | None = None
    command: list[str] = field(default_factory=list)
    layout: Layout = Layout()
    to_file: bool = False  # the program writes its outputs beside the point
    x0: Vector | None = None
    sample_size: int = 0  # without x0, the points of the Latin hypercube from whose best to start
    lower: Vector | float = -math.inf
    upper: Vector | float = math.inf
    fixed: Vector | float = math.nan  # a variable's value, inf for that in x0, or NaN if it is free
    integer: Mask | bool = False
    binary: Mask | bool = False
    granularity: Vector | float = 0.0
    budget: int | None = None
    seconds: int | None = None
    seed: int = 0
    jobs: int = 1
    entries: tuple[str, ...] = ()  # the lines of the parameter file, without their comments
    notes: list[str] = field(default_factory=list)

    def with_flags(self, args: Namespace) -> "Settings":
        """Let the flags override the file, and return settings that are complete."""
        x0 = self.x0 if args.x0 is None else start_point(_vector("--x0", args.x0))
        if x0 is None and not self.sample_size:
            raise ValueError(
                "give the starting point by --x0, or by X0 or LH_SEARCH in the file of --nomad; "
                "NOMAD's CACHE_FILE is not read"
            )
        n = self.n if x0 is None else x0.size
        if n is None or self.n not in (None, n):
            raise ValueError(f"--x0 has {n} numbers, but DIMENSION is {self.n}")
        if not (command := args.program or self.command):
            raise ValueError("give the program after --, or by BB_EXE in the file of --nomad")
        with within("--outputs"):
            layout = self.layout if args.outputs is None else Layout.parse(args.outputs)

        def vector(name: str) -> Vector | float:
            text = getattr(args, name)
            return _vector(f"--{name}", text, n) if text else getattr(self, name)

        return replace(
            self,
            n=n,
            command=command,
            layout=layout,
            x0=x0,
            lower=vector("lower"),
            upper=vector("upper"),
            granularity=vector("granularity"),
            integer=self.integer if args.integer is None else _mask("--integer", args.integer, n),
            budget=Budget.parse(_given(args.budget, self.budget or "2000n")).at(n),
            seed=whole_number("--seed", _given(args.seed, self.seed), least=0),
            jobs=whole_number("--jobs", _given(args.jobs, self.jobs), least=1),
        ).completed()

    def completed(self) -> "Settings":
        """Put binary and fixed variables among the bounds, and integers among the granularities."""
        assert self.n is not None
        is_free = np.broadcast_to(np.isnan(self.fixed), self.n)
        values = np.where(np.isfinite(self.fixed), self.fixed, _given(self.x0, math.nan))
        for i in np.flatnonzero(~is_free & np.isnan(values)):
            raise ValueError(
                f"FIXED_VARIABLE has no value for the variable {i}, and there is no X0"
            )
        lower = np.where(self.binary, np.maximum(self.lower, 0), self.lower)
        upper = np.where(self.binary, np.minimum(self.upper, 1), self.upper)
        for i in np.flatnonzero(~is_free & ((values < lower) | (values > upper))):
            raise ValueError(f"FIXED_VARIABLE puts the variable {i} outside its bounds")
        lower, upper = np.where(is_free, lower, values), np.where(is_free, upper, values)
        for i in np.flatnonzero(lower > upper):
            raise ValueError(f"the lower bound of the variable {i} is above its upper bound")
        if self.x0 is None:
            for i in np.flatnonzero(~np.isfinite(upper - lower)):
                raise ValueError(
                    f"LH_SEARCH without X0 needs both bounds, but the variable {i} lacks one"
                )
        integer = np.logical_or(self.integer, self.binary)
        grid = read_grid(integer, self.granularity, np.zeros(self.n))
        granularity = np.zeros(self.n) if grid is None else grid.spacings * grid.is_discrete
        complete = replace(self, lower=lower, upper=upper, granularity=granularity)
        return complete if self.x0 is None else replace(complete, x0=complete.nearest(values))

    # What follows is for settings that are complete.

    @property
    def grid(self) -> Grid:
        return Grid(np.asarray(self.granularity))

    @property
    def takes_whole_numbers(self) -> Mask:
        return np.greater(self.granularity, 0) & (np.mod(self.granularity, 1) == 0)

    def nearest(self, x: Vector) -> Vector:
        """The nearest point within the bounds and on the grid; or that for each row of x."""
        grid, bounds = self.grid, (np.asarray(self.lower), np.asarray(self.upper))
        multiples = np.clip(np.rint(grid.multiples(x)), *grid.range_within(*bounds))
        return np.where(grid.is_discrete, grid.values(multiples), np.clip(x, *bounds))

    def allows(self, x: Vector) -> bool:
        return np.array_equal(x, self.nearest(x))

    def latin_hypercube(self) -> Vector:
        """Each variable's range is cut into `sample_size` equal parts, and each part has one point.

        Points that the grid makes equal are given once. SciPy's sampler would not do, since a log
        must replay after an upgrade.
        """
        rng, size = np.random.default_rng(self.seed), self.sample_size
        parts = np.argsort(rng.random((size, np.size(self.lower))), axis=0)
        shares = (parts + rng.random(parts.shape)) / size
        # Half a step more on each side gives the ends of a grid as many points as its other values.
        lower, width = self.lower - self.granularity / 2, self.upper - self.lower + self.granularity
        points = self.nearest(lower + shares * width)
        return points[np.sort(np.unique(points, axis=0, return_index=True)[1])]


def _given(flag: Any, default: Any) -> Any:
    return default if flag is None else flag


def _vector(flag: str, text: str, n: int | None = None) -> Vector:
    try:
        values = np.array([float(part) for part in _parts(text)])
    except ValueError:
        raise ValueError(f"{flag} must be numbers with commas between, not {text!r}") from None
    if n is not None and values.size not in (1, n):
        raise ValueError(f"{flag} has {values.size} numbers, but --x0 has {n}")
    return values


def _mask(flag: str, text: str, n: int) -> Mask:
    mask = np.zeros(n, dtype=bool)
    for part in _parts(text):
        if not re.fullmatch(r"\s*\d{1,9}\s*", part) or int(part) >= n:
            raise ValueError(
                f"{flag} takes the indices of variables, from 0 to {n - 1}, not {part.strip()!r}"
            )
        if mask[int(part)]:  # 1,0,1 is meant as a flag for each variable
            raise ValueError(f"{flag} takes the indices of variables, but has {int(part)} twice")
        mask[int(part)] = True
    return mask


def _parts(text: str) -> list[str]:
    return text.strip(" []()").split("," if "," in text else None)
