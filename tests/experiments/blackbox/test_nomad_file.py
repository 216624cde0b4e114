import tomllib
from math import inf
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from experiments.blackbox.nomad_file import read_parameters

BASE = "DIMENSION 3\nBB_EXE bb\n"
FULL = """# Problème d'essai
Dimension      3            # three
bb_exe         '$python3 my.py $-v'
BB_OUTPUT_TYPE pb OBJ EB
X0             (1 2.5 3)
LOWER_BOUND    0-1 -5
UPPER_BOUND    ( 8 - +inf )
BB_INPUT_TYPE  * R
GRANULARITY    ( 0 0.0 - )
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
    assert (found.layout.kinds, found.budget, found.notes) == (("PB", "OBJ", "EB"), 100, [])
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
        ("BB_INPUT_TYPE ( R I R )", "line 3: BB_INPUT_TYPE: .* does not support integer"),
        ("bb_input_type *B", "BB_INPUT_TYPE"),
        ("GRANULARITY 0 0.5", "GRANULARITY: .* granular"),
        ("PERIODIC_VARIABLE 0", "periodic"),
        ("BB_OUTPUT_TYPE OBJ OBJ", "exactly one output must be OBJ"),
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
    (note,) = read(BASE + "DIRECTION_TYPE ORTHO 2N\nDISPLAY_DEGREE 2\nHISTORY_FILE h.txt").notes
    assert note.endswith(": DIRECTION_TYPE, HISTORY_FILE.")


def test_a_file_runs_from_another_folder_and_flags_override_it(cli, cwd):
    (cwd / "case").mkdir()
    script = "awk '{ printf \"%.17g\\n\", ($1 - 1)^2 + ($2 - $3)^2 }' $1 > $1.output; echo Done\n"
    Path("case/bb.sh").write_text(script)
    lines = ["DIMENSION 3", 'BB_EXE "$sh bb.sh"', "BB_REDIRECTION no", "X0 * 4", "MAX_BB_EVAL 3"]
    Path("case/param.txt").write_text("\n".join([*lines, "FIXED_VARIABLE 2", "LOWER_BOUND 0 2"]))
    assert tomllib.loads(cli("minimize", "--nomad", "case/param.txt").stdout)["evaluations"] == 3
    result = cli("minimize", "--nomad", "case/param.txt", "--budget", 40, "--x0", "4,4,5")
    assert tomllib.loads(result.stdout)["x"] == pytest.approx([2, 5, 5], abs=1e-4)
