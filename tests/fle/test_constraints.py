"""Bounds and linear constraints."""

import numpy as np
import pytest
import scipy.optimize
from conftest import Spy, rosenbrock, sphere
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import fle
from fle.variants import VARIANTS


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize(
    ("bounds", "solution"),
    [
        ([(None, 0.5), (1, None), (-np.inf, np.inf)], [0.5, 1, 0.7]),
        (Bounds(-1, 0.2), [0.2] * 3),
        (Bounds([2, 0, 0.1], [2, 1, 0.1 + 1e-10]), [2, 0.7, 0.1]),
        ([(3, 3)] * 3, [3] * 3),
    ],
)
def test_bounds_are_never_crossed(variant, bounds, solution):
    f = Spy(sphere)
    result = fle.minimize(f, [9, -9, 0], bounds=bounds, seed=0, variant=variant)
    sides = (bounds.lb, bounds.ub) if isinstance(bounds, Bounds) else np.array(bounds, float).T
    assert not ((f.points < sides[0]) | (f.points > sides[1])).any()
    np.testing.assert_allclose(result.x, solution, atol=1e-6)
    assert result.success and result.nfev < 1500


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_curved_valley_against_a_bound(variant):
    bounds = [(-2, 0.5)] + [(-2, 2)] * 5
    expected = scipy.optimize.minimize(rosenbrock, np.zeros(6), bounds=bounds, tol=1e-14)
    result = fle.minimize(rosenbrock, np.zeros(6), bounds=bounds, seed=0, variant=variant)
    assert result.fun == pytest.approx(expected.fun, abs=1e-7)


@settings(max_examples=20)
@given(st.integers(0, 10**6))
def test_random_quadratic_programs(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 7))
    root, center, inside = rng.normal(size=(n, n)), 3 * rng.normal(size=n), rng.uniform(-1, 1, n)
    A, E = rng.normal(size=(rng.integers(1, 2 * n), n)), rng.normal(size=(1, n))
    upper = A @ inside + rng.uniform(0, 1, len(A)) * (rng.random(len(A)) < 0.7)
    constraints = [LinearConstraint(A, ub=upper)]
    constraints += [LinearConstraint(E, E @ inside, E @ inside)] * int(rng.integers(3))

    def fun(x):
        return float(np.sum((root @ (x - center)) ** 2) + np.sum((x - center) ** 2))

    f, bounds = Spy(fun), Bounds(-1, 1)
    result = fle.minimize(f, 5 * rng.normal(size=n), bounds=bounds, constraints=constraints, seed=0)
    expected = scipy.optimize.minimize(
        fun, inside, method="SLSQP", bounds=bounds, constraints=constraints[:2], tol=1e-12
    )
    assert np.abs(f.points).max() <= 1
    assert (f.points @ A.T <= upper + 1e-9).all()
    assert result.fun <= expected.fun + 1e-5 * (1 + expected.fun)


def test_a_degenerate_corner_is_left_and_found():
    # Four planes meet at the origin of R³, the tip of a pyramid.
    pyramid = LinearConstraint([[1, 0, 1], [-1, 0, 1], [0, 1, 1], [0, -1, 1]], lb=0)
    for target, start, solution in [([3, 0, 1], [0, 0, 0], [2, 0, 2]), ([0, 0, -1], [1, 1, 5], 0)]:
        result = fle.minimize(
            lambda x, t=target: np.sum((x - t) ** 2), start, constraints=pyramid, seed=0
        )
        np.testing.assert_allclose(result.x, solution, atol=1e-5)


def test_the_simplex_through_scipy():
    f = Spy(lambda x: float(np.sum((x - [1, 0.5, -1]) ** 2)))
    result = scipy.optimize.minimize(
        f,
        [0, 0, 1],
        method=fle.scipy_method,
        bounds=[(0, None)] * 3,
        constraints=LinearConstraint(np.ones(3), 1, 1),
    )
    np.testing.assert_allclose(result.x, [0.75, 0.25, 0], atol=1e-6)
    assert np.min(f.points) >= 0
    np.testing.assert_allclose(np.sum(f.points, axis=1), 1, atol=1e-10)


