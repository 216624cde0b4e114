"""Constrained problems in a batch: what is counted, what solvers get, and what counts as solved."""

import io
import math

import numpy as np
import optiprofiler
import pandas as pd
import pytest
from conftest import Spy, write
from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize

import experiments
import problems
from problems import Problem

# The least of x + y on the unit disc, with x <= y and y >= -0.6, is -1.4 at (-0.8, -0.6).
DISC = Problem(
    "disc",
    lambda x: x[0] + x[1],
    [2, 2],
    bounds=[(None, None), (-0.6, None)],
    constraints=[NonlinearConstraint(lambda x: x @ x, -np.inf, 1), LinearConstraint([1, -1], ub=0)],
)
SOLVERS = """
import numpy as np
BEST = np.array([-0.8, -0.6])

def any_order(fun, x0, bounds, constraints):
    linear, disc = constraints
    points = [x0 * k / 10 for k in range(4)]
    values = [fun(x) for x in points[:2]]
    for x in points * 2:
        assert disc.fun(x) == x @ x - 1 and linear.A @ x == 0
    values += [fun(x) for x in points[2:]]
    assert values == [x.sum() for x in points]
    fun(points[0])  # asked for again, so a fifth evaluation

def positional(f, x, a, b, c, d, e, g, inequalities, equalities):
    assert (a.tolist(), c.tolist(), e.shape) == ([-np.inf, -0.6], [[1, -1]], (0, 2))
    assert inequalities(x).tolist() == [7] and equalities(x).size == 0
    f(BEST)
    return BEST

def nearly(fun, x0, bounds, constraints):
    fun(BEST * (1 + 1e-4))
    return BEST * (1 + 1e-4)

def far(fun, x0, bounds, constraints):
    fun([-1e9, -1e9])

def constraints_alone(fun, x0, bounds, constraints):
    while True:
        constraints[1].fun(x0 := x0 / 2)

def linear_only(fun, x0, xl, xu, aub, bub, aeq, beq):
    fun(x0)
"""


def test_counting_signatures_and_infeasible_points(cwd, cli):
    write({"s.py": SOLVERS})
    names = ["any_order", "positional", "nearly", "far", "constraints_alone"]
    solvers = [{"name": f"s.py:{name}", "label": name} for name in names]
    results = experiments.run(solvers=solvers, problems=DISC, budget=9, out="out", jobs=1)
    runs = pd.read_csv(io.StringIO(cli("export", "out").stdout)).set_index("solver")
    assert runs.status.tolist() == ["stopped"] * 4 + ["budget"], runs.message.tolist()
    assert runs.evals.tolist() == [5, 2, 1, 1, 9]
    assert runs.best["positional"] == runs.returned["positional"] == -1.4
    assert runs.violation["nearly"] == pytest.approx(2e-4, rel=1e-3)
    for value in ("noise-free", "returned"):
        costs = results.costs(0.5, value=value).iloc[0]
        assert (costs.positional, costs.nearly, costs.far) == (2, math.inf, math.inf)
    assert cli("report", "out").returncode == 0
    assert '"nearly on disc' in (cwd / "out/report.html").read_text()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--solvers", "pds"], "'pds' does not take constraints, and HS71 has them"),
        (["--solvers", "s.py:linear_only"], "no parameters for the constraints of HS71"),
        (["--solvers", "s.py:far", "--transforms", "rescale"], "'rescale' cannot apply to HS71"),
    ],
)
def test_refusals(cwd, cli, words, cause):
    write({"s.py": SOLVERS})
    result = cli("run", "--problems", "HS71", *words)
    assert (result.returncode, cause in result.stderr) == (2, True), result.stderr


def test_built_in_solvers_take_a_fixed_variable_among_constraints(cwd):
    ball = NonlinearConstraint(lambda x: x @ x, -np.inf, 3)
    box = [(-5, 5), (1, 1), (-5, 5)]
    problem = Problem("ball", lambda x: x.sum(), [2, 1, 0], bounds=box, constraints=ball)
    names = ["fle-adaptive", "slsqp", "cobyqa", "cobyla", "nomad"]
    runs = experiments.run(solvers=names, problems=problem, budget=100, plot=False, jobs=1).runs()
    assert runs.best.tolist() == pytest.approx([-1] * 5, abs=0.1), runs.message.tolist()


def test_a_problems_violation_and_bad_constraints():
    assert [DISC.violation(x) for x in ([0, 0], [2, 2], [0.5, 0], [-0.7, -0.7])] == pytest.approx(
        [0, 7, 0.5, 0.1]
    )
    equality = Problem("p", sum, [1], constraints={"type": "eq", "fun": np.log})
    assert [equality.violation([x]) for x in (1, math.e**-2)] == [0, 2]
    with pytest.raises(ValueError, match="3 columns, not 1"):
        Problem("p", sum, [1], constraints=LinearConstraint([1, 2, 3], 0))
    with pytest.raises(ValueError, match="must be a LinearConstraint or"):
        Problem("p", sum, [1], constraints=[np.log])


def replaying(method, names):
    """S2MPJ rounds otherwise than the tape, which would send a live solver another way."""
    paths = {}
    for problem in map(problems.cutest, names):
        f = Spy(problem.fun)
        minimize(f, problem.x0, method=method, constraints=problem.constraints, tol=1e-9)
        paths[problem.x0.tobytes()] = f.points

    def solve(fun, x0, xl, xu, aub, bub, aeq, beq, cub, ceq):
        for x in paths[x0.tobytes()]:
            cub(x), ceq(x), fun(x)
        return x

    solve.__name__ = method
    return solve


@pytest.mark.filterwarnings("ignore")
def test_the_costs_are_optiprofilers(cwd):
    names = ["HS10", "HS12", "HS11", "HS29", "HS43", "HS7"]
    solvers = [replaying(method, names) for method in ("SLSQP", "COBYLA")]
    settings = {"max_eval_factor": 200, "max_tol_order": 4, "semilogx": False, "n_jobs": 1}
    _, _, curves = optiprofiler.benchmark(
        solvers,
        problem_names=names,
        ptype="n",
        maxdim=4,
        maxcon=9,
        score_only=True,
        silent=True,
        **settings,
    )
    results = experiments.run(solvers=solvers, problems=names, budget="200n", plot=False, jobs=1)
    for order, theirs in enumerate(curves, start=1):
        costs = results.costs(10.0**-order)
        steps = costs.div(costs.index.get_level_values("n") + 1, axis=0)
        for s, name in enumerate(costs):
            assert np.isfinite(steps[name]).all()
            np.testing.assert_allclose(theirs["hist"]["data"][s][0][0][1:7], np.sort(steps[name]))


def test_a_constraint_without_a_value_at_x0_gives_another_start(cwd):
    limit = NonlinearConstraint(
        lambda x: math.log(x[0]) + x[1] if x[0] > 0 else math.nan, 0, np.inf
    )
    problem = Problem("log", lambda x: x @ x, [0, 1], constraints=[limit])
    solvers = "slsqp,cobyla,cobyqa,nomad"
    runs = experiments.run(solvers=solvers, problems=problem, budget=25, plot=False).runs()
    assert runs.evals.tolist() == [25] * 4
