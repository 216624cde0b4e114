"""The same solvers on the same problems give OptiProfiler's costs and profiles."""

import numpy as np
import optiprofiler
import pytest
from scipy.optimize import minimize

import experiments
import profiles

NAMES = ["BEALE", "BRKMCC", "BOX3", "CUBE", "DENSCHNA", "HELIX", "HIMMELBG", "ROSENBR", "SISSER"]


def nelder_mead(fun, x0):
    return minimize(fun, x0, method="Nelder-Mead", options={"maxfev": 30 * len(x0)}).x


def compass(fun, x0):
    x, fx, step = x0, fun(x0), 0.3
    directions = np.vstack([np.eye(len(x0)), -np.eye(len(x0))])
    for k in range(30 * len(x0) - 1):
        if (value := fun(trial := x + step * directions[k % len(directions)])) < fx:
            x, fx = trial, value
        else:
            step *= 0.9
    return x


@pytest.mark.filterwarnings("ignore")
def test_costs_and_profiles(cwd):
    solvers = [nelder_mead, compass]
    _, _, curves = optiprofiler.benchmark(
        solvers,
        problem_names=NAMES,
        mindim=2,
        maxdim=3,
        max_eval_factor=30,
        max_tol_order=5,
        semilogx=False,
        score_only=True,
        silent=True,
        n_jobs=1,
    )
    results = experiments.run(solvers=solvers, problems=NAMES, budget="30n", plot=False)
    assert len(curves) == 5
    for order, theirs in enumerate(curves, start=1):
        costs = results.costs(10.0**-order)
        n = costs.index.get_level_values("n")
        ours = {
            "perf": profiles.performance_profile(costs),
            "data": profiles.data_profile(costs, n),
        }
        for s, name in enumerate(costs):
            # The steps of their data profile are the costs themselves, over n + 1.
            solved = np.sort((costs[name] / (n + 1))[np.isfinite(costs[name])])
            np.testing.assert_allclose(theirs["hist"]["data"][s][0][0][1 : solved.size + 1], solved)
            for kind, profile in ours.items():
                x, y = theirs["hist"][kind][s][0]
                for alpha in x[1:]:
                    assert profile.at(alpha)[name] == pytest.approx(y[x <= alpha].max())
