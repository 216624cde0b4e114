"""The problems against values from Fortran CUTEst, BenDFO and S2MPJ's own evaluator."""

import csv
import math
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest
from conftest import DATA
from optiprofiler.problem_libs.s2mpj import s2mpj_load

import problems
from problems import cutest_problems, fortran, s2mpj, s2mpj_catalog, selection, tape_cache
from problems.constraints import kind_of
from problems.more_wild_kernels import psi
from problems.tape import Tape
from problems.tracing import Graph

suite = cache(problems.suite)
CUTEST_SETS = {"small": "cutest-small", "n40": "cutest-40", "n80": "cutest-80"}
CATALOG = list(s2mpj_catalog.entries().values())
UNCOMPILED = ["HS67"]  # it iterates until a value settles
# Between them: branches, parameters, globals, internal variables, H, fixed variables, every ufunc.
SAMPLE = "DJTL TOINTPSP TOINTGOR DECONVB HELIX SINQUAD DEGTRID TORSION1 CHEBYQAD CRAGGLVY HS25 n3PK"


@pytest.fixture
def tapes(tmp_path, monkeypatch):
    """An empty cache."""
    monkeypatch.setattr(tape_cache, "cache_folder", lambda: tmp_path)
    return tmp_path / "tapes"


def reference(name):
    with (DATA / name).open() as file:
        return [row | {"x": np.array(row["x"].split(), float)} for row in csv.DictReader(file)]


def test_more_wild_values():
    rows = reference("more_wild.csv")
    assert len(rows) == 4 * 53
    for row in rows:
        smooth, kinked = (
            suite(s)[int(row["index"]) - 1] for s in ("more-wild", "more-wild-nonsmooth")
        )
        x = row["x"]
        assert smooth.fun(x) == pytest.approx(float(row["smooth"]), rel=1e-11)
        assert kinked.fun(x) == pytest.approx(float(row["nonsmooth"]), rel=1e-11)
        assert psi(x) == pytest.approx(float(row["psi"]), abs=1e-10)
        assert smooth.residuals(x).size == int(row["m"])
        if row["point"] == "0":
            np.testing.assert_allclose([smooth.x0, kinked.x0], [x, x], rtol=1e-13)


@pytest.mark.parametrize("key", CUTEST_SETS)
def test_cutest_values(key):
    rows = [row for row in reference("cutest.csv") if row["set"] == key]
    found = suite(CUTEST_SETS[key])
    assert [p.name for p in found] == [row["name"] for row in rows[::4]]
    for i, row in enumerate(rows):
        problem = found[i // 4]
        tolerance = 1e-7 if problem.name == "HELIX" else 1e-9
        assert problem.fun(row["x"]) == pytest.approx(float(row["f"]), rel=tolerance), problem
        assert problem.bounds is None
        if row["point"] == "0":
            np.testing.assert_allclose(problem.x0, row["x"], rtol=0, atol=1e-11)


def test_tables_1_and_2():
    table_1 = {2: 21, 3: 9, 4: 5, 5: 1, 6: 2, 7: 1, 8: 10, 9: 1, 10: 5, 31: 2, 50: 4, 51: 1}
    table_2 = dict(zip(range(2, 13), [5, 6, 5, 4, 4, 5, 6, 5, 4, 4, 5], strict=True))
    assert Counter(p.n for p in suite("cutest-small")) == table_1
    assert Counter(p.n for p in suite("more-wild")) == table_2


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["cutest-small", "cutest-40", "more-wild", "more-wild-nonsmooth"])
def test_overflow_is_silent(name):
    for problem in suite(name):
        values = [
            problem.fun(np.full(problem.n, v)) for v in (1e200, -1e200, 0, math.inf, math.nan)
        ]
        assert all(type(value) is float for value in values)
        assert not math.isfinite(values[-1])
        with pytest.raises(ValueError, match="length"):
            problem.fun(np.zeros(problem.n + 1))


def agrees_with_s2mpj(problem, slow):
    rng = np.random.default_rng(0)
    assert isinstance(problem.fun, Tape) == (problem.name not in UNCOMPILED)
    for size in (0, 0.01, 1):
        x = problem.x0 + size * rng.standard_normal(problem.n)
        if problem.bounds is not None:
            x = np.clip(x, problem.bounds.lb, problem.bounds.ub)
        ours, theirs = problem.fun(x), slow(x)
        if math.isfinite(theirs):
            assert ours == pytest.approx(theirs, rel=1e-9, abs=1e-12)
        else:
            assert not math.isfinite(ours)


@pytest.mark.parametrize("name", SAMPLE.split())
def test_a_sample_of_s2mpj(name, tapes):
    agrees_with_s2mpj(problems.cutest(name), s2mpj_load(name).fun)


