"""The paper's algorithm, against iterates worked out apart from the package."""

import itertools

import numpy as np
import pytest
from conftest import Spy, rosenbrock

import fle
import solvers
from fle.objective import Objective
from fle.paper.full_eval import LineSearch, SecantModel
from fle.paper.low_eval import DirectSearch
from fle.paper.options import Options
from fle.quasi_newton import Bfgs, LimitedBfgs
from fle.region import Region
from fle.state import State

H_FD = 2.0**-26


def as_printed(f, x, seed, iterations):
    """Algorithms 1, 5 and 6 word for word, with the O(n³) form of (4.3). Returns the types t_k."""
    rng, eye = np.random.default_rng(seed), np.eye(len(x))
    fx, alpha, H, t, types = f(x), 1.0, eye, "F", ""
    x_j = g_j = None
    for k in range(iterations):
        types += t
        rho = min(1e-5, 1e-3 * alpha**2)
        if t == "F":
            g = np.array([(f(x + H_FD * e) - fx) / H_FD for e in eye])
            if k > 0:
                s, y = x - x_j, g - g_j
                if s @ y > 0 and s @ y >= 1e-10 * np.linalg.norm(s) * np.linalg.norm(y):
                    H = (y @ s) / (y @ y) * eye if k == 1 else H
                    V = eye - np.outer(s, y) / (y @ s)
                    H = V @ H @ V.T + np.outer(s, s) / (y @ s)
            x_j, g_j, p, beta, nb, nu = x, g, -H @ g, 1.0, 0, 0
            while (f_new := f(x + beta * p)) > fx + 1e-8 * beta * g @ p:
                beta, nb = beta / 2, nb + 1
                if beta < rho:
                    t = "L"
                    break
            else:
                x, fx = x + beta * p, f_new
        else:
            d = rng.standard_normal(len(x))
            d /= np.linalg.norm(d)
            t = "L" if nu < nb else "F"
            for direction in (d, -d):
                if (f_new := f(x + alpha * direction)) <= fx - rho:
                    x, fx, alpha = x + alpha * direction, f_new, 2 * alpha
                    break
            else:
                alpha, nu = alpha / 2, nu + 1
    return types


def steep_kink(x):
    return float(1e6 * abs(x[0] - 0.3) + (x[1] - 1) ** 2)


@pytest.mark.parametrize(
    ("fun", "x0", "iterations", "switches"),
    [(rosenbrock, [-1.2, 1.0], 8, False), (steep_kink, [0.31, 0.0], 32, True)],
)
def test_every_evaluation_is_the_papers(fun, x0, iterations, switches):
    expected, ours = Spy(fun), Spy(fun)
    types = as_printed(expected, np.array(x0), 3, iterations)
    result = fle.minimize(ours, x0, seed=3, maxiter=iterations, xtol=0, gtol=0)
    assert ("FL" in types and "LF" in types) == switches
    np.testing.assert_allclose(ours.points, expected.points, rtol=1e-5, atol=1e-6)
    assert (result.nit_full, result.nit_low) == (types.count("F"), types.count("L"))
    assert result.nfev_full + result.nfev_low == result.nfev == len(expected.points)


def test_first_iterates_by_hand():
    # f = 2x² from 1: g = 4; β = 1 and 1/2 give x = -3 and -1, and β = 1/4 gives 0.
    f = Spy(lambda x: 2 * x[0] ** 2)
    fle.minimize(f, [1.0], maxiter=1)
    np.testing.assert_allclose(np.ravel(f.points), [1, 1 + H_FD, -3, -1, 0], atol=1e-7)


def test_the_switch_in_both_directions():
    # At the kink of |x| the line search halves β 17 times, to below 1e-5. Low-Eval then fails
    # until nu_k = 17, which is its 18th iteration; α is by then 2⁻¹⁸.
    def after(iterations):
        return fle.minimize(lambda x: abs(x[0]), [0.0], maxiter=iterations, xtol=0)

    assert (after(1).nfev, after(1).nit_low) == (1 + 1 + 17, 0)
    assert (after(19).nit_full, after(19).nit_low, after(19).nfev_low) == (1, 18, 36)
    backtracks = int(np.ceil(-np.log2(1e-3 * 2.0**-36)))
    assert (after(20).nit_full, after(20).nfev - after(19).nfev) == (2, 1 + backtracks)


