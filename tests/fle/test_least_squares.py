"""`fle.least_squares`, beside SciPy's."""

import tracemalloc

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import Bounds, NonlinearConstraint

import fle
from fle import Status

T = np.linspace(0, 10, 25)
Y = 240 * np.exp(-0.4 * T) + 15 + 3 * np.sin(37 * T)
X0 = [100, 1, 0]


def decay(p, y=Y, *, t=T):
    return p[0] * np.exp(-p[1] * t) + p[2] - y


def test_the_result_is_scipys():
    bounds = ([0, 0, 20], np.inf)
    theirs = scipy.optimize.least_squares(decay, [100, 1, 25], bounds=bounds, xtol=1e-14, ftol=None)
    ours = fle.least_squares(decay, [100, 1, 25], bounds=bounds, seed=0)
    assert ours.success and set(theirs) <= set(ours)
    assert ours.x == pytest.approx(theirs.x, rel=1e-5)
    assert ours.fun.tolist() == decay(ours.x).tolist()
    assert ours.cost == pytest.approx(theirs.cost) == ours.fun @ ours.fun / 2
    assert ours.jac == pytest.approx(theirs.jac, rel=1e-3, abs=1e-3)
    assert ours.active_mask.tolist() == theirs.active_mask.tolist() == [0, 0, -1]
    assert ours.optimality < 1e-2 * abs(ours.grad[2])


def test_ten_gradients_worth_of_evaluations_give_the_fit_and_its_jacobian():
    theirs = scipy.optimize.least_squares(decay, X0)
    ours = fle.least_squares(decay, X0, max_nfev=40, seed=0)
    assert (ours.nfev, ours.status) == (40, Status.BUDGET)
    assert ours.cost == pytest.approx(theirs.cost, rel=1e-5)
    assert (abs(ours.jac - theirs.jac).max(axis=0) < 0.02 * abs(theirs.jac).max(axis=0)).all()


def test_a_jacobian_that_the_points_do_not_determine_is_nan():
    assert np.isnan(fle.least_squares(decay, X0, max_evals=3).jac).all()
    fixed = fle.least_squares(decay, X0, bounds=([0, 0, 15], [500, 5, 15]), max_evals=30)
    assert np.isnan(fixed.jac).all(axis=0).tolist() == [False, False, True]


@pytest.mark.parametrize("loss", ["soft_l1", "huber", "cauchy"])
def test_a_robust_loss(loss):
    arguments = {
        "bounds": (0, np.inf),
        "loss": loss,
        "f_scale": 2,
        "args": (Y + 80 * (T == 5),),
        "kwargs": {"t": T},
    }
    theirs = scipy.optimize.least_squares(decay, [200, 0.5, 10], **arguments)
    ours = fle.least_squares(decay, [200, 0.5, 10], max_evals=80, seed=0, **arguments)
    assert ours.cost == pytest.approx(theirs.cost, rel=1e-5)
    assert ours.fun == pytest.approx(decay(ours.x, *arguments["args"]))


def test_a_narrow_peak_far_from_zero():
    t = np.linspace(585, 594, 90)

    def peak(p):
        return p[0] * np.exp(-(((t - p[1]) / p[2]) ** 2))

    result = fle.least_squares(
        lambda p: peak(p) - peak([9, 589, 0.4]), [5, 588.8, 0.6], max_evals=40
    )
    assert result.x == pytest.approx([9, 589, 0.4], rel=1e-4)


def test_large_residuals():
    """Brown and Dennis's function, on which Gauss-Newton steps alone crawl."""
    t = np.arange(1, 21) / 5

    def residuals(x):
        return (x[0] + t * x[1] - np.exp(t)) ** 2 + (x[2] + x[3] * np.sin(t) - np.cos(t)) ** 2

    result = fle.least_squares(residuals, [25, 5, -5, -1], max_evals=125, seed=0)
    assert 2 * result.cost == pytest.approx(85822.2, rel=1e-4)


