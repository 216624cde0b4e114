"""What the adaptive variant adds. The contract and the interface are tested with the others."""

import numpy as np
import pytest
from conftest import Spy, rosenbrock, sphere
from hypothesis import given
from hypothesis import strategies as st

import fle
import problems
from fle.adaptive.frame import Frame
from fle.adaptive.noise import roughness
from fle.adaptive.views import Folded
from fle.objective import Objective
from fle.quasi_newton import Bfgs
from fle.region import Box


def adaptive(fun, x0, seed=0, **options):
    return fle.minimize(fun, x0, variant="adaptive", seed=seed, **options)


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
    assert roughness(np.exp(t / 10)) == 0
    assert roughness(abs(t - 2.4)) == 0
    levels = [roughness(t**2 + 1e-3 * rng.normal(size=7)) for _ in range(200)]
    assert np.median(levels) == pytest.approx(1e-3, rel=0.4)


def test_the_frame_follows_bfgs_and_rotation_keeps_it():
    rng, A = np.random.default_rng(0), np.diag([2.0, 5, 20])
    frame, plain, x = Frame(np.ones(3)), Bfgs(3), np.ones(3)
    frame.g = A @ x
    for _ in range(4):
        z = rng.normal(size=3)
        s = z @ frame.J
        plain.scale(max(1, z @ z / (s @ A @ s)))  # where f is flatter than the model
        frame.last = z, frame.g
        x = x + s
        frame.g = frame.J @ A @ x
        frame.update(np.zeros(3))
        plain.update(s, A @ s)
        np.testing.assert_allclose(frame.g, frame.J @ A @ x)
    frame.rotate(rng)
    np.testing.assert_allclose(frame.J.T @ frame.J, plain.H, atol=1e-12)


@given(st.floats(-1e6, 1e6), st.floats(0.01, 0.99))
def test_folding_stays_in_the_box_and_starts_at_x0(u, share):
    f, x0 = Spy(sphere), np.array([2 + share, 5, -share, 7])
    box = Box(np.array([2, 0, -np.inf, 7]), np.array([3, np.inf, 0, 7]))
    with np.errstate(all="ignore"):  # as in the solver
        folded = Folded(Objective(f, 2), x0, np.abs(x0), box)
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
        ({"x0": np.zeros(2001)}, "limited-memory"),
        ({"full_eval": "lbfgs"}, "unknown option"),
    ],
)
def test_refusals(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        fle.minimize(sphere, **{"x0": [0, 0], "variant": "adaptive"} | arguments)


def test_naming_an_ingredient_without_a_switch_changes_nothing():
    with pytest.warns(FutureWarning, match="changes nothing"):
        named = adaptive(rosenbrock, [-1.2, 1], without="extension")
    assert named.history.tolist() == adaptive(rosenbrock, [-1.2, 1]).history.tolist()


@pytest.mark.parametrize(
    ("units", "origin", "start"),
    [
        ([1e9, 1e-9], 0, [-1.2, 1]),
        ([1e9, 1e-9], 0, [0, 0]),
        (1, 5e5, [-1.2, 1]),
        (1, 0, [1e-12, 1e-12]),
        (1, 0, [1e-17, 0]),
    ],
)
@pytest.mark.parametrize("bounded", [False, True])
def test_any_units(units, origin, start, bounded):
    x0 = np.multiply(start, units) + origin
    bounds = [(min(x, origin), None) for x in x0] if bounded else None
    result = adaptive(lambda x: rosenbrock((x - origin) / units), x0, bounds=bounds)
    assert result.success and result.fun < 1e-8


def test_a_start_near_zero_is_left_when_f_responds_only_in_its_last_digits():
    problem = problems.suite("mw26-jennrich-sampson")[0]
    assert adaptive(problem.fun, [1e-12, 1e-12], max_evals=300).fun < 125


@pytest.mark.parametrize("size", [1e-250, 1e250])
def test_any_size_of_f(size):
    result = adaptive(lambda x: size * rosenbrock(x), [-1.2, 1])
    assert result.success and rosenbrock(result.x) < 1e-12


@pytest.mark.parametrize("fault", [1e30, 50.0, np.nan, -1.0])
def test_a_fault_in_one_call_of_twenty_spoils_nothing(fault):
    rng = np.random.default_rng(0)
    result = adaptive(lambda x: fault if rng.random() < 0.05 else rosenbrock(x), [-1.2, 1])
    assert result.fun == rosenbrock(result.x) < 1e-8
    assert result.noise < 1e-8


def test_for_an_exact_function_the_answer_is_the_best_point_seen():
    f = Spy(lambda x: round(rosenbrock(x), 2))
    result = adaptive(f, [-1.2, 1], max_evals=300)
    assert (result.fun, f.fun(result.x)) == (min(f.values),) * 2


@pytest.mark.parametrize("bowl", [sphere, lambda x: np.sum(np.exp(x - 0.7) - (x - 0.7) - 1)])
def test_the_answer_under_noise_improves_with_the_budget(bowl):
    def run(budget, seed):
        rng = np.random.default_rng(seed)
        return adaptive(lambda x: bowl(x) + 0.01 * rng.normal(), [2, 0, 1], seed, max_evals=budget)

    short, long = ([run(budget, seed) for seed in range(5)] for budget in (300, 3000))
    assert np.median([bowl(r.x) for r in long]) < np.median([bowl(r.x) for r in short]) / 3
    assert np.mean([r.fun - bowl(r.x) for r in long]) == pytest.approx(0, abs=2e-3)
    assert [r.noise for r in long] == pytest.approx([0.01] * 5, rel=0.3)
    assert {(r.nfev, r.status) for r in long} == {(3000, fle.Status.BUDGET)}


def test_the_population_leaves_local_minima():
    def rippled(x):
        return float(x @ x + np.sum(1 - np.cos(4 * np.pi * x)))

    wide, local = (
        np.median([adaptive(rippled, [2.1, -3], s, max_evals=300, without=w).fun for s in range(5)])
        for w in ("nothing", "population")
    )
    assert wide < 1e-6 and local > 0.2


def test_a_count_of_errors_is_minimized():
    A = np.random.default_rng(0).normal(size=(300, 3))
    labels = A @ [1, -2, 0.5] > -1
    result = adaptive(lambda x: np.sum((A @ x > -1) != labels), [0, 0, 0], max_evals=400)
    assert result.fun <= 3
