"""The quadratic programs of the SQP step."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fle.quadratic_program import Rows, excess, least_violation, solve, solve_in_box


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 6), st.integers(0, 9), st.integers(-6, 6))
def test_solutions_meet_the_first_order_conditions(seed, n, m, power):
    rng = np.random.default_rng(seed)
    root, A = rng.normal(size=(n, n)), rng.normal(size=(m, n))
    B, g = (root @ root.T + 1e-3 * np.eye(n)) * 10.0**power, rng.normal(size=n)
    equal = rng.random(m) < 0.3
    c = -A @ rng.uniform(-0.9, 0.9, n) - rng.random(m) * ~equal
    J = np.linalg.inv(np.linalg.cholesky(B))
    d, multipliers, curvature = solve(J, g, Rows(c, A, equal, -np.ones(n), np.ones(n)))
    assert curvature == pytest.approx(d @ B @ d, rel=1e-4)

    values, residual = c + A @ d, g + B @ d + multipliers @ A
    tolerance = 1e-6 * (1 + np.abs(B).max())
    assert np.abs(excess(values, equal)).max(initial=0) < 1e-9 and np.abs(d).max() <= 1
    assert (multipliers[~equal] >= 0).all() and np.abs(multipliers * values).sum() < tolerance
    assert (residual[d > -1 + 1e-9] < tolerance).all() and (
        residual[d < 1 - 1e-9] > -tolerance
    ).all()


@given(st.integers(0, 10**6), st.integers(1, 12))
def test_bounds_alone_give_the_same_step_either_way(seed, n):
    rng = np.random.default_rng(seed)
    J, g = rng.normal(size=(n, n)) + 0.1 * np.eye(n), 3 * rng.normal(size=n)
    lower, upper = -rng.choice([0, 1, np.inf], n), rng.choice([0.5, np.inf], n)
    no_rows = Rows(np.empty(0), np.empty((0, n)), np.empty(0, bool), lower, upper)
    assert solve_in_box(J, g, lower, upper) == pytest.approx(solve(J, g, no_rows).d, abs=1e-6)


@pytest.mark.parametrize("equal", [False, True])
def test_contradictory_rows_have_no_solution_but_a_least_violation(equal):
    A, box = np.array([[1.0, 0], [-1, 0]]), np.full(2, 5.0)
    rows = Rows(np.array([1.0, 3]), A, np.full(2, equal), -box, box)  # d₀ ≤ -1 and d₀ ≥ 3
    assert solve(np.eye(2), np.zeros(2), rows) is None
    assert least_violation(rows, np.array([False, False])) == pytest.approx([1, 0], abs=1e-5)
    assert least_violation(rows, np.array([False, True])) == pytest.approx([3, 0], abs=1e-5)
