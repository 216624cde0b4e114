import csv
import io
import math
import subprocess
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat
from toolchain import need

from experiments.common.budget import Budget
from experiments.recorded import matfile, matfile_process, traces
from experiments.recorded.matching import Importer
from experiments.recorded.pairing import Case
from experiments.recorded.reading import read_runs
from experiments.recorded.text import lines
from problems import Problem, more_wild
from problems.conditions import Conditions
from problems.problem import ProblemRef


def flat(name, n, f0):
    return ProblemRef(name, n, "", lambda: Problem(name, lambda x: f0, np.ones(n)), backend="")


BOWL, VALLEY = flat("bowl", 2, 10.0), flat("valley", 3, 1 / 3)
NOISE = "additive-stochastic:0.001"
HEADER = "problem,evaluation,value\n"
CLEAN = f"{HEADER}bowl,1,10\nbowl,2,12.5\nbowl,3,4.5\nvalley,1,{1 / 3}\nvalley,9,0.25\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("runs") / "theirs.csv"

    def read(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_runs(path)

    return read


def match(solver, problems=(BOWL, VALLEY), noise="none", transforms=(), budget=10, **settings):
    conditions = Conditions.parse(noise, transforms)
    cases = [Case(p, conditions, Budget.parse(budget).at(p.n)) for p in problems]
    return Importer(**{"seeds": 5} | settings).match(solver, cases)


def rows(record):
    return dict(zip(record.evaluation.tolist(), record.value.tolist(), strict=True))


def test_runs_become_records_within_the_budget(read):
    (solver,) = read(CLEAN)
    found = match(solver, budget=5)
    bowl, valley = found.records
    assert (solver.name, found.mark, found.notes) == ("theirs", "imported", [])
    assert (rows(bowl), bowl.evals, bowl.status, bowl.f0) == ({1: 10, 3: 4.5}, 3, "stopped", 10)
    assert (rows(valley), valley.evals, valley.status) == ({1: 1 / 3}, 5, "budget")
    assert bowl.observed.tolist() == [10, 4.5] and bowl.answers is None
    assert [r.trace for r in match(solver, trace="all").records] == ["all", "improvements"]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.replace(",", ";").replace(".", ",").encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        "Problem, and value\n,,\n" + CLEAN.replace(HEADER, HEADER.title()).replace("\n", "\n\n"),
        HEADER + "".join(reversed(CLEAN.splitlines(keepends=True)[1:])),
        CLEAN.replace("12.5", "0.125D+02").replace(",9,", ",9.0,"),
        CLEAN.replace("\n", ",x\n").replace("value,x", "value,remark"),
    ],
)
def test_the_revision_is_that_of_the_runs_not_of_their_spelling(read, content):
    assert read(content)[0].revision == read(CLEAN)[0].revision
    assert read(CLEAN.replace("4.5", "4.25"))[0].revision != read(CLEAN)[0].revision


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("bowl,1", "bowl,0"), "line 2: '0' .* count from 1"),
        (CLEAN.replace("bowl,3", "bowl,2.5"), "line 4: '2.5' .* not a whole number"),
        (CLEAN + "bowl,1,10\n", "line 7: evaluation 1 of 'bowl' is also on line 2; .* seed"),
        (CLEAN + "Bowl,5,1\n", "line 7: 'Bowl' is 'bowl' on line 2"),
        (CLEAN.replace("value", "f"), "line 1: there is no column value"),
        (CLEAN.replace("\n", ",1\n").replace("value,1", "value,Noise level"), "mean 'noise'"),
        (CLEAN.replace("\n", ",loud\n").replace("value,loud", "value,noise"), "2: unknown noise"),
        (CLEAN.replace("valley", "vally"), "line 5: no problem 'vally' .* did you mean 'valley'"),
        (CLEAN.replace("bowl,3", "bowel,3"), "line 4: no problem 'bowel' .* mean 'bowl'"),
        (CLEAN.replace("valley", "x"), r"missing 1 of 2 problems: valley \(n=3\)"),
        (CLEAN.replace("\n", ",2\n").replace("value,2", "value,n"), "has n = 2, but n = 3 here"),
        (CLEAN.replace("1,10", "1,10.001"), r"line 2: .* bowl is 10.001, but f\(x0\) is 10"),
        (f"{HEADER}bowl,1,5\nvalley,1,{1 / 6}\n", "half of ours"),
        (
            "problem,seed,evaluation,value\nbowl,1,1,10\nbowl,2,1,10\nvalley,1,1,\n",
            r"missing 1 of 2 problems: valley \(n=3, seed 2\)",
        ),
    ],
)
def test_a_file_that_is_not_about_our_problems_is_refused(read, content, message):
    with pytest.raises(ValueError, match=message):
        match(*read(content))


