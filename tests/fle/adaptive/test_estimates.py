"""The evaluator, and the estimates of noise, outliers, scales and gradients, on known functions."""

import numpy as np
import pytest
from conftest import Spy, sphere
from hypothesis import given
from hypothesis import strategies as st
from parts import measured, sampler_at
from scipy.optimize import LinearConstraint, NonlinearConstraint

from fle.adaptive.differences import differentiate
from fle.adaptive.final_measurement import FinalMeasurement
from fle.adaptive.noise import Noise, roughness
from fle.adaptive.sampler import without_outliers
from fle.adaptive.stencils import Stencil, along_axes
from fle.status import Stop

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # as in the solver


def test_outputs_are_f_then_nonlinear_then_linear_constraints_of_the_free_variables():
    f = Spy(sphere)
    constraints = [LinearConstraint([1, 1, 1], 4, 4), NonlinearConstraint(np.prod, 1, 8)]
    bounds = [(0, 5), (2, 2), (0, 5)]
    sampler, at = sampler_at(f, [1, 2, 3], bounds=bounds, constraints=constraints)
    assert at.x.tolist() == [1, 3] and f.points[0].tolist() == [1, 2, 3]
    assert at.values.tolist() == [f.values[0], 6 - 8, 1 - 6, 6 - 4]
    assert sampler.evaluator.is_equality.tolist() == [False, False, True]
    assert sampler.evaluator(np.array([-1.0, 9])).x.tolist() == [0, 5]


def test_the_best_point_is_feasible_first_and_survives_the_end_of_the_budget():
    positive = NonlinearConstraint(lambda x: np.nan if x[0] == 3 else x[0], 0, np.inf)
    evaluator = sampler_at(lambda x: x[0], [-1], constraints=positive, budget=5)[0].evaluator
    assert evaluator.many(np.array([[3.0], [2.0]])).tolist() == [[np.inf, np.inf], [2, -2]]
    with pytest.raises(Stop):
        evaluator.many(np.array([[-5.0], [1.0], [0.0]]))
    assert evaluator.best.x.tolist() == [1]


def test_repeats_measure_the_random_noise_of_each_output():
    rng = np.random.default_rng(0)
    constraint = NonlinearConstraint(lambda x: [x[0], x[0] + 0.5 * rng.normal()], -np.inf, 9)
    sampler, at = sampler_at(lambda x: x[0] + 0.01 * rng.normal(), [1], constraints=constraint)
    noise = Noise(sampler)
    for _ in range(60):
        at = noise.measure_by_repeats(at)
    assert noise.is_random.tolist() == [True, False, True] and at.c[0] == -8
    assert noise.levels == pytest.approx([0.01, 0, 0.5], rel=0.3)


@pytest.mark.parametrize("is_proportional", [False, True])
def test_proportional_noise_is_told_from_constant_noise(is_proportional):
    rng = np.random.default_rng(0)
    sampler, _ = sampler_at(lambda x: x[0] + 0.01 * rng.normal() * x[0] ** is_proportional, [1e6])
    noise = Noise(sampler)
    for x in 10.0 ** np.arange(6, 0, -1):
        noise.measure_by_repeats(sampler.evaluator(np.array([x])))
    assert noise.is_proportional_to_f == is_proportional


@pytest.mark.parametrize("first", [1e30, -7.0, np.nan])
def test_one_wrong_value_is_an_outlier_and_not_noise(first):
    values = iter([first])
    sampler, at = sampler_at(lambda x: next(values, 2.0), [1])
    again, spreads = sampler.repeat(at, np.zeros(1))
    assert (again.f, spreads[0], sampler.is_random, sampler.has_outliers) == (2, 0, False, True)
    assert sampler.has_low_outliers == (first < 2)


@pytest.mark.parametrize(
    ("values", "level", "kept"),
    [
        ([1.0, 1.1, 0.9, 50], 0.1, [0.9, 1.0, 1.1]),
        ([-50, 1.0, 1.1, 0.9, 1.05, 50], 0, [0.9, 1.0, 1.05, 1.1]),
        ([1.0, 1.1, 0.9, 1.3], 0.1, [0.9, 1.0, 1.1, 1.3]),
        ([3.0, 3, 3, -9, -8, -9], 0, [3, 3, 3]),
    ],
)
def test_outliers_among_repeats(values, level, kept):
    assert without_outliers(np.array(values), level).tolist() == kept


