import math
import pickle
import runpy
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from conftest import ROOT, Spy, rosenbrock
from hypothesis import given
from hypothesis import strategies as st
from toolchain import need

from fle.numerals import read_number
from fle.objective import Objective
from fle.status import Stop
from solvers.plain import plain_solver
from solvers.program import ProgramError, find_executable, pipes, program_solver, protocol
from solvers.solver import Task

EXAMPLES = ROOT / "examples"
OPENING = "read sizes; read x0; read lower; read upper; "
COMPILERS = {"compass.c": "cc", "compass.f90": "gfortran"}
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux shows who waits")


def compiled(source, folder, name="compass.c"):
    need(COMPILERS[name])
    (folder / name).write_text(source)
    subprocess.run([COMPILERS[name], "-O2", "-o", "solver", name], cwd=folder, check=True)
    return program(["./solver"], folder)


def program(command, folder=EXAMPLES):
    return program_solver("mine", command, folder, revision="", takes_bounds=True)


def shell(script):
    return program(["sh", "-c", OPENING + script])


def python(script):
    return program([sys.executable, "-ISc", "for _ in range(4): input()\n" + script])


def run(solver, fun=rosenbrock, x0=(-1.2, 1 / 3), budget=100, bounds=None):
    spy, answers = Spy(fun), []
    task = Task(Objective(spy, budget), np.array(x0), 7, bounds, report=answers.append)
    with suppress(Stop):
        solver.run(task, solver.configure({}))
    return SimpleNamespace(
        points=[x.tolist() for x in spy.points], answers=[x.tolist() for x in answers]
    )


@pytest.fixture(autouse=True)
def _quick_looks(monkeypatch):
    monkeypatch.setattr(pipes, "_LOOK_SECONDS", 0.0)


def rugged(x):
    return math.nan if x[0] > 0.5 else math.inf if x[1] > 1 else 1e-200 * rosenbrock(x) / 3


@pytest.mark.parametrize("name", COMPILERS)
def test_the_examples_take_exactly_the_steps_of_the_python_one(name, tmp_path):
    solver = pickle.loads(pickle.dumps(compiled((EXAMPLES / name).read_text(), tmp_path, name)))
    solve = runpy.run_path(str(EXAMPLES / "compass.py"))["solve"]
    for case in ({"budget": 300}, {"fun": rugged, "x0": (0.1, 1e-300, -2 / 3), "budget": 500}):
        expected = run(plain_solver("py", lambda: solve, ""), **case).points
        assert run(solver, **case).points == expected
    assert run(solver, lambda x: float(x @ x), (1.0, 2.0), 1000).answers == [[0, 0]]


def test_the_fortran_example_keeps_to_bounds(tmp_path):
    solver = compiled((EXAMPLES / "compass.f90").read_text(), tmp_path, "compass.f90")
    bounds = np.array([1, 2, -np.inf]), np.array([np.inf, 2, np.inf])
    assert run(solver, lambda x: float(x @ x), (3.0, 2, 1), 1000, bounds).answers == [[1, 2, 0]]


def test_octaves_fminsearch_solves_rosenbrock():
    need("octave-cli")
    points = run(program(["octave-cli", "-qH", "simplex.m"]), budget=300).points
    assert [-1.2, 1 / 3] in points
    assert min(map(rosenbrock, np.array(points))) < 1e-12


def test_the_opening_has_the_whole_problem(capfd):
    bounds = np.array([0.1, -np.inf]), np.array([0.1, 1e22])
    run(shell('echo "$sizes/$x0/$lower/$upper"; echo eval $x0'), x0=(0.1, 1e-7), bounds=bounds)
    assert capfd.readouterr().err == "2 100 7 0 0/0.1 1e-07/0.1 -inf/0.1 1e+22\n"


def test_what_programs_really_print(capfd):
    lines = [
        r"\357\273\277eval 1 2\r\n",
        r"Solver 2.0 \351\n\nevaluating\neval count: 3\n",
        r" \t eval   1.0D+00\t-0.1000-119 \n",
        r"eval NaN 1\neval -Infinity -nan(ind)\n",
        r"report written to out.txt\n",
        r"report +.5 5.E-1",
    ]
    found = run(shell(f"printf '{''.join(lines)}'; echo warning >&2"))
    assert (found.points, found.answers) == ([[1, 2], [1, -1e-120]], [[0.5, 0.5]])
    error = capfd.readouterr().err
    assert all(text in error for text in ("Solver 2.0", "count: 3", "out.txt", "warning"))


@given(st.lists(st.floats(allow_nan=False), min_size=1, max_size=4), st.sampled_from("eEdD"))
def test_numbers_arrive_with_all_their_digits(x, letter):
    words = [f"{value:.16e}".replace("e", letter) for value in x]
    words = [word.replace(letter, "") if word[-4:-3] in "+-" else word for word in words]
    assert protocol._point(b"eval", [word.encode() for word in words], len(x)).tolist() == x


@pytest.mark.parametrize("word", ["1-2", "100-200", "1_0", "1,5", "1.0d", "0x10", "****", ""])
def test_what_is_not_a_number(word):
    with pytest.raises(ValueError):
        read_number(word)