def test_inequalities_that_imply_an_equality():
    both = [LinearConstraint([1, 1], lb=2), LinearConstraint([1, 1], ub=2)]
    np.testing.assert_allclose(fle.minimize(sphere, [5, 0], constraints=both).x, 1, atol=1e-6)


@pytest.mark.parametrize(
    ("variant", "other", "unit", "is_sure"),
    [
        ("paper", 2e11, 1, True),
        ("paper", 1, 1e-13, False),
        ("adaptive", 2e11, 1, True),
        ("adaptive", 1, 1e-13, True),
    ],
)
def test_a_constraint_is_judged_in_its_own_units(variant, other, unit, is_sure):
    units = np.array([other, unit, unit])
    f = Spy(lambda x: np.sum((x / units - 1) ** 2))
    shares = LinearConstraint([0, 1, 1], ub=unit)
    x0 = units * [1, 0.2, 0.2]
    result = fle.minimize(f, x0, constraints=shares, variant=variant, seed=0)
    assert result.maxcv == max(result.x[1] + result.x[2] - unit, 0) <= 1e-10 * unit
    assert result.fun == pytest.approx(0.5, abs=1e-4) and result.success == is_sure


@pytest.mark.parametrize("x0", [[0.1, 0.2], [0.7, 0.3], [5, 5]])
@pytest.mark.parametrize("x_scale", [None, [0.3, 7]])
def test_keep_feasible_holds_to_the_last_bit(x0, x_scale):
    f = Spy(lambda x: (x[0] - 1) ** 2 + (x[1] - 2) ** 2)
    total = LinearConstraint([1, 1], ub=1, keep_feasible=True)
    result = fle.minimize(f, x0, constraints=total, x_scale=x_scale, seed=0)
    assert min(1 - x[0] - x[1] for x in f.points) >= 0 and max(map(sum, f.points)) <= 1
    assert result.x == pytest.approx([0, 1], abs=1e-5) and result.maxcv == 0


@pytest.mark.parametrize(
    "bounds",
    [
        zip([0, 1], [0.5, 2], strict=True),
        [(np.array([0]), np.array([0.5])), (1, None)],
        np.array([[None, 0.5], [1, None]]),
        Bounds([None, 1], [0.5, None]),
    ],
    ids=["iterator", "arrays in pairs", "array with None", "Bounds with None"],
)
def test_forms_of_bounds(bounds):
    assert fle.minimize(sphere, [0, 2], bounds=bounds, seed=0).x == pytest.approx([0.5, 1])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"bounds": [(1, 0), (0, 1)]}, "empty: bound 0"),
        ({"bounds": [(0, 1)] * 3}, "2 .lower, upper. pairs"),
        ({"bounds": Bounds(0, 1), "constraints": LinearConstraint([1, 1], lb=3)}, "empty"),
        ({"constraints": LinearConstraint([[1, 1], [2, 2]], [1, 3], [1, 3])}, "empty"),
        ({"constraints": LinearConstraint([[1, 1], [-1, -1]], lb=[1, 0])}, "empty"),
        ({"constraints": LinearConstraint([0, 0], lb=1)}, "empty"),
        (
            {"constraints": LinearConstraint([[1, 1], [-1, -1]], ub=[1, -1], keep_feasible=True)},
            "keep_feasible",
        ),
        (
            {
                "constraints": LinearConstraint([1, 1], ub=1, keep_feasible=True),
                "variant": "adaptive",
            },
            "keep_feasible",
        ),
        ({"constraints": LinearConstraint([1, 1, 1], lb=1)}, "2 columns"),
        ({"constraints": NonlinearConstraint(sphere, 0, 1), "variant": "paper"}, "only linear"),
        ({"constraints": {"type": "ineq", "fun": sphere}, "variant": "paper"}, "only linear"),
    ],
)
def test_impossible_sets_are_refused(arguments, cause):
    f = Spy(sphere)
    with pytest.raises(ValueError, match=cause):
        fle.minimize(f, [0, 0], **arguments)
    assert not f.points
