"""`success` needs evidence, in both variants."""

import numpy as np
import pytest
from conftest import Spy, rosenbrock, sphere
from scipy.optimize import LinearConstraint

import fle
import problems
import solvers
from fle import Status, checked
from fle.variants import VARIANTS

each_variant = pytest.mark.parametrize("variant", VARIANTS)
X0 = np.array([-1.2, 1])

# What the solver sees, the start, and the map to Rosenbrock's variables.
DISGUISES = {
    "offset": (lambda x: rosenbrock(x) + 1e12, X0, np.asarray),
    "six digits": (lambda x: float(f"{rosenbrock(x) + 10:g}"), X0, np.asarray),
    "float32": (lambda x: rosenbrock(x.astype(np.float32)), X0, np.asarray),
    "tiny": (lambda x: 1e-18 * rosenbrock(x), X0, np.asarray),
    "units": (
        lambda x: rosenbrock(x / [1e11, 1e-9]),
        X0 * [1e11, 1e-9],
        lambda x: x / [1e11, 1e-9],
    ),
    "far": (lambda x: rosenbrock(x - 5e5), X0 + 5e5, lambda x: x - 5e5),
    "penalty at x0": (lambda x: 1e19 if x[0] < -1.15 else rosenbrock(x), X0, np.asarray),
}


@each_variant
def test_rosenbrock_is_a_success(variant):
    result = fle.minimize(rosenbrock, X0, variant=variant, seed=0)
    assert result.success and result.fun < 1e-12 and result.nfev < 600


@each_variant
@pytest.mark.parametrize("name", DISGUISES)
def test_success_is_claimed_only_for_a_right_answer(variant, name):
    fun, x0, original = DISGUISES[name]
    result = fle.minimize(fun, x0, variant=variant, seed=1)
    right = rosenbrock(original(result.x)) < 1e-2
    assert right or (variant == "paper" and not result.success)
    assert result.success or variant == "paper"


@each_variant
@pytest.mark.parametrize("fun", [lambda x: 1e19 if x @ x > 1 else x @ x, lambda x: (x[0] - 1) ** 2])
def test_a_variable_without_a_response_is_named(variant, fun):
    result = fle.minimize(fun, [3, 3], variant=variant, seed=0)
    assert result.status == Status.FLAT and "x[1]" in result.message


@each_variant
def test_the_edge_of_a_failing_region_is_no_success(variant):
    result = fle.minimize(
        lambda x: np.nan if x.sum() > 1 else sphere(x), [0, -1], variant=variant, seed=0
    )
    assert result.status in (Status.STALLED, Status.BUDGET)


@each_variant
@pytest.mark.parametrize(
    "fun", [rosenbrock, lambda x: float(f"{rosenbrock(x) + 10:g}"), lambda x: abs(x - 1).sum()]
)
def test_a_start_at_the_minimizer_is_a_success(variant, fun):
    result = fle.minimize(fun, [1, 1], variant=variant, seed=0)
    assert result.success and result.x.tolist() == [1, 1]


def test_a_stall_in_a_kinked_valley_is_no_success():
    problem = problems.suite("mw13-freudenstein-roth-l1")[0]  # its local minimum is 9.898
    result = fle.minimize(problem.fun, problem.x0, seed=0)
    assert result.status == Status.STALLED and "no minimizer" in result.message
    assert result.fun > 9.9
    adaptive = fle.minimize(problem.fun, problem.x0, seed=0, variant="adaptive")
    assert adaptive.success and adaptive.fun < 9.898


def test_a_value_that_does_not_repeat_is_no_success():
    rng = np.random.default_rng(0)
    result = fle.minimize(lambda x: -1 if rng.random() < 0.03 else rosenbrock(x), X0, seed=0)
    assert not result.success


def test_the_check_leaves_the_papers_points_as_they_are():
    def fun(x):
        return 1e-3 * (x[0] ** 2 + 1e-4 * (x[1] - 50) ** 4)

    checked, unchecked = Spy(fun), Spy(fun)
    fle.minimize(checked, [30, 49], seed=0, gtol=1e-4, xtol=0, max_evals=600)
    fle.minimize(unchecked, [30, 49], seed=0, gtol=0, xtol=0, max_evals=600)
    papers = [tuple(x) for x in unchecked.points]
    shared = list(dict.fromkeys(x for x in map(tuple, checked.points) if x in set(papers)))
    assert len(checked.points) > len(shared) > 5
    assert shared == list(dict.fromkeys(papers))[: len(shared)]


def test_linear_constraints_are_checked_too():
    def fun(x):
        return sphere(x / 1e9)

    result = fle.minimize(fun, [1e8, 2e8], constraints=LinearConstraint([1, 1], ub=1e9), seed=0)
    assert result.status == Status.STALLED and "x_scale" in result.message
    scaled = fle.minimize(
        fun, [1e8, 2e8], constraints=LinearConstraint([1, 1], ub=1e9), seed=0, x_scale=1e9
    )
    assert scaled.success and scaled.x == pytest.approx([5e8, 5e8], rel=1e-5)


def test_many_variables_are_checked_in_blocks(monkeypatch):
    monkeypatch.setattr(checked, "_LARGEST_WHOLE", 3)
    monkeypatch.setattr(checked, "_BLOCK", 2)
    assert fle.minimize(sphere, np.zeros(5), seed=0).success
    result = fle.minimize(lambda x: sphere(x[:2]) + sphere(x[3:]), np.zeros(5), seed=0)
    assert result.status == Status.FLAT and "x[2]" in result.message


def test_an_unchecked_stall_is_a_success_only_if_the_gradient_has_vanished():
    coarse = solvers.solve("bfgs-fd", lambda x: float((x.astype(np.float32) ** 2).sum()), [1, 1])
    assert coarse.status == Status.STALLED
    assert solvers.solve("bfgs-fd", sphere, [1, 2]).success


def test_a_start_between_symmetric_kinks_is_not_taken_for_smooth():
    def nesterov(x):  # its central differences vanish at x0, and its only minimum is 0
        return abs(x[0] - 1) / 4 + abs(x[1:] - 2 * abs(x[:-1]) + 1).sum()

    for seed in range(10):
        result = fle.minimize(
            nesterov, [-1, 1, 1, 1, 1], variant="adaptive", seed=seed, max_evals=400
        )
        assert result.status == Status.BUDGET


def test_noise_in_a_corner_of_the_bounds_needs_no_averaging():
    rng = np.random.default_rng(0)
    result = fle.minimize(
        lambda x: x.sum() + 1e-3 * rng.normal(),
        [0.5, 0.5],
        bounds=[(0, 1)] * 2,
        variant="adaptive",
        seed=0,
    )
    assert result.x.tolist() == [0, 0] and result.status == Status.NOISY and result.nfev < 2000
