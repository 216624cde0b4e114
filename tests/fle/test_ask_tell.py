"""`fle.AskTell` is `fle.minimize`, turned inside out."""

import pickle

import numpy as np
import pytest
from conftest import rosenbrock, sphere
from scipy.optimize import LinearConstraint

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
