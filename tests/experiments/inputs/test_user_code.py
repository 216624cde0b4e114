"""A user's own solvers and problems."""

import subprocess
import sys
from collections import defaultdict

import numpy as np
import pytest
from conftest import ROOT, command

import experiments
from experiments.inputs.usercode import fingerprint
from problems import Problem

SOLVER = "from helper import STEP\n\ndef solve(fun, x0):\n    fun(x0 + STEP)\n"
PROBLEMS = """
from problems import Problem
SHIFT = 1
problems = [Problem("mine", lambda x: float((x[0] - SHIFT) ** 2), [5])]
"""


def test_the_example_experiment(cli, cwd):
    assert cli("run", ROOT / "examples/experiment.toml").returncode == 0
    results = experiments.load("results/example")
    costs = results.costs(1e-2, figure="noise-free")
    assert list(costs) == ["fle", "FLE, trust region", "Compass", "Compass, short steps"]
    assert np.isfinite(costs.loc["decay-1"]).all(axis=None)
    assert not costs.T.duplicated().any()
    assert len(list(cwd.glob("results/example/figures/*"))) == 4


def test_files_named_like_our_packages_and_what_an_edit_reruns(cwd):
    (cwd / "solvers.py").write_bytes(SOLVER.replace("\n", "\r\n").encode("utf-16"))
    (cwd / "problems.py").write_text(PROBLEMS, encoding="utf-8-sig")
    (cwd / "helper.py").write_text("STEP = -1")

    def run(*more):
        words = ["--solvers", "nomad,solvers.py:solve", "--problems", "problems.py:problems,BEALE"]
        result = command("run", *words, "--budget", "5", "--no-plot", *more)
        assert result.returncode == 0, result.stderr
        return sorted(line.partition(" (")[0] for line in result.stdout.splitlines())

    run()
    assert (
        experiments.load("results/experiment").runs().set_index("problem").best["mine"].iloc[1] == 9
    )
    assert run("--dry-run") == []
    (cwd / "problems.py").write_text(PROBLEMS.replace("SHIFT = 1", "SHIFT = 2"))
    assert run("--dry-run") == ["nomad on mine", "solvers.py:solve on mine"]
    (cwd / "problems.py").write_text(PROBLEMS + "# only a comment")
    (cwd / "helper.py").write_text("STEP = -2.0")
    assert run("--dry-run") == ["solvers.py:solve on BEALE", "solvers.py:solve on mine"]


def test_modules_and_entry_points(cwd, monkeypatch):
    (cwd / "lab").mkdir()
    (cwd / "lab/lab_code.py").write_text(PROBLEMS + "def solve(fun, x0):\n    fun([1])")
    (info := cwd / "lab/lab-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: lab\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        "[fle.solvers]\nlab = lab_code:solve\n[fle.problems]\nlab-set = lab_code:problems\n"
    )
    monkeypatch.syspath_prepend(cwd / "lab")
    runs = experiments.run(solvers="lab,lab_code:solve", problems="lab-set", plot=False).runs()
    assert runs[["solver", "best"]].to_numpy().tolist() == [["lab", 0], ["lab_code:solve", 0]]


def test_lambdas_and_closures_with_several_workers(cwd, capfd):
    def stepping(step):
        return lambda fun, x0: fun(x0 - step)

    def run(step):
        center = np.ones(2)
        bowl = Problem("bowl", lambda x: np.sum((x - center) ** 2), [3, 3])
        solvers = [stepping(2), stepping(step)]
        results = experiments.run(solvers=solvers, problems=[bowl], jobs=2, plot=False)
        return results.runs().best.tolist(), capfd.readouterr().err

    assert run(1)[0] == [0, 2]
    assert "No solver needs to run" in run(1)[1]
    best, log = run(0.5)
    assert best == [0, 4.5] and "1 run to do" in log


