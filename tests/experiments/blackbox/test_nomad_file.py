import re
import subprocess
import sys
import tomllib
from math import inf
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from experiments.blackbox import nomad_file
from experiments.blackbox.nomad_file import read_parameters
from experiments.blackbox.outputs import Layout

BASE = "DIMENSION 3\nBB_EXE bb\n"
FULL = """# Problème d'essai
Dimension      3            # three
bb_exe         '$python3 my.py $-v'
BB_OUTPUT_TYPE pb OBJ EB
X0             (1 2.5 3)
LOWER_BOUND    0-1 -5
UPPER_BOUND    ( 8 - +inf )
BB_INPUT_TYPE  ( i R R )
GRANULARITY    ( 0 0.5 - )
% a comment as in MATLAB
MAX_BB_EVAL    100
DISPLAY_STATS  BBE ( SOL ) it's OBJ
"""


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("nomad")
    (folder / "the start.txt").write_text("4\r\n5\r\n6\r\n")

    def read(content):
        path = folder / "param.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_parameters(path)

    read.folder = folder
    return read


@pytest.mark.parametrize(
    "content",
    [
        FULL,
        FULL.encode("cp1252"),
        FULL.encode("utf-8-sig"),
        FULL.replace("\n", "\r\n").encode("utf-16"),
    ],
)
def test_a_parameter_file(read, content):
    found = read(content)
    assert found.command == ["python3", str(read.folder / "my.py"), "-v"]
    assert (found.layout.kinds, found.budget) == (("PB", "OBJ", "EB"), 100)
    assert found.completed().granularity.tolist() == [1, 0.5, 0]
    assert found.x0.tolist() == [1, 2.5, 3]
    assert (found.lower.tolist(), found.upper.tolist()) == ([-5, -5, -inf], [8, inf, inf])


@pytest.mark.parametrize(
    ("lines", "x0"),
    [
        ('x0 "the start.txt"', [4, 5, 6]),
        ("X0 [ 1 2 3 ]", [1, 2, 3]),
        ("X0 * 0.0\nX0 0 5.0\nX0 1 * 1.0\nX0 1 0 -5.0", [5, 0, 0]),
        ("X0 0-1 7\nX0 0 2 1e-1", [7, 7, 0.1]),
        ("X0 ( 1 2 3 )\nX0 ( 4 5 6 )", [1, 2, 3]),
        ("X0 ( 1 - 3 )\nFIXED_VARIABLE 1 9", [1, 9, 3]),
    ],
)
def test_the_spellings_of_x0(read, lines, x0):
    assert read(BASE + lines).x0.tolist() == x0


@given(
    st.lists(st.tuples(st.integers(0, 2), st.integers(0, 2), st.floats(-1e300, 1e300))), st.data()
)
def test_bounds_add_up_in_any_spelling(read, spans, data):
    expected, lines = [-inf] * 3, []
    for *ends, value in spans:
        first, last = sorted(ends)
        cells = [repr(value) if first <= i <= last else "-" for i in range(3)]
        forms = [f"{first}-{last} {value}", f"({' '.join(cells)})", f"[ {' '.join(cells)} ] # x"]
        forms += [f"{first} {value}"] * (first == last) + [f"* {value}"] * (last - first == 2)
        lines.append(f"lower_bound\t{data.draw(st.sampled_from(forms))}")
        expected[first : last + 1] = [value] * (last - first + 1)
    assert read(BASE + "\n".join(lines)).lower.tolist() == expected


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("BB_INPUT_TYPE ( R C R )", "line 3: BB_INPUT_TYPE: .* does not support categorical"),
        ("BB_INPUT_TYPE ( R 1 R )", "'1' is none of R"),
        ("BB_INPUT_TYPE I", r"write \( R I B"),
        ("BB_INPUT_TYPE ( R I )", "but DIMENSION is 3"),
        ("CAT_GROUP 0-1", "categorical"),
        ("GRANULARITY 0 -0.5", "GRANULARITY: it must be positive"),
        ("LH_SEARCH 10", "write two numbers"),
        ("PERIODIC_VARIABLE 0", "periodic"),
        ("BB_OUTPUT_TYPE OBJ OBJ", "several objectives"),
        ("LOWER_BOUNDS * 0", "line 3: unknown key 'LOWER_BOUNDS'; did you mean 'LOWER_BOUND'"),
        ("LOWER_BOUND ( 0 0 )", "2 numbers, but DIMENSION is 3"),
        ("LOWER_BOUND ( 0,5 0 0 )", "'0,5' is not a number"),
        ("UPPER_BOUND 1-3 5", "not among the indices 0 to 2"),
        ("UPPER_BOUND 1 2 3", r"write \( v1"),
        ("X0 0 1", "X0 has no value for the variable 1"),
        ("X0 absent.txt", "line 3: X0: cannot read .*absent.txt"),
        ("DIMENSION 2", "line 3: DIMENSION is also on line 1"),
        ("MAX_BB_EVAL", "it has no value"),
    ],
)
def test_what_we_lack_or_cannot_read_is_refused_by_name(read, line, message):
    with pytest.raises(ValueError, match=message):
        read(BASE + line)


