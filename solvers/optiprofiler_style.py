"""Solvers written for OptiProfiler, which passes bounds and constraints by position."""

import inspect
from collections.abc import Collection
from typing import Any

import numpy as np

from solvers.parameters import SUPPLIED, SUPPLIED_UNLESS_SET
from solvers.solver import Task

BOUNDS, LINEAR, NONLINEAR = 2, 6, 8  # how many arguments follow fun and x0

_NAMES = ("xl", "xu", "aub", "bub", "aeq", "beq", "cub", "ceq")
_OTHER_BOUNDS = (("lb", "ub"), ("lower", "upper"))


def _positional(signature: inspect.Signature) -> list[inspect.Parameter]:
    parameters = list(signature.parameters.values())[2:]
    return [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]


def count(signature: inspect.Signature, options: Collection[str] = ()) -> int:
    """How many of OptiProfiler's arguments it takes: told by their names, or by their number."""
    parameters = _positional(signature)
    names = tuple(p.name.lower().replace("_", "") for p in parameters)
    required = sum(p.default is p.empty for p in parameters)
    named = [k for k in (NONLINEAR, LINEAR, BOUNDS) if names[:k] == _NAMES[:k]]
    found = required if required in (LINEAR, NONLINEAR) else max(named, default=0)
    if not found and required == BOUNDS and names[:BOUNDS] in _OTHER_BOUNDS:
        found = BOUNDS
    taken = {*options, *SUPPLIED, *SUPPLIED_UNLESS_SET}
    return 0 if any(p.name in taken for p in parameters[:found]) else found


def arguments(signature: inspect.Signature, options: Collection[str], task: Task) -> list[Any]:
    """Those that the problem needs, and those that the solver cannot do without."""
    if not (most := count(signature, options)):
        return []
    n, c = task.x0.size, task.constraints
    bounds = task.bounds or (np.full(n, -np.inf), np.full(n, np.inf))
    linear = (c.A_ub, c.b_ub, c.A_eq, c.b_eq) if c else (np.empty((0, n)), np.empty(0)) * 2
    functions = (c.c_ub, c.c_eq) if c else (lambda x: np.empty(0),) * 2
    needed = BOUNDS * (task.bounds is not None)
    if c is not None:
        needed = NONLINEAR if c.m_ub or c.m_eq else LINEAR
    required = sum(p.default is p.empty for p in _positional(signature))
    everything = [*(array.copy() for array in (*bounds, *linear)), *functions]
    return everything[: min(most, max(needed, required))]