def constraints_agree(problem, native):
    """Against S2MPJ's own values, each as its distance from its two bounds."""
    rng = np.random.default_rng(0)
    order = np.concatenate(s2mpj._split_constraints(native))
    sides = s2mpj.sif_bounds(np.ravel(native.clower)[order], np.ravel(native.cupper)[order])
    lower, upper = (
        np.concatenate([getattr(c, s) for c in problem.constraints]) for s in ("lb", "ub")
    )
    assert (np.isfinite([lower, upper]) == np.isfinite([sides.lb, sides.ub])).all()
    for size in (0, 0.1):
        x = problem.x0 + size * rng.standard_normal(problem.n)
        if problem.bounds is not None:
            x = np.clip(x, problem.bounds.lb, problem.bounds.ub)
        ours = np.concatenate(
            [c.A @ x if hasattr(c, "A") else c.fun(x) for c in problem.constraints]
        )
        theirs = s2mpj.interpreted_constraints(native, order)(x)
        if not np.isfinite(theirs).any():
            assert size and not np.isfinite(ours).all()
            continue
        for own, other in ((lower, sides.lb), (upper, sides.ub)):
            rows = np.isfinite(other) & np.isfinite(theirs)
            scale = np.maximum(1, np.maximum(abs(theirs[rows]), abs(own[rows])))
            error = (ours[rows] - own[rows]) - (theirs[rows] - other[rows])
            assert (abs(error) <= 1e-9 * scale).all()


@pytest.mark.parametrize(
    "name", ["HS71", "HS21", "HS114", "HS8", "BOOTH", "HS87", "HS68", "GROWTH"]
)
def test_a_sample_of_constrained_problems(name, tapes):
    theirs, rng = s2mpj_load(name), np.random.default_rng(0)
    for problem in (problems.cutest(name), problems.cutest(name)):  # built, then from the cache
        agrees_with_s2mpj(problem, theirs.fun)
        for x in problem.x0 + rng.normal(0, 0.5, (3, problem.n)):
            assert problem.violation(x) == pytest.approx(theirs.maxcv(x), rel=1e-9)
    constraints_agree(problem, s2mpj.build(name, ()))


@pytest.mark.slow
@pytest.mark.parametrize("entry", CATALOG, ids=lambda entry: entry.name)
def test_all_of_s2mpj(entry, monkeypatch, tapes):
    monkeypatch.setattr(s2mpj, "build", cache(s2mpj.build))
    problem = problems.cutest(entry.name)
    assert problem.n == entry.n
    assert (problem.bounds is not None) == entry.bounded
    assert problem.fun(problem.x0) == pytest.approx(published_f0()[entry.name], rel=1e-8, abs=1e-12)
    if entry.kind != "equations":
        assert kind_of(problem.constraints) == entry.kind * (entry.kind in ("linear", "nonlinear"))
        agrees_with_s2mpj(problem, s2mpj.interpreted(s2mpj.build(entry.name, ())))
    if entry.kind not in ("unconstrained", "bounded"):
        assert isinstance(problem.fun, Tape) == (problem.name not in UNCOMPILED)
        constraints_agree(problem, s2mpj.build(entry.name, ()))
        return
    for n in sorted(n for n in entry.sizes.values() if n != entry.n and n <= 150)[-1:]:
        native = s2mpj.build(entry.name, s2mpj_catalog.arguments_for(entry, n))
        agrees_with_s2mpj(problems.cutest(entry.name, n), s2mpj.interpreted(native))


@cache
def published_f0():
    with (s2mpj_catalog.folder() / "probinfo_python.csv").open() as file:
        return {row["problem_name"]: float(row["f0"] or "nan") for row in csv.DictReader(file)}


def test_the_catalog_is_whole():
    assert Counter(entry.kind for entry in CATALOG) == {
        "unconstrained": 248,
        "bounded": 157,
        "linear": 149,
        "nonlinear": 338,
        "equations": 197,
    }
    small = selection.select("CUTEST-bounded:3-5")
    assert {p.n for p in small} == {3, 4, 5} and all(p.bounded for p in small)


def test_branches_are_traced_both_ways():
    graph = Graph(2)
    x = graph.variables
    tape = Tape(graph, graph.trace(lambda: max(x[0], x[1]) + (np.log(x[0]) if x[0] > 0 else 7)))
    assert [tape(np.array(p)) for p in ([1.0, 3], [1.0, -3], [-2.0, -3])] == [3, 1, 5]


def test_what_cannot_be_compiled_runs_uncompiled(monkeypatch, tapes):
    native = s2mpj.build("ROSENBR", ())
    native.eSQ = lambda self, nargout, x, index: np.cbrt(x[0, 0]) ** 6
    monkeypatch.setattr(s2mpj, "build", lambda *_: native)
    with pytest.warns(UserWarning, match="ROSENBR runs uncompiled.*cbrt"):
        problem = problems.cutest("ROSENBR")
    assert problem.fun(problem.x0) == pytest.approx(24.2)
    assert not tapes.exists()


