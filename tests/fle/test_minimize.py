"""`fle.minimize` and the SciPy method, as people with a problem to solve use them."""

import math
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from conftest import Spy, rosenbrock, sphere

import fle
from fle import Status
from fle.variants import VARIANTS

each_variant = pytest.mark.parametrize("variant", VARIANTS)


def through_scipy(fun, x0, **kwargs):
    return scipy.optimize.minimize(fun, x0, method=fle.scipy_method, **kwargs)


@each_variant
@pytest.mark.parametrize("scale", [1e-12, 1, 1e8])
def test_an_easy_problem_ends_long_before_the_budget(variant, scale):
    result = fle.minimize(lambda x: scale * sphere(x), np.zeros(5), variant=variant, seed=0)
    assert result.success
    assert result.nfev < 2500
    np.testing.assert_allclose(result.x, 0.7, atol=1e-5)


def test_scipy_arguments():
    def fun(x, a, b):
        return (x[0] - a) ** 2 + (x[1] - b) ** 4

    result = through_scipy(fun, [0, 0], args=(1, 2), bounds=[(None, 0.5), (None, None)])
    np.testing.assert_allclose(result.x, [0.5, 2], atol=1e-2)
    assert through_scipy(rosenbrock, [-1.2, 1], options={"maxfev": 17}).nfev == 17
    assert through_scipy(rosenbrock, [-1.2, 1], options={"maxiter": 3}).nit == 3
    loose, tight = (through_scipy(fun, [0, 0], args=(1, 2), tol=tol) for tol in (1e-2, 1e-9))
    assert loose.success and tight.success
    assert loose.nfev < tight.nfev and tight.fun < loose.fun
    with pytest.warns(RuntimeWarning, match="no derivatives"):
        through_scipy(sphere, [0.0], jac=lambda x: x)


@each_variant
def test_both_styles_of_callback(variant):
    points, results = [], []

    def stop_at_three(intermediate_result):
        results.append(intermediate_result)
        if len(results) == 3:
            raise StopIteration

    options = {"variant": variant, "seed": 0}
    whole = through_scipy(rosenbrock, [-1.2, 1], callback=points.append, options=options)
    stopped = through_scipy(rosenbrock, [-1.2, 1], callback=stop_at_three, options=options)
    assert whole.nit - 1 <= len(points) <= whole.nit
    assert (stopped.status, stopped.success, stopped.nit) == (Status.CALLBACK, False, 3)
    np.testing.assert_array_equal([r.x for r in results], points[:3])
    assert results[-1].fun == stopped.fun == rosenbrock(stopped.x)


@each_variant
@pytest.mark.parametrize("form", [np.float32, float])
def test_single_precision_gives_no_false_convergence(variant, form):
    def fun(x):
        return form(np.sum((x.astype(np.float32) - np.float32(0.7)) ** 2))

    result = fle.minimize(fun, [3.0, -2.0, 5.0], variant=variant, seed=0)
    np.testing.assert_allclose(result.x, 0.7, atol=1e-3)


@each_variant
def test_no_false_success(variant):
    rng = np.random.default_rng(0)
    noisy = fle.minimize(lambda x: rosenbrock(x) + rng.random(), [-1.2, 1], seed=0, variant=variant)
    assert noisy.status == (Status.NOISY if variant == "paper" else Status.BUDGET)
    for unbounded in (lambda x: float(x[0]), lambda x: -float(x[0]) * float(x[0])):
        assert not fle.minimize(unbounded, [1.0], seed=0, max_evals=20000, variant=variant).success


@each_variant
@pytest.mark.parametrize("kind", [KeyboardInterrupt, ArithmeticError, StopIteration])
def test_the_best_point_survives_an_exception(variant, kind):
    def fun(x):
        if len(f.values) == 40:
            raise kind
        return rosenbrock(x)

    f = Spy(fun)
    with pytest.raises(kind) as caught:
        fle.minimize(f, [-1.2, 1], variant=variant)
    result = caught.value.fle_result
    assert (result.fun, result.status) == (min(f.values), Status.INTERRUPTED)
    assert result.history.tolist() == f.values


def test_progress_and_history(capsys):
    f = Spy(rosenbrock)
    result = fle.minimize(f, [-1.2, 1], disp=True)
    shown = capsys.readouterr()
    assert not shown.out and result.message in shown.err and "evaluations" in shown.err
    assert result.history.tolist() == f.values
    without = fle.minimize(rosenbrock, [-1.2, 1], history=False)
    assert without.history is None and without.iterations is None


