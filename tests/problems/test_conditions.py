"""Noise and transforms."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import problems
from problems.conditions import NOISES, TRANSFORMS, Conditions
from problems.instance import Instance
from problems.more_wild_kernels import psi

PROBLEM = problems.suite("mw11-powell-singular")[0]
F0 = 215.0


def instance(noise="none", *transforms, seed=0, problem=PROBLEM):
    return Instance(problem, Conditions.parse(noise, transforms), seed)


def observations(made, count=3000, x=None):
    x = made.x0 if x is None else x
    return np.array([made.observe(x, made.fun(x)) for _ in range(count)])


def test_deterministic_noise():
    wave = psi(PROBLEM.x0)
    assert observations(instance("additive-deterministic:0.1"), 2) == pytest.approx(F0 + 0.1 * wave)
    expected = F0 * (1 + 1e-3 * wave)
    assert observations(instance("multiplicative-deterministic"), 2) == pytest.approx(expected)


@pytest.mark.parametrize(("how", "unit"), [("additive", 1), ("multiplicative", F0)])
def test_stochastic_noise(how, unit):
    uniform, gaussian = (
        (observations(instance(f"{how}-{kind}:1e-2")) - F0) / (1e-2 * unit)
        for kind in ("stochastic", "gaussian")
    )
    assert 0.99 < np.abs(uniform).max() <= 1
    assert [uniform.std(), gaussian.std()] == pytest.approx([3**-0.5, 1], rel=0.05)
    assert [uniform.mean(), gaussian.mean()] == pytest.approx([0, 0], abs=0.06)


def test_draws_depend_on_problem_seed_and_call_alone():
    noise, zero = "additive-stochastic", np.zeros(4)
    at_zero = observations(instance(noise), x=zero)
    np.testing.assert_allclose(observations(instance(noise)) - F0, at_zero, atol=1e-12)
    other = problems.suite("mw12-powell-singular")[0]
    for different in (instance(noise, seed=1), instance(noise, problem=other)):
        assert not np.allclose(observations(different, x=zero), at_zero)


def test_noise_on_each_residual():
    made, clean = instance("residual:0.1"), PROBLEM.residuals(PROBLEM.x0)
    observed = observations(made, 1)[0]
    ratios = made.residuals(made.x0, observed) / clean
    assert (np.abs(ratios - 1) <= 0.1).all() and len(set(ratios)) == 4
    assert np.sum((ratios * clean) ** 2) == pytest.approx(observed)


@pytest.mark.parametrize("names", [["permute"], ["rotate"], ["rescale:100", "rotate", "permute"]])
def test_a_change_of_variables_keeps_the_problem(names):
    made = instance("none", *names, seed=1)
    assert not np.allclose(made.x0, PROBLEM.x0)
    assert made.fun(made.x0) == pytest.approx(F0)
    assert made.fun(np.zeros(4)) == 0
    np.testing.assert_array_equal(made.x0, instance("none", *reversed(names), seed=1).x0)


def test_bounds_follow_the_variables():
    boxed = problems.Problem("box", np.sum, [1, 2, 3], bounds=[(0, 1), (2, 4), (-5, 7)])
    made = instance("none", "rescale", "permute", "perturb:5", problem=boxed)
    lower, upper = made.bounds
    assert [made.fun(lower), made.fun(upper)] == pytest.approx([-3, 12])
    assert ((lower <= made.x0) & (made.x0 <= upper)).all()


def test_perturbed_starts():
    starts = [instance("none", "perturb:0.2", seed=seed).x0 for seed in (0, 1)]
    distances = np.linalg.norm(starts - PROBLEM.x0, axis=1)
    assert distances == pytest.approx(0.2 * np.linalg.norm(PROBLEM.x0))
    assert not np.allclose(*starts)


def test_values_are_scaled_cut_and_lost():
    assert observations(instance("none", "digits:2"), 1) == 220
    assert np.isnan(observations(instance("none", "fail:0.2"))).mean() == pytest.approx(
        0.2, abs=0.03
    )
    plain = observations(instance("multiplicative-stochastic"), 5)
    moved = instance("multiplicative-stochastic", "scale:1e6", "shift:-7")
    assert observations(moved, 5) == pytest.approx(1e6 * plain - 7, rel=1e-14)
    assert moved.fun(moved.x0) == pytest.approx(1e6 * F0 - 7)


def test_the_origin_moves_with_the_start_and_the_bounds():
    made = instance("none", "move:1e4", "rotate")
    offset = made.x0 - instance("none", "rotate").x0
    assert np.linalg.norm(offset) == pytest.approx(1e4)
    assert [made.fun(made.x0), made.fun(offset)] == pytest.approx([F0, 0], abs=1e-8)
    boxed = problems.Problem("box", np.sum, [1, 2], bounds=[(0.1, 1), (2, 4)])
    made = instance("none", "move", problem=boxed)
    assert [made.fun(side) for side in made.bounds] == pytest.approx([2.1, 5])


def test_outliers_are_far_too_high_and_leave_the_noise_as_it_is():
    plain = observations(instance("additive-stochastic"))
    seen = observations(instance("additive-stochastic", "outliers:0.1"))
    assert (seen != plain).mean() == pytest.approx(0.1, abs=0.02)
    assert (seen[seen != plain] > 10 * F0).all()


def test_single_precision_rounds_the_point_and_the_value():
    made, x = instance("none", "single"), PROBLEM.x0 + 0.1
    assert made.fun(x) == made.fun(x + 1e-10) != PROBLEM.fun(x)
    assert observations(made, 1, x)[0] == float(np.float32(made.fun(x))) != made.fun(x)
    assert observations(made, 1, 1e20 * x)[0] == math.inf


@given(
    st.sampled_from([name for name in NOISES if name != "none"]),
    st.floats(1e-300, 1e300),
    st.lists(st.sampled_from(list(TRANSFORMS)), unique=True),
)
def test_conditions_read_back_from_their_text(noise, level, transforms):
    conditions = Conditions.parse(f" {noise.upper()} : {level}", tuple(transforms))
    assert conditions.noise == (noise, level)
    texts = tuple(filter(None, conditions.transforms_text.split(",")))
    assert Conditions.parse(str(conditions.noise), texts) == conditions


@pytest.mark.parametrize("level", ["0", "-1", "nan", str(math.inf), "x", ""])
def test_bad_levels(level):
    with pytest.raises(ValueError, match="level"):
        Conditions.parse(f"additive-stochastic:{level}")
