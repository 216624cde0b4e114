"""What the adaptive variant adds. The contract and the interface are tested with the others."""

import numpy as np
import pytest
from conftest import Spy, rosenbrock, sphere
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint

import fle
from fle.adaptive.folding import Folded
from fle.adaptive.frame import Frame
from fle.adaptive.low_eval import _roughness
from fle.objective import Objective
from fle.quasi_newton import Bfgs
from fle.region import Box


def best_true_value(variant, observe, seed):
    f = Spy(rosenbrock)
    fle.minimize(lambda x: observe(x, f(x)), [-1.2, 1], max_evals=400, seed=seed, variant=variant)
    return min(f.values)


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e6, 0), (1, 1e3)])
@pytest.mark.parametrize("kind", ["additive", "multiplicative", "failing"])
def test_it_is_told_nothing_of_the_noise(kind, scale, shift):
    rng = np.random.default_rng(0)

    def observe(x, value):
        if kind == "failing" and rng.random() < 0.05:
            return np.nan
        return scale * (value + 1e-3 * rng.normal() * (1 if kind == "additive" else value)) + shift

    adaptive, paper = (
        np.median([best_true_value(variant, observe, seed) for seed in range(5)])
        for variant in ("adaptive", "paper")
    )
    assert adaptive < 1e-2 < paper


def test_roughness_tells_noise_from_curves_and_kinks():
    t, rng = np.arange(7.0), np.random.default_rng(0)
    assert _roughness(np.exp(t / 10), kink_test=True) == 0
    assert _roughness(abs(t - 2.4), kink_test=True) == 0 < _roughness(abs(t - 2.4), kink_test=False)
    levels = [_roughness(t**2 + 1e-3 * rng.normal(size=7), kink_test=True) for _ in range(200)]
    assert np.median(levels) == pytest.approx(1e-3, rel=0.4)


def test_the_frame_follows_bfgs_and_rotation_keeps_it():
    rng, A = np.random.default_rng(0), np.diag([1.0, 5, 20])
    frame, plain, x = Frame(np.ones(3)), Bfgs(3), np.ones(3)
    frame.g = A @ x
    for _ in range(4):
        z = rng.normal(size=3)
        frame.last, s = (z, frame.g), z @ frame.J
        x = x + s
        frame.g = frame.J @ A @ x
        frame.update(np.zeros(3), self_scaling=False)
        plain.update(s, A @ s)
        np.testing.assert_allclose(frame.g, frame.J @ A @ x)
    frame.rotate(rng)
    np.testing.assert_allclose(frame.J.T @ frame.J, plain.H, atol=1e-12)


@given(st.floats(-1e6, 1e6), st.floats(0.01, 0.99))
def test_folding_stays_in_the_box_and_starts_at_x0(u, share):
    f, x0 = Spy(sphere), np.array([2 + share, 5, -share, 7])
    box = Box(np.array([2, 0, -np.inf, 7]), np.array([3, np.inf, 0, 7]))
    with np.errstate(all="ignore"):  # as in the solver
        folded = Folded(Objective(f, 2), x0, box)
        folded.many(np.array([folded.start, np.full(3, u)]))
    np.testing.assert_allclose(f.points[0], x0)
    assert box.contains(f.points[1])


def test_a_saddle_at_x0_is_left():
    def saddle(x):
        return x[0] ** 2 + (x[1] ** 2 - 1) ** 2

    assert fle.minimize(saddle, [0, 0], variant="adaptive", seed=0).fun < 1e-10


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"constraints": LinearConstraint([1, 1], lb=0)}, "bounds only"),
        ({"x0": np.zeros(2001)}, "limited-memory"),
        ({"full_eval": "lbfgs"}, "unknown option"),
    ],
)
def test_refusals(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        fle.minimize(sphere, **{"x0": [0, 0], "variant": "adaptive"} | arguments)


def test_naming_a_dropped_ingredient_changes_nothing():
    results = [
        fle.minimize(rosenbrock, [-1.2, 1], variant="adaptive", seed=0, without=name)
        for name in ("nothing", "narrowing", "extension")
    ]
    assert results[0].nfev == results[1].nfev != results[2].nfev
