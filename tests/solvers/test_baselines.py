"""The building blocks of DFO-TR and FDLM, and the strength of each baseline."""

import numpy as np
import pytest
from conftest import Spy, rosenbrock, sphere
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

import problems
import profiles
import solvers
from fle.objective import Objective
from problems import Problem
from problems.conditions import Conditions
from problems.instance import Instance
from solvers import solver
from solvers.ecnoise import Spacing, ecnoise, noise_and_curvature
from solvers.interpolation import InterpolationSet
from solvers.trust_region import trust_region_step


def test_ecnoise_on_known_values():
    noise = ecnoise(np.array([1.0028, 1.0106, 1.0213, 1.0318, 1.0400, 1.0514, 1.0589]))
    assert noise.spacing is Spacing.GOOD
    assert noise.level == pytest.approx(1.142949e-3, rel=1e-6)
    expected = [6.702176e-3, 1.142949e-3, 1.087888e-3, 1.017747e-3, 9.465895e-4, 8.816553e-4]
    assert noise.levels == pytest.approx(expected, rel=1e-6)
    assert ecnoise(np.array([1, 1, 1, 1, 1, 1.000001, 1.000001])).spacing is Spacing.TOO_SMALL
    assert ecnoise(1000 + 2.0 ** np.arange(7)).spacing is Spacing.TOO_LARGE


def test_noise_and_curvature_are_estimated():
    rng, x = np.random.default_rng(0), np.array([1.0])
    f = Objective(lambda x: 50 + 3 * x[0] ** 2 + 1e-6 * rng.standard_normal(), 10**4)
    eps, nu = np.median([noise_and_curvature(f, x, f(x), x) for _ in range(40)], axis=0)
    assert eps == pytest.approx(1e-6, rel=0.3)
    assert nu == pytest.approx(6, rel=0.01)


@pytest.mark.parametrize("central", [False, True])
def test_fdlm_makes_progress_where_plain_differences_see_only_noise(central):
    def noisy(name, **options):
        rng = np.random.default_rng(1)
        result = solvers.solve(
            name,
            lambda x: rosenbrock(x) + 1e-4 * rng.uniform(-1, 1),
            [-1.2, 1],
            max_evals=2000,
            seed=0,
            **options,
        )
        return rosenbrock(result.x)

    assert noisy("fdlm", central=central) < 0.2 < 2 < noisy("bfgs-fd")


def quadratic(x):
    return x[0] - 2 * x[1] + x[0] ** 2 + 3 * x[0] * x[1] + 2 * x[1] ** 2


