"""The point that a solver returns, and the start against which a run is scored."""

import io
import math
import shutil

import numpy as np
import pandas as pd
import pytest
from conftest import DATA
from hypothesis import given
from hypothesis import strategies as st

import experiments
import profiles
from experiments.common.answers import Answers
from problems import Problem

SOLVERS = """
import types
import numpy as np

def walk(fun):
    for x in (8, 1, 5, 4):
        fun([x, 0])

def silent(fun, x0, bounds):
    walk(fun)

def returns_array(fun, x0, bounds):
    walk(fun)
    return np.array([3, 0])

def returns_result(fun, x0, bounds):
    walk(fun)
    return types.SimpleNamespace(x=[0.5, 0])

def returns_value_and_count(fun, x0, bounds):
    walk(fun)
    return 7.0, 4

def returns_point_and_value(fun, x0, bounds):
    walk(fun)
    return np.array([3, 0]), 3.0

def returns_dict(fun, x0, bounds):
    walk(fun)
    return {"x": [3, 0], "fun": 3}

def returns_two_vectors(fun, x0, bounds):
    walk(fun)
    return [3, 0], [1, 0]

def returns_text(fun, x0, bounds):
    walk(fun)
    return ["7", "4"]

def returns_outside(fun, x0, bounds):
    walk(fun)
    return [-1, 0]

def wavers(fun, x0, bounds):
    for answer in (0.5, 9, 0.5, 0.5):
        fun([0.1, 0])
        assert fun.report([answer, 0]) is None
"""
LINE = Problem("line", lambda x: x[0], [10, 0], bounds=[(0, 20), (-1, 1)])


def test_what_counts_as_the_answer(cwd, cli):
    expected = {
        "silent": (1, 2),
        "returns_array": (3, math.inf),
        "returns_result": (0.5, 2),
        "returns_value_and_count": (1, 2),
        "returns_point_and_value": (3, math.inf),
        "returns_dict": (3, math.inf),
        "returns_two_vectors": (1, 2),
        "returns_text": (1, 2),
        "returns_outside": (math.nan, math.inf),
        "wavers": (0.5, 3),
    }
    (cwd / "s.py").write_text(SOLVERS)
    solvers = [{"name": f"s.py:{name}", "label": name} for name in expected]
    results = experiments.run(solvers=solvers, problems=LINE, budget=4, plot=False, out="out")
    exported = pd.read_csv(io.StringIO(cli("export", "out").stdout))
    returned, costs = zip(*expected.values(), strict=True)
    np.testing.assert_array_equal(exported.returned, returned)
    assert exported.evals.tolist() == [4] * len(expected)
    assert results.costs(0.1, value="returned").iloc[0].tolist() == list(costs)
    assert results.costs(0.1, value="returned", budget=2).iloc[0].wavers == math.inf
    assert results.costs(0.1).iloc[0].wavers == 1
    unread = "returns_value_and_count: 1, returns_two_vectors: 1, returns_text: 1"
    assert f"scored on their best one: {unread}." in results.plot(value="returned").caption


def test_under_noise_the_answer_is_the_luckiest_draw_and_reporting_draws_nothing(cwd):
    def wander(fun, x0, bounds, report):
        for x in np.linspace(1, 2, 50):
            fun([x, 0])
            if report:
                fun.report([x + 1, 0])

    solvers = [{"name": wander, "label": f"{r}", "options": {"report": r}} for r in (False, True)]
    settings = {"noise": "additive-stochastic:5", "trace": "all", "plot": False}
    results = experiments.run(solvers=solvers, problems=LINE, **settings)
    silent, reporting = (trace for _, trace in results.traces().groupby("solver"))
    assert silent.observed.tolist() == reporting.observed.tolist()
    assert results.runs().returned.tolist() == [silent.value[silent.observed.idxmin()], 3]


def test_old_runs_hold_no_answers(cwd, cli):
    shutil.copytree(DATA / "format1", "old")
    with pytest.raises(ValueError, match="do not record the returned point"):
        experiments.load("old").costs(0.1, figure="noise-free", value="returned")


@given(st.integers(0, 10**6), st.floats(1e-3, 0.9), st.sampled_from([30, 75, 300, 3000]))
def test_thinning_raises_no_cost_of_an_answer_by_more_than_one_percent(seed, tau, budget):
    rng = np.random.default_rng(seed)
    values = np.exp(np.cumsum(rng.normal(-0.01, 0.05, 3000)))
    values[rng.integers(3000, size=2)] = np.nan
    keep = rng.random(3000) < 0.7
    whole = Answers(np.arange(1, 3001)[keep], values[keep])
    thin = whole.thinned(np.array([30, 75, 300]), 0.01)
    exact, bound = (
        profiles.costs({0: answers.until(budget).settled()}, 2.0, tau)[0]
        for answers in (whole, thin)
    )
    assert exact <= bound <= 1.01 * exact
    np.testing.assert_equal(thin.until(budget).last, whole.until(budget).last)


def test_a_solver_with_fewer_seeds_is_scored_against_its_own_start(cwd):
    idle = {"name": lambda fun, x0: fun(x0), "seeds": 1, "label": "idle"}
    solvers = [idle, {"name": "fle", "seeds": 1}, "pds"]
    settings = {"problems": "more-wild:2", "transforms": "perturb", "seeds": 4, "plot": False}
    costs = experiments.run(solvers=solvers, **settings).costs(0.1)
    assert np.isinf(costs.idle).all()
    assert (costs.fle.groupby("problem").nunique() == 1).all()
    assert np.isfinite(costs.pds.drop(0, level="seed")).all()
