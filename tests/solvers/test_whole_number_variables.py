"""The built-in solvers that take whole numbers, with their real libraries."""

import math
from contextlib import suppress

import numpy as np
import pytest
from conftest import Spy, sphere

from fle.objective import Objective
from fle.status import Stop
from solvers.registry import BUILT_IN
from solvers.solver import Task

pytestmark = pytest.mark.parametrize(
    "solver",
    [s for s in BUILT_IN.values() if s.takes_integrality and not s.needs_residuals],
    ids=lambda s: s.name,
)


def solve(solver, fun, x0, whole, bounds, budget):
    """Return the best point, having checked all the points and answers."""
    spy, answers = Spy(fun), []
    f, whole = Objective(spy, budget), np.array(whole)
    sides = bounds and tuple(np.array(bounds, dtype=float).T)
    task = Task(f, np.array(x0, dtype=float), 0, sides, report=answers.append, integrality=whole)
    with suppress(Stop):
        solver.run(task, solver.configure({}))
    points = np.array(spy.points + answers)
    assert (points[:, whole] == np.rint(points[:, whole])).all()
    assert sides is None or ((sides[0] <= points) & (points <= sides[1])).all()
    return f.best_x.tolist()


def test_mixed_variables_within_fractional_bounds(solver):
    bounds = [(2.5, 3.5), (1.5, 9.5), (-4, 4), (-9, 9)]  # the first has one whole number
    best = solve(solver, sphere, [3, 6, 3, -4], [True, True, False, True], bounds, 200)
    assert best == pytest.approx([3, 2, 0.7, 1], abs=0.1)


def test_one_variable_and_a_failed_start(solver):
    best = solve(solver, lambda x: math.nan if x[0] >= 6 else sphere(x), [6], [True], None, 100)
    assert best == [1]
