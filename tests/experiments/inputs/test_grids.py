"""Options and grids after a solver's name, and what `fle sweep` makes of their runs."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from conftest import write
from hypothesis import given
from hypothesis import strategies as st

import experiments
from experiments.common.table import split_at_commas
from experiments.inputs import naming
from experiments.inputs.experiment import read_experiment
from profiles.tuning import holdout

# It finds the minimum after `delay` evaluations, and `idle` changes nothing.
SOLVER = """
def solve(fun, x0, delay=1, idle=0):
    for _ in range(delay):
        fun(x0)
    fun(0 * x0)
"""
PROBLEMS = """
from problems import Problem
problems = [Problem(f"bowl{k}", lambda x: float(x @ x), [k]) for k in range(1, 9)]
"""


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("fle", ("fle", "", {})),
        ("a[1]/b@2/m.py:s", ("a[1]/b@2/m.py:s", "", {})),
        (r"C:\work\m.py:s@HEAD@{1}", (r"C:\work\m.py:s", "HEAD@{1}", {})),
        ("m.py:s[ r = [0.1, 1], k=2, ]@o/main", ("m.py:s", "o/main", {"r": [0.1, 1], "k": [2]})),
        ("m:s@v1.0[w=[[1,2]],t='a,]:b']", ("m:s", "v1.0", {"w": [[1, 2]], "t": ["a,]:b"]})),
        ("x[m=[L-BFGS-B,True,none,1e-3]]", ("x", "", {"m": ["L-BFGS-B", True, None, 1e-3]})),
    ],
)
def test_what_follows_a_name(text, expected):
    assert naming.parse(text) == expected
    assert split_at_commas(f"a,{text},b") == ["a", text, "b"]


scalars = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False)
scalars |= st.text("ab ,=[]1.é", max_size=5)


@given(st.dictionaries(st.sampled_from("abé"), scalars | st.lists(scalars, max_size=3)))
def test_a_setting_reads_back_from_its_name(setting):
    grid = naming.parse(f"m.py:s{naming.spelled(setting)}").grid
    assert repr(naming.settings(grid)) == repr([setting])


@given(st.text("a1:@[],='\"", max_size=12))
def test_any_text_is_read_or_refused(text):
    with suppress(ValueError):
        assert isinstance(naming.parse(text).name, str)


@pytest.mark.parametrize(
    ("solver", "cause"),
    [
        ("nelder-mead[xatl=[1,2]]", "did you mean 'xatol'"),
        ("nelder-mead[xatol=[1,-2]]", "must be a number in"),
        ("nelder-mead[xatol=[1,2]", "brackets .* do not match"),
        ("nelder-mead[xatol]", "write NAME=VALUE"),
        ("nelder-mead[xatol=1/2]", "cannot read the value '1/2'"),
        ("nelder-mead[xatol=[]]", "no value for 'xatol'"),
        ("nelder-mead[xatol=[1,1.0]]", "1.0 twice"),
        ("nelder-mead@main", "only FILE.py:NAME"),
        ({"name": "nelder-mead[xatol=1]", "options": {"xatol": 2}}, "given twice"),
        ({"name": "nelder-mead", "grid": {"xatol": 2}}, "a list of values"),
        ({"name": "nelder-mead", "grid": {"xatol": range(10**12)}}, "above the limit of 500"),
    ],
)
def test_a_bad_grid_is_refused_before_any_run(cwd, solver, cause):
    with pytest.raises(ValueError, match=cause):
        experiments.run(solvers=solver, problems="BEALE")
    assert not list(cwd.iterdir())


def test_a_flag_varies_the_files_solver(cwd):
    entry = "{name = 'nelder-mead', label = 'NM', options = {xatol = 1}, grid = {fatol = [0, 2]}}"
    write({"e.toml": f"solvers = [{entry}]\nproblems = 'BEALE'"})
    entries = read_experiment("e.toml", {"solvers": "+nm[xatol=3]"}).entries
    assert [(e.id, e.options["xatol"]) for e in entries] == [
        ("NM[fatol=0]", 1),
        ("NM[fatol=2]", 1),
        ("NM[fatol=0,xatol=3]", 3),
        ("NM[fatol=2,xatol=3]", 3),
    ]


def test_a_wider_grid_runs_what_is_new_and_the_sweep_ranks_it(cwd, cli):
    write({"s.py": SOLVER, "p.py": PROBLEMS})
    words = ["run", "--problems", "p.py:problems", "--no-plot", "--jobs", "1", "--out", "out"]
    assert "16 runs to do" in cli(*words, "--solvers", "s.py:solve[delay=[3,1],idle=0]").stderr
    assert "The winner holds up" in cli("sweep", "out").stdout
    assert "16 runs to do" in cli(*words, "--solvers", "s.py:solve[idle=[0,1],delay=[3,1]]").stderr

    lines = cli("sweep", "out").stdout.splitlines()
    assert lines[4].split() == ["1", "0", "1", "100.0", "100.0", "100.0"]
    assert lines[7].split() == ["3", "1", "3", "83.3", "100.0", "0.0"]  # twice the cost
    assert "1 other setting scored the same" in lines[9]
    assert (cwd / "out/figures/noise-free-sweep.png").exists()
    alike = cli(
        "sweep", "out", "--solvers", "s.py:solve[idle=0,delay=1],s.py:solve[idle=1,delay=1]"
    )
    assert "does not hold up" in alike.stdout
    assert "cannot be told from 1 problem" in cli("sweep", "out", "--problems", "bowl1").stdout

    slow, fast = "s.py:solve[idle=0,delay=3]", "s.py:solve[idle=0,delay=1]"
    codes = [
        cli("compare", "out", *pair, "--fail-if-worse").returncode
        for pair in ((slow, fast), (fast, slow))
    ]
    assert (codes, cli("compare", "out", slow, fast).returncode) == ([1, 0], 0)


def test_the_best_of_twenty_equal_settings_is_seldom_believed():
    rng = np.random.default_rng(0)
    tables = [pd.DataFrame(rng.random((12, 20))) for _ in range(20)]
    found = list(map(holdout, tables))
    assert np.mean([table.mean().max() for table in tables]) > 0.62
    assert np.mean([one.score for one in found]) == pytest.approx(0.5, abs=0.03)
    assert sum(one.p_value < 0.05 for one in found) <= 3
    tables[0][7] += 0.6
    assert (real := holdout(tables[0])).p_value < 0.01 and real.chosen[7] > 0.95
