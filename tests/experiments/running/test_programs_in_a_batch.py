"""A program gets all that the runner gives to any solver."""

import shutil
import subprocess

import pandas as pd
import pytest
from conftest import ROOT, alive
from toolchain import need

import experiments

ROSENBROCK = ["--problems", "mw07-rosenbrock", "--seeds", 1, "--jobs", 1, "--no-plot", "--out", "o"]
OPENING = "read sizes; read x0; read lower; read upper\n"


@pytest.fixture
def compass(cwd):
    need("cc")
    shutil.copy(ROOT / "examples/compass.py", cwd)
    subprocess.run(["cc", "-O2", "-o", "compass", ROOT / "examples/compass.c"], check=True)


def traces_by_solver(folder):
    groups = experiments.load(folder).traces().groupby("solver", sort=False)
    return [rows.drop(columns="solver").reset_index(drop=True) for _, rows in groups]


def test_the_same_algorithm_scores_the_same_under_noise_and_on_a_cluster(cli, compass):
    distributed = pytest.importorskip("distributed")
    words = ["run", "--problems", "mw07-rosenbrock,mw09-helical-valley", "--seeds", 2, "--no-plot"]
    words += ["--noise", "additive-stochastic", "--transforms", "fail", "--trace", "all", "--out"]
    assert cli(*words, "near", "--solvers", "compass.py:solve", "--jobs", 1).returncode == 0
    settings = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, processes=False, **settings) as cluster:
        far = cli(*words, "far", "--program", "./compass", "--scheduler", cluster.scheduler_address)
    assert far.returncode == 0, far.stderr
    (python,), program = traces_by_solver("near"), traces_by_solver("far")[-1]
    assert len(python) > 500
    pd.testing.assert_frame_equal(python, program, check_exact=True)


def test_an_edit_of_the_program_or_of_its_files_makes_the_runs_again(cli, cwd):
    script = cwd / "solver"
    script.write_text(f'#!/bin/sh\n{OPENING}echo eval $(cat "$1"); read f; echo report 1 1\n')
    script.chmod(0o755)

    def run(point=None):
        if point:
            (cwd / "point").write_text(point)
        assert cli("run", "--program", "./solver point", *ROSENBROCK).returncode == 0
        return tuple(experiments.load("o").runs().iloc[-1][["best", "returned", "seconds"]])

    first = run("0 0")
    assert first[:2] == (1, 0) and run() == first
    assert run("0 1")[:2] == (101, 0)
    script.write_text(script.read_text().replace("report 1 1", "report 0 0"))
    assert run()[:2] == (101, 1)


def test_programs_that_fail_are_named_and_leave_nothing(cli, cwd):
    (cwd / "slow.sh").write_text(f"{OPENING}echo eval $x0; sleep 60 & echo $$ $! > pids; wait")
    (cwd / "early.sh").write_text("echo no licence >&2; exit 3")
    words = ["run", "--solvers", "pds", *ROSENBROCK, "--timeout", 1]
    missing = cli(*words, "--program", "./absent")
    assert missing.returncode == 2 and "'./absent' is not found" in missing.stderr
    assert not (cwd / "o").exists()
    assert cli(*words, "--program", "sh slow.sh", "--program", "sh early.sh").returncode == 1
    _, slow, early = experiments.load("o").runs().itertuples()
    assert (slow.status, slow.evals, alive(cwd / "pids")) == ("timeout", 1, [])
    assert early.status == "error"
    assert early.message.endswith("before its first evaluation; its standard error: no licence")


def test_an_entry_starts_in_its_files_folder_and_says_if_it_takes_bounds(cli, cwd):
    (folder := cwd / "study").mkdir()
    (folder / "corner.sh").write_text(f"{OPENING}echo eval $lower; read f")
    entry = 'command = ["sh", "corner.sh"], label = "Corner"'
    words = ["run", "study/e.toml", "--jobs", 1, "--no-plot", "--out", "o"]
    (folder / "e.toml").write_text(f'problems = ["HS4"]\nsolvers = [{{ {entry} }}]')
    assert "bounds = true" in cli(*words).stderr
    entry += ", bounds = true, deterministic = true"
    (folder / "e.toml").write_text(f'problems = ["HS4"]\nsolvers = [{{ {entry} }}]')
    assert cli(*words).returncode == 0
    (run,) = experiments.load("o").runs().itertuples()
    assert (run.solver, run.best) == ("Corner", pytest.approx(8 / 3))


def test_a_program_gets_the_constraints_in_the_same_evaluation(cli, cwd):
    need("octave-cli")
    shutil.copy(ROOT / "examples/fle_problem.m", cwd)
    script = "[fun, x0] = fle_problem(); fun(NaN(4, 1)); [f, c, ceq] = fun(x0 + [0; 0; 0; 1]);"
    (cwd / "ask.m").write_text(script + "fprintf('got %g %g %g\\n', f, c, ceq)")
    entry = 'command = ["octave-cli", "-qH", "ask.m"], deterministic = true'
    words = ["run", "e.toml", "--jobs", 1, "--no-plot", "--out", "o"]
    (cwd / "e.toml").write_text(f'problems = ["HS71"]\nsolvers = [{{ {entry}, bounds = true }}]')
    assert "constraints = true" in cli(*words).stderr
    (cwd / "e.toml").write_text((cwd / "e.toml").read_text().replace("bounds", "constraints"))
    assert "got 27 -25 15\n" in cli(*words).stderr  # at (1, 5, 5, 2)
    assert experiments.load("o").runs().evals.tolist() == [1]
