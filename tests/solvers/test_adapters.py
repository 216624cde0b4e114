"""A library's ending is reported as what it is, and the newer rivals are what they claim to be."""

from contextlib import suppress

import numpy as np
import pybobyqa
import pytest
from conftest import Spy, rosenbrock, sphere
from scipy.optimize import minimize

import problems
import solvers
from fle import Status
from fle.objective import Objective
from fle.status import Stop
from solvers.registry import BUILT_IN
from solvers.solver import Task


@pytest.mark.filterwarnings("ignore::scipy.linalg.LinAlgWarning")
def test_py_bobyqa_succeeds_only_if_the_library_says_so(monkeypatch):
    results, solve = [], pybobyqa.solve
    monkeypatch.setattr(
        pybobyqa, "solve", lambda *a, **k: results.append(solve(*a, **k)) or results[-1]
    )
    result = solvers.solve("py-bobyqa", rosenbrock, [-1.2, 1], max_evals=600, seed=0, noisy=True)
    assert not result.success
    for own in results:  # none, if other rounding lets it reach the budget
        assert own.flag < 0
        assert (result.status, result.message) == (Status.LIBRARY_FAILED, own.msg)


def test_newuoa_goes_on_after_a_huge_value():
    problem = problems.suite("mw36-osborne-1")[0]
    assert solvers.solve("newuoa", problem.fun, problem.x0, max_evals=600).fun < 1


@pytest.mark.parametrize(
    ("name", "fun", "status"),
    [
        ("newuoa", lambda x: 1e200 * rosenbrock(x), Status.LIBRARY_FAILED),
        ("cobyqa", lambda x: 1e40 * rosenbrock(x), Status.LIBRARY_FAILED),
        ("l-bfgs-b", lambda x: sphere(x.astype(np.float32)), Status.FLAT),
        ("l-bfgs-b", lambda x: 1e12 + sphere(x), Status.FLAT),
        *((name, sphere, Status.CONVERGED) for name in ("newuoa", "cobyqa", "powell")),
    ],
)
def test_endings(name, fun, status):
    assert solvers.solve(name, fun, [-1.25, 1.0], seed=0).status == status


@pytest.mark.parametrize("name", ["l-bfgs-b", "powell"])
def test_the_points_start_as_with_scipys_defaults(name):
    ours, theirs = Spy(rosenbrock), Spy(rosenbrock)
    solvers.solve(name, ours, [-1.2, 1])
    minimize(theirs, [-1.2, 1], method=name)
    assert ours.values[: len(theirs.values)] == theirs.values


def test_the_surrogate_saves_evaluations_and_writes_no_file(cwd):
    plain, modelled = (
        solvers.solve(name, sphere, np.zeros(4), max_evals=60, seed=0).fun
        for name in ("cma-es", "lq-cma-es")
    )
    assert modelled < 1e-8 < 1e-3 < plain
    assert not list(cwd.iterdir())


@pytest.mark.parametrize("name", ["spsa", "cma-es"])
def test_under_noise_the_answer_beats_the_luckiest_point(name):
    solver, rng, ratios = BUILT_IN[name], np.random.default_rng(0), []
    for seed in range(5):
        f, answers = Objective(lambda x: sphere(x) + 0.1 * rng.standard_normal(), 600), []
        with suppress(Stop):
            solver.run(Task(f, np.zeros(4), seed, report=answers.append), solver.configure({}))
        ratios.append(sphere(answers[-1]) / sphere(f.best_x))
    assert np.median(ratios) < 1


@pytest.mark.parametrize("start", [5.0, -5.0, 0.0, [-5, 5, -4.9]])
@pytest.mark.parametrize("minimizer", [1.0, -4.99, [7, 1, -4.5]])
def test_nelder_mead_does_not_stick_to_a_bound(start, minimizer):
    def fun(x):
        return float(np.sum((x - minimizer) ** 2))

    x0 = np.ones(3) * start
    result = solvers.solve("nelder-mead", fun, x0, bounds=[(-5, 5)] * 3, max_evals=5000)
    assert result.x == pytest.approx(np.clip(np.ones(3) * minimizer, -5, 5), abs=1e-6)