def test_minimum_frobenius_then_determined_model():
    points = np.array([[0.0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])
    Y = InterpolationSet(points, np.array([quadratic(x) for x in points]))
    g, H = Y.model(np.zeros(2), 0.0)
    np.testing.assert_allclose([g, *H], [[1, -2], [2, 0], [0, 4]], atol=1e-12)
    Y.add(np.ones(2), quadratic([1, 1]))
    np.testing.assert_allclose(Y.model(np.zeros(2), 0.0)[1], [[2, 3], [3, 4]], atol=1e-12)


def test_updated_models_equal_fresh_ones_with_few_factorizations(monkeypatch):
    rng, n, rebuilds = np.random.default_rng(0), 8, []
    points, x = rng.standard_normal((2 * n + 1, n)), np.zeros(n)
    Y = InterpolationSet(points, np.array([rosenbrock(p) for p in points]))
    rebuild = Y._rebuild
    monkeypatch.setattr(Y, "_rebuild", lambda *args: rebuilds.append(rebuild(*args)))
    for k in range(80):
        point = rng.standard_normal(n)
        if len(Y) < Y.p_max:
            Y.add(point, rosenbrock(point))
        else:
            Y.replace(k % len(Y), point, rosenbrock(point))
        fresh = InterpolationSet(Y.points.copy(), Y.values.copy()).model(x, 1.0)
        for ours, expected in zip(Y.model(x, 1.0), fresh, strict=True):
            np.testing.assert_allclose(ours, expected, atol=1e-6 * np.abs(expected).max())
    assert len(rebuilds) <= 5


def test_hard_case():
    s = trust_region_step(np.array([0.0, 1]), np.diag([-1.0, 1]), 1.0)
    np.testing.assert_allclose([abs(s[0]), s[1]], [0.866025, -0.5], atol=1e-6)


@given(st.integers(0, 10**6), st.integers(1, 6), st.floats(1e-3, 1e3))
def test_the_step_meets_the_conditions_for_a_global_minimum(seed, n, radius):
    rng = np.random.default_rng(seed)
    g, A = rng.standard_normal(n), rng.standard_normal((n, n))
    H = A + A.T + rng.uniform(0, 4) * np.eye(n)
    s = trust_region_step(g, H, radius)
    multiplier = -(g + H @ s) @ s / (s @ s)
    np.testing.assert_allclose((H + multiplier * np.eye(n)) @ s, -g, atol=1e-7)
    assert multiplier >= max(0, -np.linalg.eigvalsh(H)[0]) - 1e-7
    assert np.linalg.norm(s) <= radius * (1 + 1e-9)
    assert multiplier < 1e-7 or np.linalg.norm(s) == pytest.approx(radius)


def test_dfo_tr_does_not_stop_at_a_stationary_model():
    problem = problems.cutest("DIXON3DQ")
    assert solvers.solve("dfo-tr", problem.fun, problem.x0).fun < 1e-12
    assert solvers.solve("dfo-tr", problem.fun, problem.x0, resample=False).fun > 1


def test_dfo_tr_is_about_as_efficient_as_newuoa():
    ratios = []
    for problem in problems.suite("more-wild:2-4"):
        traces = {}
        for name in ("dfo-tr", "newuoa"):
            f = Spy(problem.fun)
            solvers.solve(name, f, problem.x0, max_evals=100 * (problem.n + 1))
            traces[name] = np.arange(1, len(f.values) + 1), f.values
        costs = profiles.costs(traces, problem.fun(problem.x0), 1e-5)
        ratios.append(costs["dfo-tr"] / costs["newuoa"])
    assert np.median(ratios) < 1.25


def test_cobyla_takes_scipys_own_steps():
    ours, scipys = Spy(rosenbrock), Spy(rosenbrock)
    solvers.solve("cobyla", ours, [-1.2, 1], max_evals=60)
    minimize(scipys, [-1.2, 1], method="COBYLA", tol=1e-12, options={"maxiter": 60})
    assert np.array_equal(ours.points, scipys.points)


# Methods with no model of curvature need thousands of evaluations in its valley.
@pytest.mark.parametrize("name", sorted(set(solvers.names()) - {"pds", "spsa", "cobyla"}))
def test_each_solver_solves_rosenbrock(name):
    problem = problems.suite("mw07-rosenbrock")[0]
    result = solvers.solve(
        name, problem.fun, problem.x0, max_evals=900, seed=1, residuals=problem.residuals
    )
    assert result.fun < 1e-5


def test_model_free_nomad_is_another_search():
    default, plain = Spy(rosenbrock), Spy(rosenbrock)
    solvers.solve("nomad", default, [-1.2, 1], max_evals=40, seed=0)
    solvers.solve("nomad", plain, [-1.2, 1], max_evals=40, seed=0, model_free=True)
    assert default.values != plain.values


def test_a_missing_extra_names_the_install_command(monkeypatch):
    monkeypatch.setattr(solver, "_installed", lambda module: module != "nlopt")
    assert "newuoa" not in solvers.names()
    with pytest.raises(ImportError, match=r"pip install '\.\[peers\]'"):
        solvers.solve("newuoa", rosenbrock, [0, 0])


def noisy_run(name, problem, noise, **options):
    """The least noise-free value as a share of the first."""
    instance, values = Instance(problem, Conditions.parse(noise, ()), 0), []

    def fun(x):
        values.append(problem.fun(x))
        return instance.observe(x, values[-1])

    solvers.solve(name, fun, problem.x0, max_evals=100 * (problem.n + 1), seed=0, **options)
    return min(values) / values[0], len(values)


def test_noise_does_not_collapse_the_radius_of_dfo_tr():
    problem, noise = problems.suite("mw07-rosenbrock")[0], "multiplicative-stochastic:0.1"
    ours, _ = noisy_run("dfo-tr", problem, noise)
    fast, evals = noisy_run("dfo-tr", problem, noise, shrink=0.8, cut=0.8, eta_expand=0.75)
    assert ours < fast / 10
    assert evals < 200


def test_dfo_tr_drops_a_value_that_overflows_its_model():
    def walled(x):
        return 1e280 if x[0] < -0.05 or x[1] > 0.9 else sphere(x)

    assert solvers.solve("dfo-tr", walled, [0, 0], max_evals=150).fun < 1e-8


def test_deterministic_noise_is_not_taken_for_a_smooth_function():
    noise, ratios = Conditions.parse("additive-deterministic:1e-3", ()), []
    problem = Problem("bowl", lambda x: 100 + sphere(x), np.zeros(3))
    f = Objective(lambda x: Instance(problem, noise, 0).observe(x, problem.fun(x)), 1000)
    for x in np.random.default_rng(0).uniform(-1, 1, (15, 3)):
        ratios.append(noise_and_curvature(f, x, f(x), x / np.linalg.norm(x))[0] / 1e-3)
    assert 0.1 < np.median(ratios) < 2


def test_recovery_on_a_stall_follows_noise_that_falls_with_f():
    problem, noise = Problem("bowl", sphere, np.full(4, 100.0)), "multiplicative-stochastic"
    plain, _ = noisy_run("fdlm", problem, noise)
    assert noisy_run("fdlm", problem, noise, recover_on_stall=True)[0] < plain / 100