def test_a_name_at_two_sizes_needs_its_n(read):
    with pytest.raises(ValueError, match=r"line 2: 'bowl' may be any of .* in a column n"):
        match(*read(CLEAN), [BOWL, flat("bowl", 5, 10.0)])


def test_runs_serve_only_under_their_own_conditions(read):
    with pytest.raises(ValueError, match=f"no runs with noise {NOISE}, only with no noise"):
        match(*read(CLEAN), noise=NOISE)
    text = "problem,noise,seed,evaluation,value\nbowl,additive-stochastic,42,1,10\n"
    (solver,) = read(f"{text}bowl,Additive-Stochastic:1e-3,7,1,10\nbowl,{NOISE},7,2,3\n")
    found = match(solver, [BOWL], NOISE)
    assert [(r.identity.seed, r.best) for r in found.records] == [(0, 3), (1, 10)]
    assert found.seeds == {Conditions.parse(NOISE): 2}
    assert len(match(solver, [BOWL], NOISE, seeds=1).records) == 1
    for value, message in ("observed", "in a column observed"), ("returned", "no returned points"):
        with pytest.raises(ValueError, match=message):
            match(solver, [BOWL], NOISE, value=value)
    with pytest.raises(ValueError, match="only with noise additive"):
        match(solver, [BOWL])


def test_a_seed_that_picks_the_problem_must_be_ours(read):
    (solver,) = read("problem,transforms,seed,evaluation,value\nbowl,rotate,1,1,10\n")
    with pytest.raises(ValueError, match=r"must be 0, 1, \.\.\., not 1"):
        match(solver, [BOWL], transforms=("rotate",))


def test_a_row_0_states_the_start_of_a_run_that_begins_elsewhere_or_not_at_all(read):
    text = "solver,problem,evaluation,observed,value\n'=A,bowl,0,,10\n'=A,bowl,1,11,11\n"
    (solver,) = read(f"{text}'=A,valley,0,,{1 / 3}\n")
    assert solver.name == "=A"
    assert [(rows(r), r.evals) for r in match(solver).records] == [({1: 11}, 1), ({}, 0)]
    with pytest.raises(ValueError, match="count from 1"):
        read(text.replace("0,,10", "0,10,10"))


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (CLEAN.replace("bowl,1,10\n", ""), "no value for evaluation 1 in 1 run"),
        (CLEAN.replace(str(1 / 3), "0.3333"), "rounded, by up to 1e-04"),
        (CLEAN + "other,1,5\n", "not in the experiment, so left out: other"),
    ],
)
def test_what_cannot_be_checked_is_said(read, content, note):
    (said,) = match(*read(content)).notes
    assert note in said


def test_a_smaller_budget_is_said_and_marked(read):
    problems = [flat(f"p{n}", n, 1.0) for n in range(2, 6)]
    text = "".join(f"{p.name},1,1\n{p.name},{100 * (p.n + 1)},0.5\n" for p in problems)
    (solver,) = read(HEADER + text)
    found = match(solver, problems, budget="2000n")
    assert found.mark == "imported, up to 100(n+1) evaluations"
    assert "--budget '100(n+1)'" in found.notes[0]
    assert match(solver, problems, budget="100(n+1)")[2:] == ("imported", [])


def test_the_size_of_a_file_has_a_limit(read, monkeypatch):
    monkeypatch.setattr(traces, "MAX_ROWS", 4)
    with pytest.raises(ValueError, match="more than the limit of 4 rows"):
        read(CLEAN)


names = st.text('ab ,;"é', max_size=3).map(lambda text: f"s{text}z")


@given(
    table=st.dictionaries(
        st.tuples(names, names, st.integers(0, 2), st.integers(1, 10**8)),
        st.floats(allow_nan=False),
        min_size=1,
        max_size=25,
    ),
    form=st.sampled_from([",.", ";,", "\t.", "\t,"]),
    columns=st.permutations(range(5)),
    chunk=st.sampled_from([40, 10**6]),
)
def test_any_runs_read_back_exactly(read, table, form, columns, chunk):
    cells = [(*key, f"{value:.17e}".replace(".", form[1])) for key, value in table.items()]
    writer = csv.writer(text := io.StringIO(), delimiter=form[0])
    for row in [("solver", "problem", "seed", "evaluation", "value"), *cells]:
        writer.writerow([row[i] for i in columns])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lines, "_CHUNK", chunk)
        solvers = read(text.getvalue())
    found = {
        (solver.name, key.problem, key.seed, evaluation): value
        for solver in solvers
        for key, run in solver.runs.items()
        for evaluation, value in rows(run).items()
    }
    assert found == table