@pytest.mark.parametrize(
    ("variant", "noise", "phases"),
    [
        ("paper", 0, {"full-eval", "low-eval", "check"}),
        ("adaptive", 0, {"measure", "descend", "explore", "confirm"}),
        ("adaptive", 0.01, {"measure", "descend", "explore", "measure answer"}),
    ],
)
def test_records_display_and_callback_cover_every_phase(variant, noise, phases, capsys):
    rng, seen = np.random.default_rng(0), []
    result = fle.minimize(
        lambda x: rosenbrock(x) + noise * rng.normal(),
        [-1.2, 1, 0],
        variant=variant,
        seed=0,
        max_evals=3000,
        disp=True,
        callback=lambda intermediate_result: seen.append(intermediate_result),
    )
    table = pd.DataFrame(result.iterations)
    assert list(table) == ["nfev", "phase", "fun", "maxcv", "step", "noise"]
    assert set(table.phase) == phases and len(table) == result.nit
    assert table.phase.isin(["low-eval", "explore"]).sum() == result.nit_low
    assert (table.nfev.iloc[-1], table.fun.iloc[-1]) == (result.nfev, result.fun)
    assert table.nfev.diff().max() <= 15 * 4
    pd.testing.assert_frame_equal(pd.DataFrame(seen)[list(table)], table)
    steps = np.linalg.norm(np.diff([[-1.2, 1, 0], *(r.x for r in seen)], axis=0), axis=1)
    assert table.step.tolist() == pytest.approx(steps)
    assert len(capsys.readouterr().err.splitlines()) == 1 + result.nit + 1


def test_the_check_does_not_count_against_maxiter():
    whole = fle.minimize(sphere, [0, 0], seed=0)
    own = sum(record.phase != "check" for record in whole.iterations)
    assert fle.minimize(sphere, [0, 0], seed=0, maxiter=own + 1).success and own + 1 < whole.nit


@each_variant
@pytest.mark.parametrize("workers", [None, map])
def test_an_overflow_counts_as_inf_once_a_value_is_known(variant, workers):
    def fun(x):
        return math.exp(1000 * (x[0] < -0.01)) * sphere(x) + (x[0] + 0.7) ** 2

    result = fle.minimize(fun, [0, 3], variant=variant, seed=0, workers=workers)
    count = np.isinf(result.history).sum()
    assert count and f"{count} of the evaluations raised OverflowError" in result.message
    assert result.x == pytest.approx([0, 0.7], abs=1e-3)
    with pytest.raises(OverflowError):
        fle.minimize(fun, [-1, 3], variant=variant, workers=workers)


def test_the_objective_keeps_the_callers_floating_point_settings():
    with np.errstate(over="raise"), pytest.raises(FloatingPointError):
        fle.minimize(lambda x: np.exp(1000 * x[0]), [1.0])


def test_import_is_light():
    heavy = "{'pandas', 'matplotlib', 'numba', 'pyarrow', 'solvers', 'problems', 'experiments'}"
    code = f"import sys, fle; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@each_variant
@pytest.mark.parametrize("budget", [9, 200])
@pytest.mark.parametrize("bounds", [None, [(-2, 0.5)] * 6])
def test_parallel_evaluations_give_the_serial_trace(variant, budget, bounds):
    def run(workers):
        return fle.minimize(
            rosenbrock,
            np.zeros(6),
            seed=0,
            max_evals=budget,
            workers=workers,
            variant=variant,
            bounds=bounds,
        ).history.tolist()

    with ThreadPoolExecutor(3) as threads:
        assert run(None) == run(2) == run(threads.map) == run(map)


def test_large_problems_get_limited_memory():
    weights = np.linspace(1, 10, 1500)
    result = fle.minimize(lambda x: weights @ (x - 1) ** 2, np.zeros(1500), maxiter=25)
    same = fle.minimize(
        lambda x: weights @ (x - 1) ** 2, np.zeros(1500), maxiter=25, full_eval="lbfgs"
    )
    assert result.fun == same.fun < 1e-6


