"""`integrality` and `granularity`."""

import numpy as np
import pytest
from conftest import Spy
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint

import fle
from fle import Status
from fle.grid import read_grid


def tilted(x):
    """Rounding its continuous minimizer (2.4, 7.45) does not give the best integers."""
    u, v = x[0] - 2.4, x[1] - 7.45
    return 20 * (2 * u - v) ** 2 + (u + v) ** 2 + np.sum((x[2:] - 0.3) ** 2)


def solved(fun, x0, **arguments):
    """The result, having checked that no point was evaluated twice."""
    spy = Spy(fun)
    result = fle.minimize(spy, x0, seed=0, **arguments)
    assert len({tuple(x) for x in spy.points}) == len(spy.points) == result.nfev
    return result, np.array(spy.points)


BEST = list(min(np.ndindex(15, 15), key=lambda x: tilted(np.array(x))))


@pytest.mark.parametrize("n", [2, 3])
def test_integers(n):
    result, points = solved(tilted, [9.3, -2, 1][:n], integrality=[True, True, False][:n])
    assert result.success and result.x[:2].tolist() == BEST
    assert result.x[2:] == pytest.approx([0.3][: n - 2])
    assert (points[:, :2] % 1 == 0).all() and points[0, 0] == 9


def test_multiples_are_the_floats_that_a_user_would_write():
    result, points = solved(
        lambda x: (x[0] - 0.31) ** 2 + (x[1] - 1) ** 2,
        [0.86, 0],
        granularity=[0.1, 0.25],
        bounds=[(0.05, 1.1), (-1, 0.6)],
        x_scale=[3, 7],
    )
    assert result.success and result.x.tolist() == [0.3, 0.5]
    assert set(points[:, 0]) <= {k / 10 for k in range(1, 12)}
    assert set(points[:, 1]) <= {k / 4 for k in range(-4, 3)}


def test_a_constraint_that_is_met_exactly():
    weights = np.array([1, 2, 3, 4])
    result, _ = solved(
        lambda x: weights @ (1 / (x + 1)),
        np.zeros(4),
        integrality=True,
        bounds=[(0, 12)] * 4,
        constraints=LinearConstraint(np.ones(4), -np.inf, 12),
    )
    feasible = (np.array(x) for x in np.ndindex(7, 7, 7, 7) if sum(x) <= 12)
    assert result.success and result.fun == min(weights @ (1 / (x + 1)) for x in feasible)


def test_a_neighbour_that_is_better_only_once_the_rest_has_followed():
    volume = NonlinearConstraint(lambda x: x[0] * x[1], 10, np.inf)
    result, _ = solved(
        lambda x: x[0] + 1.7 * x[1],
        [1, 12],
        integrality=[True, False],
        bounds=[(1, 20), (0.1, 20)],
        constraints=volume,
    )
    assert result.success and result.x == pytest.approx([4, 2.5], rel=1e-5)


def test_a_small_grid_ends_also_without_a_tolerance():
    result, _ = solved(lambda x: x[0] - x[1], [1, 0], integrality=True, bounds=[(0, 1)] * 2, xtol=0)
    assert result.x.tolist() == [0, 1] and result.nfev <= 4


@pytest.mark.parametrize(
    ("fun", "arguments", "status"),
    [
        (lambda x: 1.0, {}, Status.FLAT),
        (lambda x: np.nan, {"bounds": [(0, 2)] * 2}, Status.NO_FINITE_VALUE),
        (lambda x: -x[0] + x[1] ** 2, {}, Status.DIVERGED),
        (
            np.sum,
            {"constraints": LinearConstraint([2, 2], 1, 1), "bounds": [(0, 3)] * 2},
            Status.INFEASIBLE,
        ),
    ],
)
def test_what_is_no_success(fun, arguments, status):
    assert solved(fun, [1, 1], integrality=True, **arguments)[0].status == status


def noisy(level):
    rng = np.random.default_rng(0)
    return lambda x: np.sum((x - 4) ** 2) + level * rng.standard_normal()


def test_noise_that_no_repeat_may_show_is_no_success():
    result, _ = solved(noisy(3), [0, 9], integrality=True)
    assert result.status == Status.NOISY and "noisy=True" in result.message


@pytest.mark.parametrize("arguments", [{"integrality": [1, 0]}, {"integrality": 1, "noisy": True}])
def test_random_noise_is_measured(arguments):
    result = fle.minimize(noisy(0.3), [0, 9], max_evals=150, seed=0, **arguments)
    assert result.x == pytest.approx([4, 4], abs=0.5) and not result.success
    assert result.noise == pytest.approx(0.3, rel=0.6) and result.fun > -0.5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"integrality": True, "bounds": [(0, 1), (0.2, 0.8)]}, r"x\[1\] must be a whole number"),
        ({"granularity": 0.25, "bounds": [(0.3, 0.4)] * 2}, "a multiple of 0.25, but none lies"),
        ({"integrality": [0, 3]}, "not a list of indices"),
        ({"integrality": [True] * 3}, "each of the 2 variables"),
        ({"integrality": "yes"}, "True or False"),
        ({"granularity": [-1, 0]}, "positive and finite"),
        ({"granularity": [np.nan, 0]}, "positive and finite"),
        ({"granularity": 1e-20}, "too large"),
        ({"granularity": 0.3, "integrality": True}, "only one of"),
        ({"integrality": True, "variant": "paper"}, "does not take integrality"),
    ],
)
def test_a_bad_grid_is_refused_before_any_call(arguments, message):
    with pytest.raises(ValueError, match=message):
        fle.minimize(pytest.fail, [1, 1], **arguments)


def test_no_discrete_variable_means_no_grid():
    assert read_grid([False, False], 0, np.ones(2)) is None


@settings(derandomize=True, max_examples=100)
@given(st.integers(1, 9999), st.integers(0, 6), st.integers(-(10**6), 10**6))
def test_a_bound_on_the_grid_is_a_point_of_it(digits, decimals, k):
    spacing, bound = float(f"{digits}e-{decimals}"), np.array([float(f"{k * digits}e-{decimals}")])
    grid = read_grid(None, spacing, bound)
    first, last = grid.range_within(bound, bound)
    assert first == last == k and grid.values(first) == bound
