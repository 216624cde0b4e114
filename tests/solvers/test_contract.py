"""What every solver promises."""

import math
import pickle
from contextlib import suppress

import numpy as np
import pytest
from conftest import Spy, rosenbrock, sphere

import solvers
from fle import Status
from fle.objective import Objective
from fle.status import Stop
from solvers.registry import BUILT_IN
from solvers.solver import Task

pytestmark = pytest.mark.parametrize("name", BUILT_IN)
X0 = [-1.2, 1.0, 0.5]


def solve(name, fun, x0, max_evals=60, seed=0, **options):
    if BUILT_IN[name].needs_residuals:
        options["residuals"] = lambda x: np.sqrt(np.abs(np.asarray(fun(x), dtype=float))).ravel()
    return solvers.solve(name, fun, x0, max_evals=max_evals, seed=seed, **options)


@pytest.mark.parametrize("budget", [1, 2, 3, 6, 25])
def test_budget_and_best_point(name, budget):
    f = Spy(rosenbrock)
    result = solve(name, f, X0, budget)
    assert result.nfev == len(f.values) == budget
    assert result.fun == pytest.approx(min(f.values), rel=1e-15)
    np.testing.assert_array_equal(result.x, f.points[np.argmin(f.values)])
    assert (result.status, result.success) == (Status.BUDGET, False)


def test_a_smaller_budget_gives_the_start_of_the_same_trace(name):
    short, long = Spy(rosenbrock), Spy(rosenbrock)
    solve(name, short, X0, 30)
    solve(name, long, X0, 60)
    assert short.values == long.values[:30]


@pytest.mark.parametrize("x0", [[3, -2], np.array([3, -2]), np.array([3.0, -2.0]), [2], 2.0])
def test_start_point_forms(name, x0):
    before = np.copy(x0)
    result = solve(name, sphere, x0, 150)
    np.testing.assert_array_equal(x0, before)
    assert result.x.shape == (np.size(x0),)
    assert result.fun < 0.05 * sphere(np.asarray(x0))


def test_start_at_the_optimum(name):
    result = solve(name, sphere, [0.7, 0.7])
    assert result.fun == 0
    assert result.x.tolist() == [0.7, 0.7]


def test_flat_function(name):
    result = solve(name, lambda x: 4.0, [1.0, 2.0], 200)
    assert result.fun == 4
    assert result.x.tolist() == [1, 2]


def test_objective_that_changes_or_keeps_its_argument(name):
    clean, kept = Spy(rosenbrock), []

    def careless(x):
        value = rosenbrock(x)
        x[:] = len(kept)
        kept.append(x)
        return value

    expected, result = solve(name, clean, X0, 25), solve(name, careless, X0, 25)
    np.testing.assert_array_equal(result.x, expected.x)
    assert [x[0] for x in kept] == list(range(25))


@pytest.mark.parametrize("form", [int, np.float32, lambda v: np.array([v]), np.array])
def test_return_types(name, form):
    result = solve(name, lambda x: form(100 * sphere(x)), [3.0, 3.0], 25)
    assert type(result.fun) is float
    assert result.fun == pytest.approx(np.asarray(form(100 * sphere(result.x))).item())


def test_a_longer_array_is_an_error(name):
    if BUILT_IN[name].needs_residuals:
        with pytest.raises(ValueError, match="needs residuals"):
            solvers.solve(name, sphere, X0)
    else:
        with pytest.raises(ValueError, match=r"one number.*\(3,\)"):
            solve(name, lambda x: x, X0)


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf])
def test_a_region_without_values(name, bad):
    f = Spy(lambda x: bad if x[0] > 0.2 else sphere(x))
    result = solve(name, f, [-0.5, -1.0], 120)
    assert np.isfinite(f.points).all()
    assert result.fun == pytest.approx(min(filter(math.isfinite, f.values)))
    assert result.fun < sphere(np.array([-0.5, -1.0]))


def test_no_value_anywhere(name):
    f = Spy(lambda x: math.nan)
    result = solve(name, f, X0)
    assert (result.success, result.status) == (False, Status.NO_FINITE_VALUE)
    assert result.x.tolist() == X0
    assert np.isfinite(f.points).all()