@given(st.lists(st.sampled_from([*CLEAN.splitlines(), *',;"\n\t\0', "1e999", "seed", "-1"])))
def test_any_text_gives_runs_or_a_message(read, pieces):
    try:
        said = match(*read("".join(pieces))).records[0].solver_version
    except ValueError as error:
        said = str(error)
    assert "theirs.csv" in said


SMOOTH, NONSMOOTH = (more_wild.references(smooth=smooth) for smooth in (True, False))


def history(references=SMOOTH, padding=math.nan):
    """Two solvers: one halves f twice and stops, and the other goes on."""
    f0 = [(problem := reference.load()).fun(problem.x0) for reference in references]
    shares = np.array([[1, 0.5, 0.25, 1, 1, 1], [1, 2, 0.9, 0.8, 0.7, 0.1]]).T
    H = shares[:, None, :] * np.array(f0)[:, None]
    H[3:, :, 0] = padding
    return H


@pytest.fixture
def read_mat(tmp_path, monkeypatch):
    def in_this_process(words, **_):
        return subprocess.CompletedProcess(words, *matfile_process.main(Path(words[-1])))

    def read(**variables):
        savemat(tmp_path / "runs.mat", variables)
        return read_runs(tmp_path / "runs.mat")

    monkeypatch.setattr(matfile.subprocess, "run", in_this_process)
    return read


@pytest.mark.parametrize("padding", [math.nan, math.inf, 0])
@pytest.mark.parametrize("references", [SMOOTH, NONSMOOTH])
def test_padding_is_no_value(read_mat, references, padding):
    first, second = read_mat(H=history(references, padding))
    assert (first.name, second.name, len(first.notes)) == ("runs 1", "runs 2", padding == 0)
    assert {(r.best / r.f0, r.evals) for r in match(first, references).records} == {(0.25, 3)}


def test_a_zero_is_a_value_only_if_it_cannot_be_padding(read_mat):
    H = history()
    H[4:, 6, 1] = 0
    with pytest.raises(ValueError, match=r"from H\(5, 7, 2\) on may be values or padding"):
        read_mat(H=H)
    _, second = read_mat(H=np.concatenate([H, np.full_like(H[:1], np.nan)]))
    assert match(second, SMOOTH[6:7]).records[0].best == 0


def test_a_value_that_the_problem_never_takes_is_refused(read):
    with pytest.raises(ValueError, match="never has the value 0 of evaluation 2"):
        match(*read(f"{HEADER}{SMOOTH[0].name},1,72\n{SMOOTH[0].name},2,0\n"), SMOOTH[:1])


def test_an_array_is_checked_like_a_csv(read_mat):
    H = history()
    with pytest.raises(ValueError, match="did you mean 'mw01-linear-full-rank-l1'"):
        match(read_mat(H=H)[0], NONSMOOTH)
    with pytest.raises(ValueError, match=r"H\(1, 1, 1\): the first value"):
        match(read_mat(H=H[:, ::-1])[0], SMOOTH[:1])
    H[0, :, 1] *= 3
    assert "taken to start elsewhere" in match(read_mat(H=H)[1], SMOOTH).notes[0]
    H[:, 6, 0] = np.nan
    with pytest.raises(ValueError, match="missing 1 of 53 problems: mw07-rosenbrock"):
        match(read_mat(H=H)[0], SMOOTH)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"H": np.ones((53, 4, 2))}, r"53 problems, but found 'H', double \(53, 4, 2\)"),
        ({"H": np.full((2, 53), -1.0)}, r"H\(1, 1, 1\) is -1"),
        ({"H": np.full((2, 53), 1j)}, "complex"),
        ({"H": np.ones((2, 53, 2)), "solvers": "one"}, "must hold 2 distinct names"),
    ],
)
def test_another_array_is_refused(read_mat, variables, message):
    with pytest.raises(ValueError, match=message):
        read_mat(**variables)


def test_files_that_octave_saved(tmp_path):
    need("octave-cli")
    script = "H = nan(3, 53, 2); H(1:2, 7, :) = [24.2 24.2; 1 2]; solvers = {'Mine', 'Other'};"
    script += "save -v7 good.mat H solvers; save text.mat H"
    subprocess.run(["octave-cli", "-qH", "--eval", script], cwd=tmp_path, check=True)
    found = {s.name: match(s, SMOOTH[6:7]).records[0] for s in read_runs(tmp_path / "good.mat")}
    assert {name: record.best for name, record in found.items()} == {"Mine": 1, "Other": 2}
    with pytest.raises(ValueError, match=r"not a MAT-file .* save\('-v7'"):
        read_runs(tmp_path / "text.mat")
