"""What a solver gets if its signature names `residuals`."""

import os
from types import SimpleNamespace

import numpy as np
import pytest
from conftest import write
from scipy.optimize import NonlinearConstraint

import experiments
from experiments.running.corrections import correction
from problems import Problem
from solvers.plain import plain_solver

SOLVERS = """
import multiprocessing
import os
from concurrent.futures import ThreadPoolExecutor
import numpy as np

def counted(fun, x0, residuals):
    assert np.isnan(residuals([np.nan, 0])).tolist() == [True] * 3  # free, as for fun
    assert residuals(x0).tolist() == [2, 1, 3]
    while True:
        calls = os.environ["CALLS"]
        residuals(x0 + np.random.random(2))
        assert os.environ["CALLS"] == calls + "."  # the user's function is called once

def pooled(fun, x0, residuals):
    points = [np.array([i, 2.0]) for i in range(20)]
    with ThreadPoolExecutor(4) as threads, multiprocessing.get_context("fork").Pool(2) as forks:
        for pool in (threads, forks):
            assert [F[0] + 1 for F in pool.map(residuals, points)] == list(range(20))

def stencil(fun, x0, constraints, residuals):
    points = [np.array([1.0, 5]), np.array([7.0, 2])]
    for x in points:
        constraints[0].fun(x)
    assert [(residuals(x) == 0).tolist() for x in points] == [[1, 0, 0], [0, 1, 0]]

def optional(fun, x0, residuals=None, integrality=()):
    assert integrality == ()
    for _ in range(1 if residuals is None else 2):
        fun(x0)

def setting(fun, x0, residuals=3):
    for _ in range(residuals):
        fun(x0)

def first(residuals, x0):
    assert residuals(x0) == 14
"""


def fit(**more):
    def residuals(x):
        os.environ["CALLS"] = os.getenv("CALLS", "") + "."
        return np.append(x - [1, 2], 3)

    return Problem("fit", None, [3, 3], residuals=residuals, **more)


def evaluations(names, problems, **more):
    write({"mine.py": SOLVERS})
    solvers = [{"name": f"mine.py:{name}", "label": name} for name in names]
    settings = {"budget": 50, "seeds": 1, "jobs": 1, "plot": False, "out": "out"} | more
    runs = experiments.run(solvers=solvers, problems=problems, **settings).runs()
    assert set(runs.status) <= {"budget", "stopped"}, runs.message.tolist()
    return dict(zip(runs.solver, runs.evals, strict=True))


def test_what_each_signature_gets_and_pays(cwd):
    expected = {"counted": 50, "pooled": 40, "optional": 2, "setting": 3, "first": 1}
    assert evaluations(expected, fit()) == expected


def test_they_share_an_evaluation_with_the_constraints(cwd):
    problem = fit(constraints=NonlinearConstraint(sum, 0, 99))
    assert evaluations(["stencil"], problem, noise="residual") == {"stencil": 2}


def test_a_problem_without_them_is_refused_unless_there_is_a_default():
    traits = {"bounded": False, "has_residuals": False}
    plain_solver("may", lambda: lambda fun, x0, residuals=None: 0, "").check_problem(
        "p", {}, **traits
    )
    must = plain_solver("must", lambda: lambda fun, x0, residuals: 0, "")
    must.check_problem("p", {"residuals": 3}, **traits)
    with pytest.raises(ValueError, match="'must' needs residuals, and p has none"):
        must.check_problem("p", {}, **traits)


@pytest.mark.parametrize(("default", "stale"), [(None, True), (3, False)])
def test_a_stored_run_that_lacked_them_is_made_again(default, stale):
    solver = plain_solver("mine", lambda: lambda fun, x0, residuals=default, seed=0: 0, "")
    job = SimpleNamespace(solver=solver, options={}, problem=SimpleNamespace(has_residuals=True))
    assert bool(correction(job, SimpleNamespace(runner_revision=1))) == stale