@pytest.mark.parametrize("radius", [0, 0.3])
def test_a_failed_start(name, radius):
    result = solve(name, lambda x: math.nan if abs(x).max() <= radius else sphere(x), [0, 0], 100)
    if name == "bfgs-fd":  # the paper's step has no move without a gradient
        assert not result.success
    else:
        assert result.fun < 0.1


@pytest.mark.parametrize(
    ("x0", "side"),
    [(0, (-1e20, 1e20)), (0, (-1.7e308, 1e10)), (0, (0, 1e-14)), (1, (1, 1 + 3e-16))],
)
def test_huge_and_narrow_bounds(name, x0, side):
    if not BUILT_IN[name].takes_bounds:
        pytest.skip("it takes no bounds")
    f, least = Spy(sphere), sphere(np.clip([0.7], *side))
    result = solve(name, f, [x0, 0], 100, bounds=[side, (-2, 2)])
    assert all(side[0] <= x[0] <= side[1] for x in f.points)
    assert result.fun < least + 0.1


@pytest.mark.filterwarnings("ignore::scipy.linalg.LinAlgWarning")
def test_no_success_without_a_minimum(name):
    if BUILT_IN[name].needs_residuals:
        pytest.skip("squares have a floor")
    assert not solve(
        name, lambda x: sum(x.tolist()), [0, 0], 100 if name == "nomad" else 500
    ).success


def test_the_answers_are_points_within_the_bounds(name):
    solver, answers = BUILT_IN[name], []
    f = Objective(sphere, 150)
    bounds = (np.array([-2, 3, 0]), np.array([0.2, 3, 1e-9])) if solver.takes_bounds else None
    task = Task(
        f,
        np.array([-1.0, 3, 0]),
        0,
        bounds,
        lambda: f.best_x - 0.7,
        lambda x: answers.append(x.copy()),
    )
    with suppress(Stop):
        solver.run(task, solver.configure({}))
    assert answers or name not in ("spsa", "cma-es", "lq-cma-es", "l-bfgs-b", "fdlm")
    for x in answers:
        assert x.shape == (3,)
        assert bounds is None or ((bounds[0] <= x) & (x <= bounds[1])).all()
    assert not answers or sphere(answers[-1]) < f.best_f + 0.1


@pytest.mark.parametrize("kind", [ZeroDivisionError, KeyboardInterrupt, np.linalg.LinAlgError])
def test_an_exception_reaches_the_caller(name, kind):
    error = kind("mine")

    def fun(x):
        if len(f.values) == 12:
            raise error
        return rosenbrock(x)

    f = Spy(fun)
    with pytest.raises(kind) as caught:
        solve(name, f, X0)
    assert caught.value is error
    assert len(f.points) == 13


def test_seeds(name):
    np.random.seed(123)  # noqa: NPY002
    traces = []
    for seed in (0, 1, 0, 1):
        f = Spy(lambda x: rosenbrock(x) + 1e-3 * math.sin(1e12 * x.sum()))
        solve(name, f, X0, 200 if name.startswith("fle-") else 50, seed)  # models draw little
        traces.append(f.values)
    assert traces[:2] == traces[2:]
    assert (traces[0] != traces[1]) == BUILT_IN[name].random
    assert np.random.random() == np.random.RandomState(123).random()  # noqa: NPY002


def test_bounds_are_kept_or_refused(name):
    f, bounds = Spy(sphere), [(None, 0.2), (3, 3), (0, 5)]
    if not BUILT_IN[name].takes_bounds:
        with pytest.raises(ValueError, match="does not take bounds"):
            solve(name, f, X0, bounds=bounds)
        assert not f.points
        return
    result = solve(name, f, [-1, 0, 9], 250, bounds=bounds)
    assert all(x[0] <= 0.2 and x[1] == 3 and 0 <= x[2] <= 5 for x in f.points)
    assert result.nfev == len(f.points)
    assert result.fun < sphere(np.array([-1, 3, 5])) / 2


def test_it_can_be_sent_to_a_worker(name):
    assert pickle.loads(pickle.dumps(BUILT_IN[name])).name == name


def test_misspelt_names(name):
    option = max(vars(BUILT_IN[name].options()), key=len)
    with pytest.raises(ValueError, match=f"did you mean '{option}'"):
        solve(name, sphere, X0, **{option + "x": 1})
    with pytest.raises(ValueError, match=f"did you mean '{name}'"):
        solvers.solve(name + "x", sphere, X0)
    assert name in solvers.names()
