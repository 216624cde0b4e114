"""The published runs are whole, and are what today's code gives."""

import hashlib
import math

import numpy as np
import pytest
import scipy.linalg
from conftest import ROOT

from experiments import verify
from experiments.paper import claims
from experiments.paper.criteria import Evidence, Panel, StandIn, above, best, near, worst
from experiments.scoring.comparison import Stored

PUBLISHED = (
    "paper",
    "noise-levels",
    "sensitivity",
    "frontier",
    "robustness",
    "constrained",
    "applications",
)
FOLDERS = [ROOT / "results" / name for name in PUBLISHED if (ROOT / "results" / name).is_dir()]
FULL_LOW_AND_FDLM = ("fle", "bfgs-fd", "pds", "fdlm")
# A machine that rounds like the one that made all of a solver's runs must repeat them exactly.
MADE_WITH = {
    ("paper", "6ab11704a433"): FULL_LOW_AND_FDLM,
    ("frontier", "6ab11704a433"): (*FULL_LOW_AND_FDLM, "nelder-mead", "newuoa", "cma-es"),
    ("frontier", "183fb4a1553f"): ("fle-adaptive", "cobyqa", "py-bobyqa"),
    ("robustness", "183fb4a1553f"): ("fle-adaptive",),
    ("constrained", "183fb4a1553f"): ("fle-adaptive",),
}


def arithmetic():
    """A hash of some results that depend on the BLAS kernels and on the maths library."""
    results = []
    for n in (3, 12, 80):
        A = np.random.default_rng(0).standard_normal((n, n))
        Q = scipy.linalg.qr(A)[0]
        results += [A @ A, A @ A[0], A[0] @ A[1], Q, np.linalg.eigh(A + A.T)[1], np.exp(A)]
        results.append([math.exp(a) + math.sin(a) + math.log(abs(a)) for a in A.flat])
    content = b"".join(np.asarray(result).tobytes() for result in results)
    return hashlib.sha256(content + f"{np.__version__} {scipy.__version__}".encode()).hexdigest()[
        :12
    ]


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_nothing_is_left_to_run(folder, cli):
    result = cli("run", folder.name, "--out", folder, "--no-published", "--dry-run")
    assert (result.returncode, result.stdout) == (0, "")
    assert not Stored(folder).warnings()


@pytest.mark.parametrize("name", ["paper", "frontier", "robustness", "constrained", "applications"])
def test_a_sample_comes_out_the_same(name, cli, monkeypatch):
    monkeypatch.setattr(verify, "_WHOLE_RUN_SECONDS", 0.5)
    result = cli("verify", ROOT / "results" / name)
    assert result.returncode == 0, result.stdout
    assert "not checked" not in result.stderr
    if (name, arithmetic()) not in MADE_WITH:
        pytest.skip("they agree up to rounding; bit for bit is not tried, as they round otherwise")
    for solver in MADE_WITH[name, arithmetic()]:
        assert f"{solver}: ok: of 5 runs, 5 identical" in result.stdout


def test_verify_notices_a_changed_solver(cli, cwd):
    (cwd / "s.py").write_text("def solve(fun, x0):\n    fun(x0 * float(open('factor').read()))")
    (cwd / "factor").write_text("0.5")
    cli("run", "--solvers", "s.py:solve", "--problems", "BEALE", "--no-plot", "--out", "out")
    (cwd / "factor").write_text("0.5000000001")
    assert [cli("verify", "out", *flag).returncode for flag in ([], ["--exact"])] == [0, 1]
    (cwd / "factor").write_text("0.6")
    assert "FAILED" in cli("verify", "out").stdout


def test_the_size_of_the_results():
    sizes = {
        folder.name: sum(
            path.stat().st_size for path in folder.rglob("*") if path.suffix != ".html"
        )
        for folder in FOLDERS
    }
    assert sum(sizes.values()) < 50e6
    assert sizes["paper"] < 20e6


def test_the_table_of_claims_is_current():
    table = claims.table(Stored(ROOT / "results/paper"))
    assert table == (ROOT / "results/paper/claims.md").read_text(encoding="utf-8")


def test_verdicts():
    evidence = Evidence(Stored(ROOT / "results/paper"), None, "noise-free")

    def verdict(*tests, figure="figure3"):
        return claims.judge(claims.Claim("", [Panel(figure, 1e-5)], tests), evidence).word

    true, false = above("fle", "solved", "pds"), worst("fle", "solved")
    assert [verdict(true), verdict(true, false), verdict(false)] == [
        "holds",
        "partly",
        "does not hold",
    ]
    assert verdict(best("pds", "area", within=1), near("pds", "area", "pds", within=0)) == "holds"
    assert verdict(above("fle", "solved", "absent")) == "open"


def test_a_stand_in_replaces_the_runs_of_its_solver_alone():
    paper, others = (Stored(ROOT / "results" / name) for name in ("paper", "sensitivity"))
    whole, label = paper.comparison("figure7"), "FDLM, more Recovery"
    mixed = StandIn(others, label).put_into(whole)
    problem = whole.problems[0]
    assert mixed.problems == whole.problems
    for curve in mixed.figure.curves:
        source = others.comparison("figure7") if curve.id == "fdlm" else whole
        key = (label, problem, 0) if curve.id == "fdlm" else (curve.id, problem, 3 % curve.seeds)
        assert mixed.record(curve, problem, 3) is source.records[key]
