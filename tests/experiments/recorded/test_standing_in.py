"""A file of recorded runs in an experiment."""

import pandas as pd
from pypdf import PdfReader

import experiments

SOLVERS = """
def elsewhere(fun, x0, rng):
    while True:
        fun(x0 * rng.uniform(-1, 1, x0.size))

def never(fun, x0):
    raise RuntimeError
"""
SETTINGS = """
problems = ["mw07-rosenbrock", "mw09-helical-valley"]
noise = ["none", "multiplicative-stochastic:0.1"]
transforms = ["perturb", "fail:0.3"]
seeds = 2
"""
ENTRIES = """solvers = [
    "fle",
    { name = "pds", label = "=PDS, \\"τ\\"", seeds = 1 },
    "mine.py:elsewhere",
    "mine.py:never",
]
"""
THEIRS = "problem;evaluation;value\nmw07-rosenbrock;1;24,2\nmw07-rosenbrock;7;0\n"
ROSENBROCK = ["--problems", "mw07-rosenbrock", "--seeds", 2, "--jobs", 1, "--out", "o"]


def test_an_export_reads_back_to_the_same_scores(cli, cwd):
    (cwd / "mine.py").write_text(SOLVERS)
    (cwd / "e.toml").write_text(SETTINGS + ENTRIES, encoding="utf-8")
    words = ["run", "e.toml", "--jobs", 1, "--no-plot", "--out"]
    assert cli(*words, "made").returncode == 1
    (cwd / "runs.csv").write_text(cli("export", "made", "--traces").stdout, encoding="utf-8")
    result = cli(*words, "read", "--solvers", "runs.csv")
    assert result.returncode == 0, result.stderr
    made, read = experiments.load("made"), experiments.load("read")
    assert len(made.figures) == 2
    for figure in made.figures:
        for settings in ({}, {"value": "observed"}, {"budget": "10n"}):
            costs = [results.costs(0.1, figure=figure, **settings) for results in (made, read)]
            pd.testing.assert_frame_equal(*costs, check_exact=True)


def test_imported_runs_are_marked_and_follow_their_file(cli, cwd):
    (cwd / "theirs.csv").write_text(THEIRS)
    words = ["run", "--solvers", "pds,theirs.csv", *ROSENBROCK]
    assert cli(*words).returncode == 0
    assert experiments.load("o").costs(1e-3)["theirs"].tolist() == [7, 7]
    (figure,) = cwd.glob("o/figures/*.pdf")
    assert "theirs (imported)" in PdfReader(figure).pages[0].extract_text()
    assert cli("report", "o").returncode == 0
    assert "theirs (imported)" in (cwd / "o/report.html").read_text(encoding="utf-8")

    (cwd / "theirs.csv").write_text(THEIRS.replace(";7;", ";9;"))
    assert cli(*words, "--no-plot").returncode == 0
    assert experiments.load("o").costs(1e-3)["theirs"].tolist() == [9, 9]


def test_a_wrong_file_is_refused_before_any_run(cli, cwd):
    (cwd / "theirs.csv").write_text(THEIRS.replace("24,2", "12,5"))
    result = cli("run", "--solvers", "pds,theirs.csv", *ROSENBROCK)
    assert result.returncode == 2 and "but f(x0) is 24.2" in result.stderr
    assert not (cwd / "o").exists()