def test_what_a_solver_is_given_and_what_counts_as_progress(cwd):
    def asks(fun, x0, max_evals, rng, bounds):
        assert (max_evals, bounds.lb.tolist(), bounds.ub.tolist()) == (7, [1], [9])
        assert rng.random() == np.random.default_rng(0).random()
        assert x0.tolist() == [9]
        assert [fun([-5]), fun(np.array([[4]]))] == [-5, 4]
        assert np.isnan(fun([3]))

    def line(x):
        value, x[0] = np.nan if x[0] == 3 else x[0], 100
        return value

    boxed = Problem("line", line, [20], bounds=[(1, 9)])
    run = experiments.run(solvers=asks, problems=boxed, budget=7, plot=False).runs().iloc[0]
    assert (run.status, run.evals, run.f0, run.best) == ("stopped", 3, 9, 4), run.message


def test_a_file_that_cannot_load_is_bad_input(cli, cwd):
    (cwd / "s.py").write_text("import sys\nsys.exit(4)")
    result = cli("run", "--solvers", "s.py:solve", "--problems", "BEALE")
    assert (result.returncode, "cannot load s.py (line 2)" in result.stderr) == (2, True)


def test_fingerprints_are_the_same_in_every_process():
    code = """
import dataclasses, numpy as np
from experiments.inputs.usercode import fingerprint
@dataclasses.dataclass
class Model:
    data: np.ndarray
    def __call__(self, x): return x in {"a", "b", "c"} or self.data @ x
model = Model(np.arange(3))
print(fingerprint.of_object(lambda x: model(x)).digest)
"""
    runs = [code, code, code.replace("arange(3)", "arange(4)"), code.replace("@ x", "* x")]
    hashes = [subprocess.check_output([sys.executable, "-c", text]) for text in runs]
    assert hashes[0] == hashes[1] and len(set(hashes)) == 3


@pytest.mark.parametrize("pair", [(1, 1.0), ([1, [2]], [[1], 2]), ("a", b"a"), (np.sin, np.cos)])
def test_different_values_have_different_fingerprints(pair):
    assert fingerprint.of_object(pair[0]) != fingerprint.of_object(pair[1])


def test_order_parameters_and_attributes_count_in_a_fingerprint():
    def step(x): ...

    first = fingerprint.of_object(step)
    step.length = 2
    values = [[np.sin, np.cos, np.sin], [np.cos, np.sin, np.sin], [np.sin, np.cos, np.cos], step]
    values += [lambda fun, x0, rng=None: 0, lambda fun, x0, seed=None: 0]
    values += [defaultdict(list), defaultdict(int)]
    assert len({first, *map(fingerprint.of_object, values)}) == len(values) + 1


def test_seeds_are_filled_in_and_repeats_are_named(cwd, capfd):
    def solve(fun, x0, seed=0, random_state=0):
        fun([seed + random_state])

    def unnamed(fun, x0, random_state=0):
        fun([random_state])

    solvers = [solve, {"name": solve, "label": "fixed", "options": {"seed": 7}}, unnamed]
    runs = experiments.run(solvers=solvers, problems=Problem("p", sum, [9]), seeds=2, plot=False)
    assert runs.runs().best.tolist() == [0, 1, 7, 7, 0, 0]
    assert "Every seed gave the same run for fixed, unnamed." in capfd.readouterr().err


def test_a_problem_with_noise_of_its_own_is_named(cwd, capfd):
    rng = np.random.default_rng(0)
    problems = [
        Problem("global", lambda x: x @ x + np.random.normal(), [1, 2]),  # noqa: NPY002
        Problem("seeded", lambda x: x @ x + rng.normal(), [1, 2]),
        Problem("exact", lambda x: x @ x, [1, 2]),
    ]
    solvers = ["pds", lambda fun, x0: fun(2 * x0)]
    results = experiments.run(solvers=solvers, problems=problems, budget=3, plot=False, jobs=1)
    assert "gave different values on global, seeded. " in capfd.readouterr().err
    for solver in ("pds", "lambda"):
        assert "scored as if they had none: global, seeded." in results.plot(solvers=solver).caption


def test_own_problems_can_be_listed(cli, cwd):
    (cwd / "mine.py").write_text(PROBLEMS)
    lines = cli("list", "problems", "mine.py:problems,BEALE").stdout.splitlines()
    assert [line.split()[:2] for line in lines[1:]] == [["mine", "1"], ["BEALE", "2"]]
