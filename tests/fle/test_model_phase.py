"""What the fitted models do through `minimize`: the opening, edges, and earlier data."""

import numpy as np
import pytest
from conftest import Spy, rosenbrock
from scipy.optimize import NonlinearConstraint

import fle

WEIGHTS = np.array([1, 4, 9])


def bowl(x):
    return WEIGHTS @ (x - 1) ** 2 + (x[0] - x[1]) ** 2


@pytest.mark.parametrize(
    ("n", "arguments", "phase"),
    [
        (3, {}, "measure"),
        (3, {"max_evals": 80}, "model"),
        (3, {"bounds": [(-5, 5)]}, "model"),
        (21, {"bounds": [(-5, 5)], "max_evals": 80}, "measure"),
    ],
)
def test_the_problem_and_the_budget_choose_the_opening(n, arguments, phase):
    result = fle.minimize(rosenbrock, np.zeros(n), variant="adaptive", maxiter=1, **arguments)
    assert result.iterations[0].phase == phase


def test_a_quadratic_takes_few_evaluations():
    assert fle.minimize(bowl, [3, -2, 4], variant="adaptive", max_evals=40, seed=0).fun < 1e-6


@pytest.mark.parametrize("failure", [np.nan, np.inf, 1e30, 1000.0])
def test_it_slides_along_an_edge(failure):
    def fun(x):
        return failure if x @ x > 1 else -x @ [1, 2, 2]

    result = fle.minimize(
        fun, np.zeros(3), bounds=[(-2, 2)], variant="adaptive", max_evals=140, seed=0
    )
    assert result.fun < -3 + 3e-3 and not result.success


def test_a_constraint_that_says_only_yes_or_no_is_an_edge():
    outside = NonlinearConstraint(lambda x: float(x @ x > 1), -np.inf, 0)
    result = fle.minimize(
        lambda x: -x @ [1, 2, 2],
        np.zeros(3),
        bounds=[(-2, 2)],
        constraints=outside,
        max_evals=140,
        seed=0,
    )
    assert result.fun < -3 + 3e-3 and result.maxcv == 0


def test_a_blocked_descent_hands_over_to_the_models():
    def fun(x):
        return np.nan if x @ x > 1 else -x @ [3, 4]

    result = fle.minimize(fun, [0.5, -0.5], variant="adaptive", max_evals=200, seed=0)
    assert result.iterations[0].phase == "measure" and result.fun < -5 + 5e-3


def test_crashes_at_random_are_no_edge():
    rng = np.random.default_rng(0)
    result = fle.minimize(
        lambda x: np.nan if rng.random() < 0.15 else bowl(x),
        [3, -2, 4],
        variant="adaptive",
        max_evals=60,
        seed=0,
    )
    assert result.fun < 1e-4


def test_under_a_short_budget_the_verdict_comes_before_exploring():
    result = fle.minimize(bowl, [3, -2, 4], variant="adaptive", max_evals=300, seed=0)
    phases = [iteration.phase for iteration in result.iterations]
    cut = result.iterations[phases.index("explore")].nfev
    assert phases.index("confirm") < phases.index("explore")
    assert fle.minimize(bowl, [3, -2, 4], variant="adaptive", max_evals=cut + 5, seed=0).success


def test_a_success_does_not_outlive_a_lower_point():
    calls = Spy(bowl)
    first = fle.minimize(calls, [3, -2, 4], variant="adaptive", max_evals=300, seed=0)
    cut = next(iteration.nfev for iteration in first.iterations if iteration.phase == "explore")
    jump = calls.points[cut - 1]

    def with_a_pit(x):
        return bowl(x) - 1e3 * (np.linalg.norm(x - jump) < 1e-3)

    result = fle.minimize(with_a_pit, [3, -2, 4], variant="adaptive", max_evals=cut + 5, seed=0)
    assert result.fun < -1 and not result.success


X = np.random.default_rng(0).uniform(0, 2, (15, 3))


def test_earlier_data_are_free_and_serve_the_models():
    spy, values = Spy(bowl), [bowl(x) for x in X]
    result = fle.minimize(spy, [1.5, 2, 2], evaluated=(X, values), max_evals=4, seed=0)
    assert result.nfev == len(spy.points) == 4 and result.fun < 1e-2 * min(values)
    assert not any((x == X).all(axis=1).any() for x in spy.points)


def test_the_best_earlier_point_within_the_bounds_is_the_start():
    points = [[1, 1, 1], [2, 2, 2], [3, 3, 3], [2.5, 2, 2]]
    result = fle.minimize(
        lambda x: 100.0,
        [3, 3, 3],
        evaluated=(points, [0, 14, 56, np.nan]),
        bounds=[(2, 4)],
        max_evals=1,
    )
    assert (result.x.tolist(), result.fun) == ([2, 2, 2], 14)


def test_earlier_constraint_values_are_those_that_the_functions_return():
    constraint = NonlinearConstraint(lambda x: [x.sum(), x[0]], [4, -np.inf], [np.inf, 5])
    data = X, [bowl(x) for x in X], [constraint.fun(x) for x in X]
    result = fle.minimize(lambda x: 1e3, X[0], evaluated=data, constraints=constraint, max_evals=1)
    assert result.fun == min(bowl(x) for x in X if x.sum() >= 4)


def test_a_wrong_earlier_value_is_no_success_there():
    values = [-50.0] + [bowl(x) for x in X[1:]]
    result = fle.minimize(bowl, X[0], evaluated=(X, values), seed=0)
    assert result.x == pytest.approx(np.ones(3), abs=1e-5) and result.fun == bowl(result.x)


@pytest.mark.parametrize(
    ("evaluated", "message"),
    [
        (X, r"must be \(X, values\)"),
        ((X.T, np.ones(15)), "3 columns"),
        ((X, np.ones(14)), "one value for each of its 15"),
        ((X * np.nan, np.ones(15)), "row 0"),
        ((X, ["a"] * 15), "real numbers"),
        ((X, np.ones(15), np.ones((15, 1))), "has no nonlinear constraints"),
    ],
)
def test_bad_earlier_data_are_refused_before_any_call(evaluated, message):
    with pytest.raises(ValueError, match=message):
        fle.minimize(pytest.fail, np.ones(3), evaluated=evaluated)