def test_a_program_may_report_after_its_last_evaluation_but_not_after_one_more():
    ask = "echo eval 1 2; read f; "
    assert run(shell(f"{ask * 2} echo report 3 4"), budget=2).answers == [[3, 4]]
    beyond = run(shell(f"{ask * 3} echo report 3 4"), budget=2)
    assert (len(beyond.points), beyond.answers) == (2, [])


def test_full_pipes_block_nobody():
    script = "import sys\nprint('eval 1 2\\n' * 9000, flush=True)\nsys.stderr.write('.' * 99999)\n"
    script += "print('report', len([input() for _ in range(9000)]), 0)"
    assert run(python(script), lambda x: 1 / 3, budget=9000).answers == [[9000, 0]]


def test_the_run_ends_with_the_program_though_its_child_holds_the_pipes():
    assert run(shell("exec 3<&0; cat <&3 & echo eval 1 2")).points == [[1, 2]]


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("echo eval 1 2 3", "eval takes 2 numbers on one line, but the program wrote 3"),
        ("echo report", "report takes 2 numbers on one line, but the program wrote 0"),
        ("echo eval 1,5 2,5", "'1,5' is not a number, in the line 'eval 1,5 2,5'"),
        ("echo 'report f64(1) f64(2)'", r"'f64\(1\)' is not a number"),
        ("echo no licence >&2; exit 3", "code 3 before its first evaluation; .*: no licence$"),
        ("echo usage", "code 0 before its first evaluation; its last line was 'usage'"),
        ("echo eval 1 2; printf 'eval 1 2'; kill -SEGV $$", "signal SIGSEGV after evaluation 1"),
        ("exec cat /dev/zero", "longer than the limit of 10,000,000 bytes"),
        pytest.param("printf 'eval 1 2'; read f", "end each line with a newline", marks=on_linux),
        pytest.param("echo report 1 2; read f", "expect no reply to report", marks=on_linux),
        pytest.param("echo EVAL 1 2; cat | cat", "its last line was 'EVAL 1 2'", marks=on_linux),
    ],
)
def test_a_slip_is_named(script, message):
    with pytest.raises(ProgramError, match=message):
        run(shell(script))


@on_linux
def test_output_that_was_never_flushed_is_named(tmp_path):
    source = (EXAMPLES / "compass.c").read_text().replace("fflush(stdout);", "")
    for solver in (compiled(source, tmp_path), program(["sh", "-c", "./solver; true"], tmp_path)):
        with pytest.raises(ProgramError, match="must flush its output"):
            run(solver)


@pytest.mark.parametrize(
    "slowly",
    [
        "time.sleep(0.4)",
        "threading.Event().wait(0.4)",
        "select.select([0], [], [], 0.4)",
        "os.system('sleep 0.4')",
        "os.popen('sleep 0.4 &').read()",
        "end = time.time() + 0.3\nwhile time.time() < end: pass",
    ],
)
def test_a_slow_program_is_not_stuck_though_a_thread_waits_for_input(slowly):
    script = "import os, select, threading, time\n"
    script += f"threading.Thread(target=os.read, args=(0, 1)).start()\n{slowly}\n"
    assert run(python(script + "print('eval 1 2', flush=True)")).points == [[1, 2]]


def test_a_long_idle_silence_gets_a_hint_and_goes_on(monkeypatch, capfd):
    monkeypatch.setattr(pipes, "_HINT_SECONDS", 0.2)
    assert run(shell("sleep 0.6; echo eval 1 2")).points == [[1, 2]]
    assert capfd.readouterr().err.count("must flush its output") == 1


@pytest.mark.parametrize(
    ("name", "content", "mode", "message"),
    [
        ("./other", "", 0o755, "is not found: there is no .*other"),
        ("mine", "#!/bin/sh\n", 0o755, "not found on the PATH; .* write ./mine"),
        ("./mine --fast", "#!/bin/sh\n", 0o755, "each argument must be a word of its own"),
        ("./", "", 0o755, "is not a file"),
        ("./mine", "#!/bin/sh\n", 0o644, "is not executable"),
        ("./mine", "echo\n", 0o755, "without a #! line"),
        ("./mine", "#!/bin/sh\r\n", 0o755, "ends in CRLF"),
        ("./mine", "#!/usr/bin/env no-such-language\n", 0o755, "needs no-such-language"),
    ],
)
def test_a_program_that_cannot_start_is_named_beforehand(tmp_path, name, content, mode, message):
    (tmp_path / "mine").write_text(content)
    (tmp_path / "mine").chmod(mode)
    with pytest.raises(ValueError, match=message):
        find_executable([name], tmp_path)


def test_a_program_is_found_in_its_folder_or_on_the_path(tmp_path):
    (tmp_path / "mine").symlink_to(sys.executable)
    assert find_executable(["./mine", "-V"], tmp_path) == tmp_path / "mine"
    assert find_executable(["sh"], tmp_path) == Path(shutil.which("sh"))


def test_a_program_gets_bounds_only_if_it_says_so():
    solver = program_solver("mine", ["sh"], EXAMPLES, revision="", takes_bounds=False)
    with pytest.raises(ValueError, match=r"HS4 has bounds; .* bounds = true"):
        solver.check_problem("HS4", {}, bounded=True, has_residuals=False)