def test_a_success_does_not_reset_the_count_of_failures():
    outcomes, log = iter([False, True, False, True, True]), []

    def full_eval(state):
        log.append("F")
        state.nb = 2
        return False

    def low_eval(state):
        log.append("L")
        return next(outcomes)

    fle.minimize(rosenbrock, [0, 0], full_eval=full_eval, low_eval=low_eval, maxiter=6)
    assert "".join(log) == "FLLLLF"


@pytest.mark.parametrize("name", ["bfgs-fd", "pds"])
def test_the_steps_alone_are_those_of_fle(name):
    alone, whole = Spy(rosenbrock), Spy(rosenbrock)
    solvers.solve(name, alone, [-1.2, 1], max_evals=80, seed=1)

    def never(state):
        state.nb = 10**6
        return False

    steps = {"full_eval": never} if name == "pds" else {}
    fle.minimize(whole, [-1.2, 1], max_evals=80, seed=1, **steps)
    assert alone.values == whole.values


def test_the_solver_named_fle_is_minimize_without_tolerances():
    named, direct = Spy(steep_kink), Spy(steep_kink)
    solvers.solve("fle", named, [0.31, 0], max_evals=600, seed=2)
    fle.minimize(direct, [0.31, 0], max_evals=600, seed=2, xtol=0, gtol=0)
    assert named.values == direct.values


def test_the_decrease_and_the_rate_of_theorem_3_1():
    curvatures, c, n = np.array([1.0, 4.0, 10.0]), 0.25, 3
    L, options = curvatures.max(), Options(c=c, criticality=True, h=0.5, gtol=0)
    f = Objective(lambda x: float(curvatures @ x**2 / 2), 10**5)
    state = State(np.ones(n), 1.0, np.random.default_rng(0), f, Region())
    state.fx = f0 = f(state.x)
    model = SecantModel(Bfgs(n), options)
    u_g, norms, least_M = np.sqrt(n) * L * options.u_g / 2, [], np.inf
    for k in range(1, 9):
        x, fx = state.x, state.fx
        assert LineSearch(model)(state)
        g, p, true_gradient = model.g, model.direction(), curvatures * x
        beta = 0.5**state.nb
        assert np.linalg.norm(true_gradient - g) <= u_g * beta * np.linalg.norm(g)  # (3.1)
        kappa = -g @ p / np.linalg.norm(g) / np.linalg.norm(p)
        u_p = np.linalg.norm(g) / np.linalg.norm(p)
        M = c * min(kappa / u_p, kappa**2 * (1 - c) / (2 * u_g * u_p + L))  # (3.6)
        assert fx - state.fx >= M * g @ g  # (3.8)
        norms.append(np.linalg.norm(true_gradient))
        least_M = min(least_M, M)
        assert min(norms) <= (u_g + 1) * np.sqrt(f0 / least_M / k)
    assert model.h < 0.5


def test_low_eval_decreases_by_the_forcing_function():
    f = Objective(lambda x: float(np.abs(x).sum()), 10**4)
    state = State(np.array([1.0, -2.0]), 1.0, np.random.default_rng(0), f, Region(), fx=3.0)
    for _ in range(300):
        fx, alpha = state.fx, state.alpha
        if DirectSearch(Options())(state):
            assert fx - state.fx >= min(1e-5, 1e-3 * alpha**2)  # (3.11)
            assert state.alpha == 2 * alpha
        else:
            assert (state.fx, state.alpha) == (fx, alpha / 2)
    assert state.alpha < 1e-6


def test_limited_memory_with_room_for_all_pairs_is_bfgs():
    rng = np.random.default_rng(0)
    A = np.diag(np.arange(1.0, 6))
    pairs = [(s, A @ s) for s in rng.standard_normal((4, 5))]
    dense, limited = Bfgs(5), LimitedBfgs(4)
    dense.scale(pairs[-1][0] @ pairs[-1][1] / (pairs[-1][1] @ pairs[-1][1]))
    for H, (s, y) in itertools.product((dense, limited), pairs):
        H.update(s, y)
        np.testing.assert_allclose(H.times(y), s)
    g = rng.standard_normal(5)
    np.testing.assert_allclose(limited.times(g), dense.times(g))
