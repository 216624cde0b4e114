"""What `fle minimize` is to do, from a parameter file and from flags."""

import math
from argparse import Namespace
from dataclasses import dataclass, field, replace

import numpy as np

from experiments.blackbox.outputs import Layout
from experiments.common.budget import Budget
from experiments.common.table import within
from fle.checks import start_point, whole_number
from fle.objective import Vector


@dataclass(frozen=True, kw_only=True)
class Settings:
    n: int | None = None
    command: list[str] = field(default_factory=list)
    layout: Layout = Layout()
    to_file: bool = False  # the program writes its outputs beside the point
    x0: Vector | None = None
    lower: Vector | float = -math.inf
    upper: Vector | float = math.inf
    fixed: Vector | float = math.nan  # a variable's value, inf for that in x0, or NaN if it is free
    budget: int | None = None
    seconds: int | None = None
    seed: int = 0
    jobs: int = 1
    notes: list[str] = field(default_factory=list)

    def allows(self, x: Vector) -> bool:
        return bool(np.all((self.lower <= x) & (x <= self.upper)))

    def with_flags(self, args: Namespace) -> "Settings":
        """Return settings that are complete, with the fixed variables among the bounds."""
        x0 = self.x0 if args.x0 is None else start_point(_vector("--x0", args.x0))
        if x0 is None:
            raise ValueError("give the start by --x0, or by X0 in the file of --nomad")
        if self.n not in (None, x0.size):
            raise ValueError(f"--x0 has {x0.size} numbers, but DIMENSION is {self.n}")
        if not (command := args.program or self.command):
            raise ValueError("give the program after --, or by BB_EXE in the file of --nomad")
        lower = _vector("--lower", args.lower, x0.size) if args.lower else self.lower
        upper = _vector("--upper", args.upper, x0.size) if args.upper else self.upper
        x0, free = np.where(np.isfinite(self.fixed), self.fixed, x0), np.isnan(self.fixed)
        if (outside := np.flatnonzero(~free & ((x0 < lower) | (x0 > upper)))).size:
            raise ValueError(f"FIXED_VARIABLE puts the variable {outside[0]} outside its bounds")
        with within("--outputs"):
            layout = self.layout if args.outputs is None else Layout.parse(args.outputs)
        return replace(
            self,
            command=command,
            layout=layout,
            x0=x0,
            lower=np.where(free, lower, x0),
            upper=np.where(free, upper, x0),
            budget=Budget.parse(_given(args.budget, self.budget or "2000n")).at(x0.size),
            seed=whole_number("--seed", _given(args.seed, self.seed), least=0),
            jobs=whole_number("--jobs", _given(args.jobs, self.jobs), least=1),
        )


def _given(flag: object, default: object) -> object:
    return default if flag is None else flag


def _vector(flag: str, text: str, n: int | None = None) -> Vector:
    try:
        values = np.array(
            [float(part) for part in text.strip(" []()").split("," if "," in text else None)]
        )
    except ValueError:
        raise ValueError(f"{flag} must be numbers with commas between, not {text!r}") from None
    if n is not None and values.size not in (1, n):
        raise ValueError(f"{flag} has {values.size} numbers, but --x0 has {n}")
    return values
