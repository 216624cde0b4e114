"""Runs on problems with whole-number variables."""

import math

import numpy as np
import pytest
from conftest import write
from scipy.optimize import NonlinearConstraint

import experiments
from experiments.inputs.usercode.problem import Outline
from problems import Problem
from problems.conditions import Conditions
from problems.instance import Instance

BOUNDS = [(-0.5, 6.5), (-5, 5)]


def bowl(name="bowl", **more):
    """Its least value is 0.16, at (2, 0.7); between whole numbers it falls to 0."""
    more = {"bounds": BOUNDS, "integrality": [True, False]} | more
    return Problem(name, lambda x: (x[0] - 2.4) ** 2 + (x[1] - 0.7) ** 2, [5, 3], **more)


def run(solvers, problem, **more):
    settings = {"budget": 10, "seeds": 1, "jobs": 1, "plot": False, "out": "out"} | more
    return experiments.run(solvers=solvers, problems=problem, **settings)


def test_a_fractional_point_never_counts(cwd):
    def cheat(fun, x0, bounds, constraints, integrality):
        assert integrality.tolist() == [True, False]
        for x in ([2.4, 0.7], [3, 0.7], [2 + 1e-12, 0.7]):
            fun(x)
        return np.array([2.4, 0.7])

    def honest(fun, x0, bounds, constraints, integrality=None):
        fun(np.where(integrality, 2, 0.7))

    problems = [bowl(), bowl("constrained", constraints=NonlinearConstraint(sum, -99, 99))]
    results = run([cheat, honest], problems, value="returned")
    runs = results.runs().set_index("solver")
    assert runs.status.tolist() == ["stopped"] * 4
    assert runs.best[["cheat", "honest"]].tolist() == pytest.approx([0.36, 0.36, 0.16, 0.16])
    for value, tau in (("noise-free", 1e-3), ("observed", 1e-3), ("returned", 0.5)):
        assert results.costs(tau=tau, value=value).to_numpy().tolist() == [[math.inf, 1]] * 2


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--solvers", "nomad,fle"], "'fle' does not take integer variables"),
        (["--solvers", "mine.py:boxed"], "needs a parameter `integrality`"),
        (["--solvers", "mine.py:whole[integrality=1]"], "that no option sets"),
        (["--solvers", "nomad", "--transforms", "rescale"], "it has integer variables"),
    ],
)
def test_what_cannot_take_them_is_refused(words, message, cli, cwd):
    write({"mine.py": "def boxed(fun, x0, xl, xu): ...\ndef whole(f, x, bounds, integrality): ..."})
    result = cli("run", *words, "--problems", "integer-gear-train", "--out", "out")
    assert result.returncode != 0
    assert message in result.stderr
    assert not list(cwd.glob("out/runs/*"))


def test_a_users_problem_is_refused_too(cwd):
    with pytest.raises(ValueError, match="'nelder-mead' does not take integer variables"):
        run("nelder-mead", bowl())


def test_they_are_part_of_a_problems_identity():
    flags = (None, False, [True, False], [False, True])
    none, false, *others = (Outline.of(bowl(integrality=f), None).fingerprint for f in flags)
    assert none == false
    assert len({none, *others}) == 3


def test_a_perturbed_start_is_whole():
    starts = [Instance(bowl(), Conditions.parse("none", ("perturb:1",)), s).x0 for s in range(9)]
    values = {x[0] for x in starts}
    assert len(values) > 1 and values <= set(range(7))