@pytest.mark.parametrize(
    "steps",
    [
        {"full_eval": "lbfgs"},
        {"full_eval": "trust-region"},
        {"criticality": True, "h": 0.1, "u_g": 1e-6},
    ],
)
def test_other_full_eval_steps(steps):
    result = fle.minimize(rosenbrock, [-1.2, 1], seed=0, **steps)
    assert result.fun < 1e-4
    assert result.history.tolist() != fle.minimize(rosenbrock, [-1.2, 1], seed=0).history.tolist()


def test_gaussian_smoothing_takes_over_under_noise():
    rng = np.random.default_rng(0)
    result = fle.minimize(
        lambda x: sphere(x) + 1e-4 * rng.random(), np.full(4, 5.0), seed=0, low_eval="gaussian"
    )
    assert sphere(result.x) < 1e-2
    assert result.nit_low > result.nit_full


def test_a_users_own_step_cannot_leave_the_bounds():
    def coordinate_search(state):
        for d in (*np.eye(2), *-np.eye(2)):
            if (value := state.evaluate(trial := state.x + state.alpha * d)) < state.fx:
                state.x, state.fx = trial, value
                return True
        state.alpha /= 2
        return False

    f = Spy(sphere)
    result = fle.minimize(
        f, [0, 0], bounds=[(0, 0.5), (0, 1)], full_eval=lambda s: False, low_eval=coordinate_search
    )
    np.testing.assert_allclose(result.x, [0.5, 0.7], atol=1e-7)
    assert max(x[0] for x in f.points) == 0.5


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"x0": []}, "at least one entry"),
        ({"x0": [[1, 2]]}, "shape"),
        ({"x0": [1, np.nan]}, r"x0\[1\]"),
        ({"x0": [1j]}, "complex"),
        ({"max_evals": 0}, "max_evals"),
        ({"max_evals": 2.5}, "whole number"),
        ({"max_eval": 5}, "did you mean 'max_evals'"),
        ({"variant": "papr"}, "did you mean 'paper'"),
        ({"tau": 1}, r"\(0, 1\)"),
        ({"criticality": "yes"}, "true or false"),
        ({"full_eval": "bfg"}, "did you mean 'bfgs'"),
        ({"workers": 0}, "workers"),
        ({"low_eval": "gaussian", "bounds": [(0, 1)] * 2}, "no bounds"),
    ],
)
def test_bad_input_is_refused_before_any_evaluation(arguments, cause):
    f = Spy(sphere)
    with pytest.raises(ValueError, match=cause):
        fle.minimize(f, **{"x0": [0, 0]} | arguments)
    assert not f.points


@each_variant
def test_x_scale_makes_the_units_irrelevant(variant):
    units = np.array([2.0**30, 2.0**-40])
    f = Spy(lambda x: rosenbrock(x / units))
    bounds = [(None, 0.5 * units[0]), (None, None)]
    result = fle.minimize(f, [0, 0], x_scale=units, bounds=bounds, variant=variant, seed=0)
    plain = fle.minimize(
        rosenbrock, [0, 0], bounds=[(None, 0.5), (None, None)], variant=variant, seed=0
    )
    assert result.success and result.history.tolist() == plain.history.tolist()
    assert (result.x == plain.x * units).all()


@pytest.mark.parametrize("x_scale", [0, -1, [1, np.inf], [1, 2, 3], "jac"])
def test_bad_scales(x_scale):
    with pytest.raises(ValueError, match="x_scale"):
        fle.minimize(sphere, [0, 0], x_scale=x_scale)


@pytest.mark.parametrize(
    "options",
    [
        {"maxiter": None},
        {"maxiter": np.inf},
        {"maxfev": np.inf},
        {"maxfev": np.inf, "maxiter": np.inf},
    ],
)
def test_scipys_values_for_no_limit(options):
    assert through_scipy(sphere, [0, 0], options=options | {"seed": 0}).success


def test_a_tensor_is_a_number_and_a_masked_value_a_failure():
    class Tensor:
        def __array__(self, *args, **kwargs):
            raise RuntimeError("it tracks gradients")

        def __float__(self):
            return 2.5

    assert fle.minimize(lambda x: Tensor(), [0], max_evals=1).fun == 2.5
    for masked in (np.ma.masked, np.ma.array([1.0], mask=True)):
        result = fle.minimize(lambda x, value=masked: value, [0], max_evals=3)
        assert result.status == Status.NO_FINITE_VALUE
    assert fle.minimize(lambda x: np.ma.array([1.5]), [0], max_evals=1).fun == 1.5