def test_a_ray_tells_noise_from_curvature():
    t, rng = np.arange(7.0), np.random.default_rng(0)
    assert roughness(np.exp(t / 10)) == 0
    levels = [roughness(t**2 + 1e-3 * rng.normal(size=7)) for _ in range(200)]
    assert np.median(levels) == pytest.approx(1e-3, rel=0.4)


def test_the_last_digit_of_each_output_is_its_noise():
    constraint = NonlinearConstraint(lambda x: [round(sphere(x), 2), sphere(x)], -np.inf, 0)
    sampler, at = sampler_at(lambda x: round(sphere(x), 5), [3, 4], constraints=constraint)
    levels = measured(sampler, at).start.noise.levels
    assert 1e-6 < levels[0] < 1e-5 and 1e-3 < levels[1] < 1e-2 and levels[2] == 0


@pytest.mark.parametrize("in_constraint", [False, True])
@pytest.mark.parametrize(
    ("x0", "origin"), [([1e-6, 1e6], 0), ([0, 1e6], 0), ([0, 0], [1e-2, 1e10])]
)
def test_sizes_follow_the_units_whatever_the_start(x0, origin, in_constraint):
    units = np.array([1e-6, 1e6])

    def bowl(x):
        return float(np.sum(((x - origin) / units - 3) ** 2))

    constraint = NonlinearConstraint(bowl, 1, 1) if in_constraint else None
    fun = (lambda x: 0.0) if in_constraint else bowl
    scales = measured(*sampler_at(fun, np.add(x0, origin), constraints=constraint)).scales
    assert (np.abs(np.log10(scales.sizes / units)) < 2.5).all() and not scales.is_silent.any()


def test_only_an_active_constraint_makes_a_variable_heard():
    for limit, is_silent in ((1e6, True), (1, False)):
        constraint = NonlinearConstraint(lambda x: x[1], -np.inf, limit)
        scales = measured(*sampler_at(lambda x: x[0] ** 2, [1, 1], constraints=constraint)).scales
        assert scales.is_silent.tolist() == [False, is_silent]


@given(st.integers(0, 10**6), st.sampled_from([0, 1e-4, 0.5, 1]))
def test_central_differences_are_exact_for_quadratics_and_keep_the_bounds(seed, share):
    rng = np.random.default_rng(seed)
    A, b, x = rng.normal(size=(3, 3)), rng.normal(size=(2, 3)), np.array([share, 0.5, 1 - share])
    domain = sampler_at(sphere, x, bounds=[(0, 1)] * 3)[0].evaluator.domain
    stencil = along_axes(domain, x, np.arange(3), np.full(3, 0.1), central=True)
    points = stencil.points(x)
    assert points.min() >= 0 and points.max() <= 1
    changes = (points - x) @ b.T + (np.vecdot(points @ A, points) - x @ A @ x)[:, None]
    gradients = differentiate(stencil, points - x, changes).gradients
    np.testing.assert_allclose(gradients, b + (A + A.T) @ x, atol=1e-10)


def test_a_failed_side_leaves_a_one_sided_difference():
    stencil = Stencil(np.array([[1.0, 1], [1, -1]]), np.full(2, -1.0))
    offsets = stencil.points(np.zeros(2))
    changes = offsets @ [[2.0], [5.0]]
    changes[0] = np.inf
    assert differentiate(stencil, offsets, changes).gradients[0] == pytest.approx([2, 5])


def test_the_final_measurement_is_a_mean_without_outliers():
    rng = np.random.default_rng(0)
    sampler, at = sampler_at(lambda x: 1e9 if rng.random() < 0.1 else rng.normal(5, 0.1), [1])
    sampler.evaluator.gate.nfev, sampler.evaluator.reserve = 5000, 200
    measurement = FinalMeasurement(sampler.evaluator, at, level=0.2)
    while measurement.remaining:
        measurement.advance()
    assert sampler.evaluator.gate.nfev == 5200
    assert (measurement.answer.f, measurement.level) == pytest.approx((5, 0.1), abs=0.02)