@pytest.fixture
def builds(monkeypatch):
    calls, build = [], s2mpj.build
    monkeypatch.setattr(s2mpj, "build", lambda *args: calls.append(args) or build(*args))
    return calls


def outline(problem):
    bounds = problem.bounds and (problem.bounds.lb.tolist(), problem.bounds.ub.tolist())
    return problem.name, problem.x0.tolist(), bounds, problem.fun(problem.x0 + 0.1)


@pytest.mark.parametrize(("name", "n"), [("DJTL", None), ("TORSION1", 36), ("HS25", None)])
def test_a_cached_tape_is_the_same_problem(name, n, tapes, builds):
    built = outline(problems.cutest(name, n))
    assert outline(problems.cutest(name, n)) == built
    assert len(builds) == 1


def test_a_tape_of_other_code_is_not_used(tapes, builds, monkeypatch):
    problems.cutest("BEALE")
    monkeypatch.setattr(s2mpj_catalog, "fingerprint", lambda name: "edited")
    problems.cutest("BEALE")
    monkeypatch.setattr(cutest_problems, "REVISION", 99)
    problems.cutest("BEALE")
    monkeypatch.setattr(s2mpj, "_toolchain", lambda: "edited")
    problems.cutest("BEALE")
    assert len(builds) == 4 and len(list(tapes.iterdir())) == 1


def test_a_damaged_tape_is_made_again(tapes, builds):
    right = outline(problems.cutest("BEALE"))
    problems.cutest("ROSENBR")
    whole, other = (tapes / "BEALE").read_bytes(), (tapes / "ROSENBR").read_bytes()
    flipped = whole[:300] + bytes([whole[300] ^ 1]) + whole[301:]
    for content in (b"", whole[:-1], flipped, other):
        (tapes / "BEALE").write_bytes(content)
        assert outline(problems.cutest("BEALE")) == right
    problems.cutest("BEALE")
    assert len(builds) == 2 + 4


def test_parallel_writers_and_no_place_to_write(tapes, monkeypatch):
    with ThreadPoolExecutor(8) as pool:
        found = list(pool.map(lambda _: outline(problems.cutest("BEALE")), range(16)))
    assert all(one == found[0] for one in found)
    assert [path.name for path in tapes.iterdir()] == ["BEALE"]
    for unusable in (tapes / "BEALE", None):  # a file in the folder's place; no folder
        monkeypatch.setattr(tape_cache, "cache_folder", lambda folder=unusable: folder)
        assert outline(problems.cutest("BEALE")) == found[0]


@pytest.mark.parametrize(
    ("name", "n"),
    [
        ("ARWHEAD", 37),
        ("QRTQUAD", 130),
        ("woods", 12),
        ("DIXMAANB", 21),
        ("FMINSURF", 36),
        ("TORSION1", 64),
    ],
)
def test_a_size_is_exact(name, n):
    assert problems.cutest(name, n).n == n


@pytest.mark.parametrize(
    ("name", "n", "cause"),
    [
        ("WOODS", 10, r"nearest are \[8, 12\]"),
        ("BEALE", 3, "n = 2 only"),
        ("POWELLSG", 7, "sizes include n = 4, 8, 12, 16,"),
        ("CHNROSNB", 60, "cannot be built with n = 60; its sizes include n = 5, 10, 25, 50$"),
        ("ARWHEAD", 0, "whole number"),
        ("ARWHEAD", 10**9, "whole number"),
        ("BIGS6", None, "did you mean 'BIGGS6'"),
    ],
)
def test_refusals(name, n, cause):
    with pytest.raises(ValueError, match=cause):
        problems.cutest(name, n)


def test_fortran_cutest_agrees():
    try:
        fortran.library()
    except ImportError as reason:
        pytest.skip(str(reason))
    for name, n in [("BIGGS6", None), ("TRIDIA", 40), ("HATFLDB", None), ("DENSCNA", None)]:
        ours, theirs = (problems.cutest(name, n, backend=b) for b in ("s2mpj", "pycutest"))
        np.testing.assert_allclose(ours.x0, theirs.x0)
        assert ours.fun(ours.x0 + 0.1) == pytest.approx(theirs.fun(ours.x0 + 0.1), rel=1e-10)
        assert (ours.bounds is None) == (theirs.bounds is None)
    for name in ("HS71", "HS21", "HS114", "BOOTH"):
        ours, theirs = (problems.cutest(name, backend=b) for b in ("s2mpj", "pycutest"))
        assert kind_of(ours.constraints) == kind_of(theirs.constraints)
        for x in ours.x0 + np.random.default_rng(0).normal(0, 0.3, (5, ours.n)):
            assert ours.fun(x) == pytest.approx(theirs.fun(x), rel=1e-10)
            assert ours.violation(x) == pytest.approx(theirs.violation(x), rel=1e-8)
