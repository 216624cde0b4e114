"""`fle.AskTell` is `fle.minimize`, turned inside out."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from conftest import rosenbrock, sphere
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint

import fle
from fle import Status
from fle.variants import VARIANTS


def objective(kind):
    rng = np.random.default_rng(1)
    return {
        "exact": sphere,
        "single": lambda x: np.float32(rosenbrock(x)),
        "noisy": lambda x: sphere(x) + 0.1 * rng.normal(),
        "failing": lambda x: np.nan if rng.random() < 0.1 else rosenbrock(x),
    }[kind]


def finish(search, fun):
    while not search.done:
        points = search.ask()
        search = pickle.loads(pickle.dumps(search))
        search.tell([fun(x) for x in points])
        search = pickle.loads(pickle.dumps(search))
    return search.result()


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("exact", {"max_evals": 500}),
        ("single", {"max_evals": 61}),
        ("noisy", {"max_evals": 150, "bounds": [(0, 3), (None, 0.5)]}),
        ("failing", {"maxiter": 12, "x_scale": [3, 0.1]}),
    ],
)
def test_it_gives_the_result_of_minimize(variant, kind, options):
    arguments = {"x0": [2, -1], "variant": variant, "seed": 3} | options
    expected = fle.minimize(objective(kind), **arguments)
    np.testing.assert_equal(dict(finish(fle.AskTell(**arguments), objective(kind))), dict(expected))


def test_linear_constraints_and_callbacks():
    seen, expected = [], []
    arguments = {"constraints": LinearConstraint([1, 1], ub=1), "seed": 0, "max_evals": 40}
    fle.minimize(sphere, [0, 0], callback=expected.append, **arguments)
    search = fle.AskTell([0, 0], callback=seen.append, **arguments)
    while not search.done:
        search.tell(map(sphere, search.ask()))
    np.testing.assert_array_equal(seen, expected)
    assert finish(fle.AskTell([0, 0], **arguments), sphere).fun == search.result().fun


def test_a_whole_stencil_is_asked_at_once_and_the_result_is_there_at_any_time():
    search = fle.AskTell(np.zeros(300))
    assert (search.result().nfev, search.result().status) == (0, Status.RUNNING)
    search.tell([5.0] * len(search.ask()))
    assert search.ask().shape == (300, 300)
    search.tell(np.linspace(4, 5, 300))
    result = search.result()
    assert (result.nfev, result.fun, result.success) == (301, 4, False)


def test_mistakes_lose_nothing():
    search = fle.AskTell([2, -1], seed=0, max_evals=30)
    with pytest.raises(RuntimeError, match="call ask"):
        search.tell([1.0])
    search.tell([sphere(x) for x in search.ask()])
    points = search.ask()
    with pytest.raises(ValueError, match=r"each of the 2 points .* got 3"):
        search.tell([1, 2, 3])
    with pytest.raises(TypeError, match="real number"):
        search.tell([1, "2"])
    search.ask()[:] = 0
    np.testing.assert_array_equal(search.ask(), points)
    expected = fle.minimize(sphere, [2, -1], seed=0, max_evals=30)
    np.testing.assert_array_equal(finish(search, sphere).history, expected.history)


@pytest.mark.parametrize("protocol", [0, pickle.HIGHEST_PROTOCOL])
def test_a_pickle_keeps_the_values_of_a_batch_that_is_told_in_part(protocol):
    search, points = at_a_stencil()
    search.tell(4.0, points=points[0])
    search = pickle.loads(pickle.dumps(search, protocol))
    search.tell([5.0, 6.0])
    assert search.result().history[1:].tolist() == [4, 5, 6]


def test_refusals():
    with pytest.raises(ValueError, match="takes no workers"):
        fle.AskTell([0], workers=2)
    search = fle.AskTell([0], max_evals=1)
    search.tell([1.0] * len(search.ask()))
    with pytest.raises(RuntimeError, match="done"):
        search.ask()


def test_a_step_that_cannot_be_played_again_is_noticed():
    rng = np.random.default_rng(0)
    search = fle.AskTell([0], full_eval=lambda state: state.evaluate(rng.random(1)) < 0)
    search.tell([1.0] * len(search.ask()))
    with pytest.raises(RuntimeError, match=r"state\.rng"):
        search.tell([1.0] * len(search.ask()))


def disk(x):
    return [x @ x - 1, -x[0]]


def at_a_stencil(x0=(1 / 3, 2 / 3, 100 / 7)):
    """A search that waits for the points of a finite difference, which differ by 1e-8."""
    search = fle.AskTell(x0, seed=0, max_evals=40)
    search.tell([sphere(x) for x in search.ask()])
    return search, search.ask()


@settings(max_examples=6)
@given(st.randoms(use_true_random=True), st.booleans())
def test_any_order_and_any_number_of_calls_give_the_result_of_minimize(random, is_constrained):
    def fun(x):
        return np.nan if x[1] > 2.05 else sphere(x)

    arguments = {"x0": [2, 2, 0], "variant": "adaptive", "maxiter": 8, "seed": 1}
    search = fle.AskTell(**arguments, n_constraints=2 * is_constrained)
    while not search.done:
        waiting = list(search.ask())
        points = random.sample(waiting, random.randint(1, len(waiting)))
        told = [disk(x) for x in points] if is_constrained else None
        search.tell([fun(x) for x in points], points=points, constraints=told)
    constraints = NonlinearConstraint(disk, -np.inf, 0) if is_constrained else None
    expected = fle.minimize(fun, **arguments, constraints=constraints)
    np.testing.assert_equal(dict(search.result()), dict(expected))


def test_ask_gives_the_points_that_still_wait_and_the_result_has_those_that_are_told():
    search, points = at_a_stencil()
    search.tell(-5.0, points=points[1])
    np.testing.assert_array_equal(search.ask(), points[[0, 2]])
    result = search.result()
    assert (result.nfev, result.fun, result.x.tolist()) == (2, -5, points[1].tolist())
    search.tell([7.0, 9.0])
    assert search.result().history[1:].tolist() == [7, -5, 9]


def test_a_point_that_is_asked_several_times_takes_as_many_values():
    search, fun = fle.AskTell([2, -1], variant="adaptive", seed=0), objective("noisy")
    while len(np.unique(points := search.ask(), axis=0)) > 1 or len(points) < 2:
        search.tell([fun(x) for x in points])
    x, count = points[0], len(points)
    with pytest.raises(ValueError, match=rf"points\[{count}\]"):
        search.tell(np.ones(count + 1), points=[x] * (count + 1))
    for value in range(count):
        search.tell(value, points=x)
    assert search.result().history[-count:].tolist() == list(range(count))


def test_an_old_value_is_not_taken_for_a_new_measurement_of_the_same_point():
    search = fle.AskTell([1.0, 2.0], variant="adaptive", seed=0)
    points = search.ask()
    search.tell([5.0], points=points)
    with pytest.raises(ValueError, match=r"told already, with the value 5\.0.*call ask"):
        search.tell([5.0], points=points)
    np.testing.assert_array_equal(search.ask()[:1], points)
    search.tell([5.0], points=points)
    assert search.result().nfev == 2


@pytest.mark.parametrize("digits", [None, "%.15g", "%.12f", "%.10E"])
def test_points_may_come_back_from_a_spreadsheet(digits):
    search, points = at_a_stencil()
    text = pd.DataFrame(points).to_csv(index=False, float_format=digits)
    table = pd.read_csv(io.StringIO(text)).assign(f=[7.0, 8.0, 9.0]).iloc[[2, 0, 1]]
    search.tell(table["f"], points=table.drop(columns="f"))
    assert search.result().history[1:].tolist() == [7, 8, 9]


@pytest.mark.parametrize("rounded", [[0.333333, 14.2857], np.float32([1 / 3, 100 / 7])])
def test_few_digits_are_enough_if_only_one_point_fits(rounded):
    search = fle.AskTell([1 / 3, 100 / 7])
    search.tell(1.0, points=rounded)
    assert search.result().x.tolist() == [1 / 3, 100 / 7]


MISTAKES = {
    r"points\[1\] = \[5.0, 5.0, 5.0\] was not asked": lambda X: ([1, 2], [X[1], [5, 5, 5]]),
    r"points\[0\] = .* was not asked": lambda X: (1, X[1] + 1e-10),
    r"points\[0\] = \[0.3, 0.7, 14.3\] was not asked": lambda X: (1, X[1].round(1)),
    r"points\[1\] .* told already, with the value 4.0": lambda X: ([1, 2], X[[1, 0]]),
    r"points\[1\] .* told twice": lambda X: ([1, 2], X[[1, 1]]),
    "lost digits, and fits several": lambda X: (1, X[1].round(6)),
    "is not finite": lambda X: (1, [np.nan] * 3),
    r"shape \(2, 3\), .* have the shape \(3, 2\)": lambda X: ([1, 2], X[1:].T),
    r"shape \(1, 3\), .* have the shape \(2, 3\)": lambda X: (1, X[1:]),
    r"each of the 2 points .* got 3": lambda X: ([1, 2, 3],),
    r"values\[1\] must be one real number, or NaN": lambda X: ([1, None],),
    r"values\[0\] must be one real number": lambda X: ("12",),
    "not a dict": lambda X: ({1: 2.0, 0: 1.0},),
    "not a set": lambda X: ({2.0, 1.0},),
    "index of the values is not in order": lambda X: (pd.Series({1: 2.0, 0: 1.0}),),
    "without n_constraints": lambda X: ([1, 2], X[1:], [[0], [0]]),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_is_named_and_leaves_the_search_as_it_was(message):
    search, points = at_a_stencil()
    search.tell(4.0, points=points[0])
    before = pickle.dumps(search)
    with pytest.raises((ValueError, TypeError), match=message):
        search.tell(*MISTAKES[message](points))
    assert pickle.dumps(search) == before


def test_a_column_of_a_table_is_read_by_its_values():
    search = fle.AskTell([1.0])
    search.ask()
    search.tell(pd.DataFrame([[7.0]]))
    assert search.result().fun == 7


def test_earlier_data_with_constraints_cost_no_budget():
    points = np.array([[0.5, 0.5], [0.7, 0.75], [0.1, 0.0]])  # the second is lower, but infeasible
    evaluated = points, [sphere(x) for x in points], [disk(x) for x in points]
    search = fle.AskTell([3, 3], n_constraints=2, evaluated=evaluated, max_evals=5)
    assert (search.result().nfev, search.result().x.tolist()) == (0, [0.5, 0.5])
    with pytest.raises(ValueError, match="has 2 columns, but n_constraints=1"):
        fle.AskTell([3, 3], n_constraints=1, evaluated=evaluated)


def test_constraint_values_are_needed_unless_the_evaluation_has_failed():
    search = fle.AskTell([1.0, 2.0], n_constraints=2, seed=0)
    search.ask()
    for wrong in (None, [1.0], [True, False], [None, 1.0]):
        with pytest.raises(ValueError, match="constraints"):
            search.tell([1.0], constraints=wrong)
    search.tell(np.nan)
    search.tell(1.0, points=search.ask()[0], constraints=[0.0, np.nan])
    assert search.result().nfev == 2 and np.isnan(search.result().fun)
    with pytest.raises(ValueError, match="'paper' takes no n_constraints"):
        fle.AskTell([1.0], n_constraints=1, variant="paper")