def test_random_noise():
    rng = np.random.default_rng(0)
    result = fle.least_squares(
        lambda p: decay(p) + rng.normal(0, 0.5, T.size), X0, max_evals=200, seed=0
    )
    exact = scipy.optimize.least_squares(decay, X0)
    assert result.x == pytest.approx(exact.x, rel=0.05) and not result.success
    assert result.fun == pytest.approx(decay(result.x), abs=1.5)
    assert (abs(result.jac - exact.jac).max(axis=0) < 0.5 * abs(exact.jac).max(axis=0)).all()


def test_constraints_and_an_integer():
    product = NonlinearConstraint(lambda p: p[0] * p[1], -np.inf, 80)
    theirs = min(
        (
            scipy.optimize.minimize_scalar(
                lambda k, c=c: np.sum(decay([80 / k, k, c]) ** 2) / 2, bounds=(0.1, 1)
            ).fun,
            c,
        )
        for c in range(30)
    )
    result = fle.least_squares(
        decay, X0, constraints=product, integrality=[0, 0, 1], max_evals=120, seed=0
    )
    assert result.x[2] == theirs[1] and result.maxcv <= 1e-6
    assert result.cost == pytest.approx(theirs[0], rel=1e-3)


def test_optimality_leaves_out_an_integer():
    result = fle.least_squares(lambda p: p - [2.3, 0.5], [0, 0], integrality=[1, 0], seed=0)
    assert (
        result.success and result.optimality < 1e-6 and result.grad[0] == pytest.approx(-0.3, 0.01)
    )


def test_memory_does_not_grow_with_the_budget():
    t = np.linspace(0, 10, 100_000)
    y = 3 * np.exp(-t) + np.sin(1e3 * t) / 10
    tracemalloc.start()
    result = fle.least_squares(
        lambda p: p[0] * np.exp(-p[1] * t) - y, [1, 2], max_evals=200, seed=0
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.x == pytest.approx([3, 1], rel=1e-2) and result.nfev > 100
    assert peak < 80 * y.nbytes


def test_a_function_may_reuse_its_array_and_fail_with_one_nan():
    out = np.empty(T.size)

    def residuals(p):
        out[:] = decay(p)
        return np.nan if p[1] < 0.3 else out

    result = fle.least_squares(residuals, X0, max_evals=80, seed=0, workers=map)
    assert result.cost == pytest.approx(scipy.optimize.least_squares(decay, X0).cost, rel=1e-4)
    assert result.fun.tolist() == decay(result.x).tolist()


def test_residuals_that_change_in_length():
    with pytest.raises(ValueError, match="25 residuals at first, and now 24") as caught:
        fle.least_squares(lambda p: decay(p)[: 25 - (p[0] > 150)], X0)
    assert caught.value.fle_result.fun.size == 25


def test_a_function_that_always_fails():
    result = fle.least_squares(lambda p: [np.nan, 1], [1, 2], max_evals=20)
    assert result.status == Status.NO_FINITE_VALUE and np.isnan(result.cost)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bounds": [(0, 1)] * 3}, "takes no pairs"),
        ({"bounds": (0, None)}, "takes no pairs"),
        ({"bounds": Bounds(1, 0)}, "empty"),
        ({"loss": "hubre"}, "did you mean 'huber'"),
        ({"f_scale": 0}, "f_scale"),
        ({"max_nfev": 5, "max_evals": 6}, "same option"),
        ({"variant": "paper"}, "only the variant"),
        ({"xtoll": 1}, "did you mean 'xtol'"),
    ],
)
def test_bad_arguments_are_refused_before_any_call(arguments, message):
    with pytest.raises(ValueError, match=message):
        fle.least_squares(pytest.fail, X0, **arguments)


@pytest.mark.parametrize("returned", [[1j], None, np.ones((2, 2)), [], ["a"]])
def test_what_is_no_vector_of_residuals(returned):
    with pytest.raises((TypeError, ValueError), match="fun must return"):
        fle.least_squares(lambda x: returned, X0)
