import csv
import io
from math import inf

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from experiments.recorded.costs import read_costs
from experiments.recorded.text import lines

CLEAN = "problem,n,A,B\nrosen,2,1200.5,30\nbard,3,15,inf\nwood,4,,12.25\n"
COSTS = {
    ("rosen", 2): {"A": 1200.5, "B": 30},
    ("bard", 3): {"A": 15, "B": inf},
    ("wood", 4): {"A": inf, "B": 12.25},
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("costs")

    def read(*contents):
        paths = [folder / f"file{i}.txt" for i in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_costs(paths)

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace("\n", "\r").rstrip(),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", " , ").replace("problem", "Problem").replace("inf", "NaN"),
        CLEAN.replace("\n", ",\n\n  \n,,,,\n"),
        CLEAN.replace("problem", ""),
        CLEAN.replace("1200.5", "1.2005D+03").replace("inf", "#N/A"),
        "Costs, at τ = 0.1\n\n" + CLEAN,
        "Costs,,,\nBy,me,,\n" + CLEAN.replace("problem", "Test"),
        "sep=;\n" + CLEAN.replace(",", ";"),
    ],
)
def test_a_table_reads_alike_however_it_was_saved(read, content):
    costs = read(content)
    assert costs.index.names == ["problem", "n"]
    assert costs.to_dict("index") == COSTS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("problem;A\np;1,200\nq;30\n", r"line 2: .* decimals or thousands; write 1,2000 or 1200"),
        ("problem;A\np;1.200\nq;30\n", "line 2: the point in '1.200' may mark"),
        ("problem;A\np;1.200\nq;2,5\n", "line 3: .* mix points and commas"),
        ('problem,A\np,"1,200.5"\n', "line 2: .* no mark between thousands"),
        ("problem,A,B\np,1,2\n\nq,1,5,2\nr,1,2\n", "line 4: 4 cells, but the header has 3"),
        ("problem,A\n \np,-1\n", "line 3: '-1' in the column 'A' is not positive"),
        ("problem,A\np,100-200\n", "line 2: '100-200' in the column 'A' is not a number"),
        ("problem,A\np,1\nq,2\np,3\n", "line 4: the problem 'p' is also on line 2"),
        ("problem,A,A\np,1,2\n", "line 1: two columns are named 'A'"),
        ("problem,A,\np,1,2\n", "line 2: column 3 has a value, but no name"),
        ("problem,A\np,1\nTotal,1\n", "line 3: 'Total' would count as a problem"),
        ('problem,A\np,1\n"q,2\nr,3\n', "line 3: a quote is not closed"),
        ("A,B\n1,2\n3,4\n", "may hold problems or a solver's costs"),
        ("p1,1,2\np2,3,4\n", "no header"),
        ("problem,evaluation,value\np,1,2\n", "holds runs, not costs"),
        ("problem,A\n", "no rows below the header"),
        ("problem,A\nné,1\n".encode("cp1252"), "line 2: not valid utf-8"),
        (b"PK\x03\x04...", "save the table as CSV"),
        ("", "is empty"),
        ("p c 1\nq fail 2\n", "line 2: the exit flag 'fail' is neither d nor c"),
        ("p c 1\np c 2\n", "line 2: the problem 'p' is also on line 1"),
        ("p c 0\n", "line 1: the cost 0 is not positive; set `mintime`"),
        ("---\nalgnam: A\n---\np c 1\n", "line 2: .* did you mean 'algname'"),
        ("---\nsubset: \0\n---\n", "line 2: .* control character"),
        ("---\nalgname: A\n\nsuccess: [a\n---\n", "line 4: the header is not valid YAML"),
        ("---\nalgname: {a: b}\n---\n", "line 2: algname must be a value"),
        ("---\nwords\n---\n", "line 2: expected `key: value`"),
        ("---\nalgname: A\n", "line 1: .* not closed"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_line(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_a_line_has_a_limit(read):
    with pytest.raises(ValueError, match="line 3: longer than the limit of 100,000"):
        read(f"problem,A\np,1\n{'q' * lines.MAX_LINE},1\n")


def test_lines_are_counted_across_blocks(read, monkeypatch):
    monkeypatch.setattr(lines, "_CHUNK", 16)
    rows = "".join(f"p{i},{i + 1}\n\n" for i in range(40))
    assert read(f"A long title of the table\nproblem,A\n{rows}")["A"].tolist() == [*range(1, 41)]
    with pytest.raises(ValueError, match="line 82: 'x'"):
        read(f"problem,A\n{rows}q,x\n")


def test_costs_that_pandas_wrote_keep_their_seeds(read):
    index = pd.MultiIndex.from_product([["p"], [2, 3], [0, 1]], names=["problem", "n", "seed"])
    costs = pd.DataFrame({"A": [1, 2, inf, 4.0], "0.5": [5, 6, 7, 8.0]}, index)
    pd.testing.assert_frame_equal(read(costs.to_csv()), costs)
    pd.testing.assert_frame_equal(read(costs.reset_index().to_csv()), costs)


def test_tables_are_joined_by_name_and_must_be_whole(read):
    first = "problem,A\np,1\nq,2\n"
    assert read(first, "problem,B\nq,3\np,4\n").loc["p"].tolist() == [1, 4]
    with pytest.raises(ValueError, match="lacks 1 problem of the other files: p"):
        read(first, "problem,B\nq,3\n")
    with pytest.raises(ValueError, match="the solver 'A' is in both"):
        read(first, first)


def test_perprofs_files_follow_their_headers(read, capsys):
    header = "algname: 'One' # mine\nsuccess: done,ok\nfree_format: True\nmintime: 0.5\nmaxtime: 60"
    first = f"---\n{header}\n---\np_1 ok 0\nq done 3 1e-3\nr maxiter 2\ns ok 60\n"
    second = "---\ncol_name: 3\ncol_time: 1\nsuccess:\n  - fine\n---\n4 fine p-1\n9 d q\n5 fine s\n"
    third = "#Name Three\np-1\tc\t1\nq c 2\nr d 3\ns c 4\n"
    fourth = "name,exit,time\np-1,c,1\nq,failed,0\nr,c,3\ns,c,4\n"
    assert read(first, second, third, fourth).to_dict("list") == {
        "One": [0.5, 3, inf, inf],
        "file1": [4, inf, inf, 5],
        "Three": [1, 2, inf, 4],
        "file3": [1, inf, 3, 4],
    }
    said = capsys.readouterr().err
    assert "file1.txt lacks 1 problem of the other files, unsolved" in said
    assert "file3.txt: these exit flags are not known, and count as unsolved: 'failed' (1" in said


names = st.text("abé=+ ,;\"'", max_size=6).map(lambda text: f"s{text}z")


@given(
    solvers=st.lists(names, min_size=1, max_size=3, unique=True),
    problems=st.lists(names, min_size=1, max_size=4, unique=True),
    form=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", ",,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
    data=st.data(),
)
def test_any_table_reads_back_exactly(read, solvers, problems, form, encoding, data):
    row = st.lists(st.floats(0, exclude_min=True), min_size=len(solvers), max_size=len(solvers))
    costs = [data.draw(row) for _ in problems]
    writer = csv.writer(text := io.StringIO(), delimiter=form[0])
    writer.writerow(["problem", *solvers])
    for problem, values in zip(problems, costs, strict=True):
        writer.writerow([problem, *(f"{value:.17e}".replace(".", form[1]) for value in values)])
    found = read(text.getvalue().encode(encoding))
    assert (list(found.columns), list(found.index)) == (solvers, problems)
    assert found.to_numpy().tolist() == costs
