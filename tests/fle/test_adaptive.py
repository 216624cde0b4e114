"""What the adaptive variant adds. The contract and the interface are tested with the others."""

import numpy as np
import pytest
from conftest import Spy, rosenbrock, sphere

import fle
import problems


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