def test_the_keys_of_nomads_own_method_are_listed(read):
    lines = "DIRECTION_TYPE ORTHO 2N\nDISPLAY_DEGREE 2\nBB_OUTPUT_TYPE OBJ CNT_EVAL BBO_UNDEFINED"
    (note,) = read(BASE + lines).notes
    assert note.endswith(": DIRECTION_TYPE, DISPLAY_DEGREE, the output CNT_EVAL.")


def test_every_key_and_output_type_in_nomads_help_is_known(read):
    pytest.importorskip("PyNomad")
    code = "import PyNomad; PyNomad.help('all'); PyNomad.help('developer')"
    text = subprocess.check_output([sys.executable, "-c", code], encoding="latin-1")
    entries = dict(re.findall(r"(?ms)^(\w+) \{(.*?)^\}", text))
    types = re.findall(r"(?m)^\s+\. ([A-Z_-]+) *:", entries["BB_OUTPUT_TYPE"])
    assert len(entries) > 200 and {"OBJ", "EQPB", "BBO_UNDEFINED"} <= set(types)
    assert len(Layout.parse(" ".join(types)).kinds) == len(types)
    for key in entries:
        try:
            said = " ".join(read(f"DIMENSION 3\nX0 * 1\n{key} 1").notes)
        except ValueError as error:  # it is read and wants another value, or is refused
            said = str(error)
        assert "unknown key" not in said and (key in said or key in nomad_file._READ)


@pytest.mark.parametrize(
    ("lines", "granularity", "upper"),
    [
        ("BB_INPUT_TYPE *I", [1, 1, 1], [inf] * 3),
        ("bb_input_type * b", [1, 1, 1], [1, 1, 1]),
        ("BB_INPUT_TYPE (R I B)\nGRANULARITY 0-1 2", [2, 2, 1], [inf, inf, 1]),
        ("BB_INPUT_TYPE 0 I\nBB_INPUT_TYPE 2-2 B", [1, 0, 1], [inf, inf, 1]),
    ],
)
def test_the_spellings_of_the_variables_types(read, lines, granularity, upper):
    found = read(f"{BASE}X0 * 0\n{lines}").completed()
    assert (found.granularity.tolist(), found.upper.tolist()) == (granularity, upper)


@given(st.integers(1, 30), st.integers(0, 100))
def test_a_latin_hypercube_has_one_point_in_each_part_of_each_range(read, size, seed):
    bounds = f"LOWER_BOUND * 0\nUPPER_BOUND ( {size} {size - 1} 9 )\nFIXED_VARIABLE 2 7"
    settings = read(f"{BASE}{bounds}\nBB_INPUT_TYPE 1 I\nLH_SEARCH {size} 0\nSEED {seed}")
    real, integer, fixed = settings.completed().latin_hypercube().T
    assert sorted(real // 1) == sorted(integer) == list(range(size)) and set(fixed) == {7}


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("LH_SEARCH 5 0\nLOWER_BOUND * 0\nUPPER_BOUND 0-1 1", "the variable 2 lacks one"),
        ("LH_SEARCH 5 0\nFIXED_VARIABLE 1", "no value for the variable 1"),
        ("X0 * 0\nGRANULARITY * 2\nLOWER_BOUND * 0.5\nUPPER_BOUND * 1", "none lies between"),
    ],
)
def test_keys_that_do_not_fit_together(read, lines, message):
    with pytest.raises(ValueError, match=message):
        read(BASE + lines).completed()


def test_a_file_runs_from_another_folder_and_flags_override_it(cli, cwd):
    (cwd / "case").mkdir()
    script = "awk '{ printf \"%.17g\\n\", ($1 - 1)^2 + ($2 - $3)^2 }' $1 > $1.output; echo Done\n"
    Path("case/bb.sh").write_text(script)
    lines = ["DIMENSION 3", 'BB_EXE "$sh bb.sh"', "BB_REDIRECTION no", "X0 * 4", "MAX_BB_EVAL 3"]
    Path("case/param.txt").write_text("\n".join([*lines, "FIXED_VARIABLE 2", "LOWER_BOUND 0 2"]))
    assert tomllib.loads(cli("minimize", "--nomad", "case/param.txt").stdout)["evaluations"] == 3
    result = cli("minimize", "--nomad", "case/param.txt", "--budget", 40, "--x0", "4,4,5")
    assert tomllib.loads(result.stdout)["x"] == pytest.approx([2, 5, 5], abs=1e-4)
