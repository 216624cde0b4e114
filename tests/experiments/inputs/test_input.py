"""Experiment files and flags: read as people write them, or refused before anything runs."""

import codecs
import tomllib

import pytest
from conftest import ROOT
from hypothesis import given
from hypothesis import strategies as st

import fle
from experiments.common.budget import Budget
from experiments.inputs.experiment import packaged, read_experiment
from experiments.running.plan import jobs_of, manifest_of

FILE = """\
solvers = ["fle", { name = "pds", label = "Größe", options = { alpha_0 = 2 } }]
problems = ["BEALE", "more-wild:2"]
noise = "additive-stochastic:1e-2"
budget = "10(n+1)"
"""
GOOD = ["--solvers", "fle", "--problems", "BEALE"]


def keys(source, **changes):
    experiment = read_experiment(source, changes)
    return {job.key for job in jobs_of(experiment, experiment.figures)}


@pytest.mark.parametrize(
    "content",
    [
        FILE.encode("utf-8-sig"),
        FILE.encode("utf-16"),
        codecs.BOM_UTF16_BE + FILE.encode("utf-16-be"),
        FILE.encode("utf-16-le"),
        FILE.encode("utf-32"),
        FILE.replace("\n", "\r\n").encode(),
        FILE.replace("\n", "\r").encode(),
        FILE.upper().replace("GRÖSSE", "Größe").encode(),
        FILE.replace("BEALE", "beale").encode(),
        FILE.replace("ö", "o\u0308").encode(),
    ],
)
def test_a_file_as_people_save_it(cwd, content):
    (cwd / "saved").mkdir()
    (cwd / "e.toml").write_text(FILE, encoding="utf-8")
    (cwd / "saved/e.toml").write_bytes(content)
    clean, saved = (manifest_of(read_experiment(p, {})) for p in ("e.toml", "saved/e.toml"))
    assert clean == saved


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (FILE.encode("cp1252"), "line 1: not valid utf-8"),
        (b"solvers = [", "not valid TOML"),
        ("seeds =\xa02".encode(), "no-break space"),
        (b"x = " + b"[" * 5000, "nested too deeply"),
        (b"#" * 1_000_001, "limit of 1,000,000 bytes"),
        (b"format = 2\nnew = 1", "format 2 is newer"),
        (FILE.replace("budget", "bugdet").encode(), "did you mean 'budget'"),
        (FILE.replace("alpha_0", "alpha0").encode(), "did you mean 'alpha_0'"),
        (FILE.replace("= 2", "= -2").encode(), "'alpha_0' must be a number in (0"),
        (FILE.replace("Größe", "FLE").encode(), "appears twice"),
        ((FILE + "seeds = true").encode(), "seeds must be a whole number"),
        ((FILE + "tolerances = [1]").encode(), "tolerance must be"),
        ((FILE + "name = '../up'").encode(), "names a file"),
        ((FILE + "figures = [{ without = 'fl' }]").encode(), "did you mean 'fle'"),
        ((FILE + "figures = [{}, {}]").encode(), "two figures are named"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_files(cli, cwd, content, cause):
    (cwd / "e.toml").write_bytes(content)
    result = cli("run", "e.toml")
    assert (result.returncode, cause in result.stderr) == (2, True), result.stderr
    assert not (cwd / "results").exists()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["papr"], "did you mean 'paper'"),
        (["none.toml"], "no experiment file"),
        (["--solvers", "fle"], "no problems"),
        (["--problems", "BEALE"], "no solvers"),
        ([*GOOD, "--solvers", "nomda"], "did you mean 'nomad'"),
        ([*GOOD, "--solvers", "absent.py:solve"], "cannot read"),
        ([*GOOD, "--solvers", "math:sqr"], "did you mean 'sqrt'"),
        ([*GOOD, "--solvers", "math:sqrt"], "solve(fun, x0)"),
        ([*GOOD, "--solvers", "dfo-ls"], "needs residuals, and BEALE has none"),
        ([*GOOD, "--solvers", "fdlm", "--problems", "HS1"], "does not take bounds"),
        ([*GOOD, "--problems", "more-wlid"], "did you mean 'more-wild'"),
        ([*GOOD, "--problems", "GROWTH"], "system of equations"),
        ([*GOOD, "--problems", "more-wild:50"], "no problem of"),
        ([*GOOD, "--problems", "cutest-small,PALMER4E"], "two different problems"),
        ([*GOOD, "--noise", "additive-stochastc"], "did you mean 'additive-stochastic'"),
        ([*GOOD, "--noise", "residual"], "needs residuals"),
        ([*GOOD, "--problems", "HS1", "--transforms", "rotate"], "bounds"),
        ([*GOOD, "--budget", "__import__('os')"], "cannot read the budget"),
        ([*GOOD, "--budget", "0"], "from 1 to"),
        ([*GOOD, "--budget", "90000000n"], "above the limit"),
        ([*GOOD, "--seeds", "0"], "seeds must be"),
        ([*GOOD, "--seeds", "99999999"], "above the limit"),
        ([*GOOD, "--jobs", "0"], "jobs must be"),
        ([*GOOD, "--timeout", "nan"], "timeout must be"),
        ([*GOOD, "--timeout", "10 years"], "like 600, 90s"),
        ([*GOOD, "--tau", "small"], "a tolerance must be"),
        ([*GOOD, "--memory-limit", "12"], "like 500MB"),
        ([*GOOD, "--figure", "nois-free"], "did you mean 'noise-free'"),
        ([*GOOD, "--reuse", "nowhere"], "no runs to reuse"),
        ([*GOOD, "--seed", "2"], "did you mean '--seeds'"),
        (
            ["paper", "--seeds", "1000", "--solvers", "+cma-es"],
            "runs, above the limit",
        ),
    ],
)
def test_bad_flags(cli, cwd, words, cause):
    result = cli("run", *words)
    assert (result.returncode, cause in result.stderr) == (2, True), result.stderr
    assert not list(cwd.iterdir())


