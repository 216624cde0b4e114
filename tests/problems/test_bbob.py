"""COCO's functions."""

import numpy as np
import pytest

import problems
from problems import bbob


def test_they_are_cocos_own():
    cocoex = pytest.importorskip("cocoex")
    ours, rng = problems.suite("bbob:2-10"), np.random.default_rng(0)
    theirs = cocoex.Suite("bbob", "instances:1", "dimensions:2,3,5,10")
    assert len(ours) == 96
    for problem, original in zip(ours, theirs, strict=True):
        x = rng.uniform(-5, 5, problem.n)
        assert problem.fun(x) == original(x)
        assert problem.x0.tolist() == original.initial_solution.tolist()


def test_one_function_and_a_size_that_it_lacks():
    pytest.importorskip("cocoex")
    assert [p.n for p in problems.suite("BBOB15-Rastrigin:5")] == [5]
    with pytest.raises(ValueError, match="n = 2, 3, 5, 10, 20, 40"):
        problems.suite("bbob:4")


def test_a_missing_package_is_named(monkeypatch):
    monkeypatch.setattr(bbob, "available", lambda: False)
    with pytest.raises(ValueError, match="pip install coco-experiment"):
        problems.suite("bbob")
