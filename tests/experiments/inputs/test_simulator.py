"""A parameter file of NOMAD as the problem of a comparison."""

import csv
import io
import math
import re
from pathlib import Path

import numpy as np
import pytest
from conftest import command, write

from experiments.inputs.resolve import Resolver
from experiments.inputs.watching import private_copy

# The script writes beside itself, and finds its data by no name that can be seen in it.
FILES = {
    "case/param.txt": """DIMENSION 3
BB_EXE "$sh bb.sh"
BB_OUTPUT_TYPE PB OBJ
BB_INPUT_TYPE ( I R R )
GRANULARITY 1 0.1
X0 ( 2 0.7 5 )
FIXED_VARIABLE 2
LOWER_BOUND * 0.25
""",
    "case/bb.sh": """cd "$(dirname "$0")"; cp "$1" input.txt
a=$(cat data/*); b=$(cat ../offset)
awk -v a=$a -v b=$b '$1 > 7 { exit 1 } { print 1 - $1, a * $2 + b }' input.txt
""",
    "case/data/slope": "10",
    "case/notes": "nothing reads this",
    "offset": "100",
}


def reference(name="case/param.txt"):
    with Resolver() as resolver:
        (found,) = resolver.problems([name], Path.cwd(), "s2mpj")
    return found


def test_solvers_see_the_free_variables_and_the_steps_of_a_grid(cwd):
    write(FILES)
    found = reference()
    assert (found.name, found.n, found.constraints) == ("case/param.txt", 2, "nonlinear")
    problem = found.load.code()
    assert (problem.x0.tolist(), problem.bounds.lb.tolist()) == ([2, 7], [1, 3])
    assert problem.integrality.all()
    assert (problem.fun(np.array([4.0, 3])), problem.violation([1, 3])) == (103, 0)
    assert math.isnan(problem.fun(np.array([8.0, 3]))) and problem.violation([8, 3]) == math.inf
    (written,) = problem.fun.__self__._copy.folder.glob("input.txt")
    assert written.read_text() == "8 0.3 5.0\n" and not (cwd / "case/input.txt").exists()


def test_runs_are_out_of_date_when_what_the_simulator_used_has_changed(cli):
    write(FILES)
    words = ["run", "--solvers", "nomad", "--budget", 4, "--problems", "case/param.txt", "--out"]
    words += ["case/out", "--no-plot"]
    assert cli(*words).returncode == 0
    (row,) = csv.DictReader(io.StringIO(cli("export", "case/out").stdout))
    assert (row["status"], float(row["f0"])) == ("budget", 107) and float(row["best"]) <= 107
    write({"case/notes": "", "case/param.txt": FILES["case/param.txt"] + "# a comment"})
    assert "No solver needs to run" in cli(*words, "--dry-run").stderr
    for name in ("case/param.txt", "case/bb.sh", "case/data/slope", "offset"):
        write({name: FILES[name].replace("1", "2")})
        said = cli(*words, "--dry-run").stderr
        assert re.search(rf"{Path(name).name}( or its data)? changed \(1 run", said)
        write({name: FILES[name]})
    debugged = command("debug", "case/out", "nomad", "case/param.txt")
    assert "the same count and best f" in debugged.stderr


def test_without_access_times_every_file_counts(cwd, monkeypatch):
    write(FILES | {"scratch/journal": ""})
    monkeypatch.setenv("FLE_JOURNAL", str(cwd / "scratch/journal"))
    monkeypatch.setattr(private_copy, "_keeps_access_times", lambda folder: False)
    private_copy.PrivateCopy(cwd / "case").note_reads()
    assert "notes" in Path("scratch/journal").read_text()


def test_a_simulator_that_fails_at_its_start_says_why(cwd):
    write(FILES | {"case/bb.sh": "echo no licence >&2; exit 3"})
    problem = reference().load.code()
    with pytest.raises(RuntimeError, match="starting point: exit code 3: no licence"):
        problem.fun(problem.x0)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('BB_EXE "$sh bb.sh"', "", "it has no BB_EXE"),
        ('"$sh bb.sh"', "absent", "absent is not found"),
        ("X0 ( 2 0.7 5 )", "", "it has no X0"),
        ("PB OBJ", "OBJ OBJ", "several objectives"),
    ],
)
def test_a_bad_file_is_refused_before_any_run(cwd, old, new, cause):
    write(FILES | {"case/param.txt": FILES["case/param.txt"].replace(old, new)})
    with pytest.raises(ValueError, match=cause):
        reference()


def test_a_folder_too_large_to_copy_is_refused(cwd, monkeypatch):
    write(FILES)
    monkeypatch.setattr(private_copy, "MAX_FILES", 3)
    with pytest.raises(ValueError, match="a folder of its own"):
        reference()