@given(st.integers(1, 10**6), st.sampled_from(["{}", "{}n", " {} * N", "{}(n+1)", "{}*( n + 1 )"]))
def test_budgets(count, form):
    budget = Budget.parse(form.format(count))
    assert budget.at(7) == count * (8 if "+" in form else 7 if "n" in form.lower() else 1)
    assert Budget.parse(str(budget)) == budget


@given(st.text() | st.text("0123456789n(+1)*e._- "))
def test_any_text_is_a_budget_or_a_clear_error(text):
    try:
        outcome = Budget.parse(text).at(1) >= 1
    except ValueError as error:
        outcome = "budget" in str(error)
    assert outcome


@pytest.mark.parametrize("given", [5400, "5400", "90m", "1.5 hours", "1h30m", "1H 29min 60s"])
def test_a_time_limit_as_people_write_it(given):
    assert read_experiment("quick", {"timeout": given}).timeout == 5400


def test_flags_as_people_type_them(cli):
    words = ["--solvers", "fle,", "pds", ",", "bfgs-fd", "--timeout", "10", "min", "--tau", "1e-3,"]
    assert cli("run", "--problems", "BEALE", *words, "1e-5", "--dry-run").stdout.count("\n") == 3
    assert read_experiment("quick", {"tolerances": "1e-3, .1"}).figures[0].tolerances == (1e-3, 0.1)


def test_dry_run_lists_the_runs_and_writes_nothing(cli, cwd):
    result = cli("run", *GOOD, "--solvers", "bfgs-fd", "--seeds", "2", "--dry-run")
    assert sorted(result.stdout.splitlines()) == [
        "bfgs-fd on BEALE (n=2), seed 0, 300 evaluations",
        "fle on BEALE (n=2), seed 0, 300 evaluations",
        "fle on BEALE (n=2), seed 1, 300 evaluations",
    ]
    assert not list(cwd.iterdir())


def test_flags_keep_the_files_settings_for_a_solver():
    assert keys("paper", solvers="NOMAD,fle") < keys("paper")
    assert keys("paper", solvers="+fle") == keys("paper")
    assert len(keys("paper", solvers="+newuoa") - keys("paper")) == 351 + 4 * 2 * 53


def test_the_paper_has_351_problems():
    figures = read_experiment("paper", {}).figures
    assert [len(figure.problems) for figure in figures] == [62, 24, 53, 53, 53, 53, 53]


def test_lists(cli):
    assert [line.split()[0] for line in cli("list", "experiments").stdout.splitlines()] == [
        *packaged()
    ]
    assert "fle-least-squares" in cli("list", "solvers").stdout.split()
    rows = [
        line.split() for line in cli("list", "problems", "cutest-bounded:1").stdout.splitlines()
    ]
    assert rows[1:] == [["BQP1VAR", "1", "bounded", "cutest-bounded:1"]]


def test_the_version_is_that_of_the_package(cli):
    written = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert (cli("--version").stdout, fle.__version__) == (f"fle {written}\n", written)
