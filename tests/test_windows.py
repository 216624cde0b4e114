"""What only Windows can show. .ci/windows-tests lists the other tests that are run there."""

import os
import signal
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from conftest import FLE, ON_WINDOWS, alive, command, wait_for, write

import experiments
import solvers

pytestmark = pytest.mark.skipif(not ON_WINDOWS, reason="this is not Windows")

ROSENBROCK = ["--problems", "mw07-rosenbrock", "--seeds", "1", "--out", "out"]


def test_the_papers_figures_are_drawn_from_the_published_runs(cli, cwd):
    result = cli("run", "paper")
    assert result.returncode == 0 and "No solver needs to run" in result.stderr
    assert all((cwd / f"results/paper/figures/figure{k}.pdf").is_file() for k in range(1, 8))


def test_every_built_in_solver_runs_on_all_cores(cwd):
    names = solvers.names()
    assert {"nomad", "newuoa", "cma-es", "dfo-ls"} <= set(names)
    results = experiments.run(solvers=names, problems="mw07-rosenbrock", budget=30, plot=False)
    runs = results.runs()
    assert (runs.status == "budget").all(), runs.message.tolist()
    assert (runs.best < runs.f0).all()


MINE = """
import helper
def solve(fun, x0):
    print("τ = 漢")
    for _ in range(helper.K + int(open(helper.DATA).read())):
        fun(x0)
"""
HELPER = "import pathlib\nDATA = pathlib.Path(__file__).with_name('DATA.TXT')\nK = {}\n"


def test_a_solver_by_any_spelling_of_its_path_and_after_each_edit(cli, cwd):
    folder = cwd / "Jörg's work 漢"
    write({folder / "mine.py": MINE, folder / "helper.py": HELPER.format(1)})
    write({folder / "data.txt": "1"})

    def run(path):
        result = cli("run", "--solvers", f"{path}:solve", *ROSENBROCK, "--no-plot")
        assert result.returncode == 0, result.stderr
        return "1 run to do" in result.stderr, experiments.load("out").runs().evals[0]

    assert run(folder / "mine.py") == (True, 2)
    assert run(str(folder / "mine.py").swapcase()) == (False, 2)
    assert run(f".\\{folder.name}\\mine.py") == (False, 2)
    write({folder / "helper.py": HELPER.format(2)})
    assert run(folder / "mine.py") == (True, 3)
    write({folder / "data.txt": "2"})
    assert run(folder / "mine.py") == (True, 4)
    assert folder.name not in experiments.load("out").runs().to_csv()
    again = command("debug", "out", "mine.py:solve", "mw07-rosenbrock", encoding="utf-8")
    assert "τ = 漢" in again.stdout and "the same count and best f" in again.stderr


def test_a_script_needs_no_guard_and_its_labels_become_no_file_names(cwd):
    script = """
import threading, experiments
print("started")
def aux(fun, x0):
    fun(x0)
    fun(0 * x0)
how = dict(problems="mw07-rosenbrock", seeds=1, budget=5, jobs=1)
experiments.run(solvers=[aux, {"name": "pds", "label": 'a:b*"τ"?'}], out="out", **how)
lock = threading.Lock()
try:
    experiments.run(solvers=[lambda fun, x0: lock], out="refused", **how)
except ValueError as error:
    print(error)
"""
    write({"script.py": script})
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, errors="replace")
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("started") == 1 and "cannot be sent to a worker" in done.stdout
    assert not (cwd / "refused").exists()
    assert any(path.name.startswith("aux_.") for path in (cwd / "out/runs").iterdir())
    assert 'a:b*""τ""?' in command("export", "out", encoding="utf-8").stdout
    narrow = command("status", "out", env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert narrow.returncode == 0 and r"\u03c4" in narrow.stdout


def test_a_batch_file_is_a_program_and_an_edit_of_what_it_calls_is_seen(cli, cwd):
    write({"my tools/solve.bat": '@"%~dp0inner.cmd"\n'})

    def run(point):
        write({"my tools/inner.cmd": f"@echo eval {point}\n"})
        result = cli("run", "--program", r'".\my tools\solve"', *ROSENBROCK, "--no-plot")
        assert result.returncode == 0, result.stderr
        return experiments.load("out").runs().iloc[-1].best

    assert [run("0 0"), run("1 1")] == [1, 0]
    write({"plain.py": ""})
    assert "python ./plain.py" in cli("run", "--program", "./plain.py", *ROSENBROCK).stderr


def test_a_simulator_in_a_parameter_file_of_nomad_is_a_problem(cli, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    parameters = 'DIMENSION 1\nBB_EXE "$python bb.py"\nBB_OUTPUT_TYPE OBJ\nX0 ( 2 )\n'
    write({"case/param.txt": parameters, "case/offset": "100"})
    write({"case/bb.py": "print(open('offset').read())"})
    words = [
        "run",
        "--solvers",
        "pds",
        "--budget",
        2,
        "--problems",
        r"case\param.txt",
        "--seeds",
        1,
    ]
    words += ["--out", "out", "--no-plot"]
    result = cli(*words)
    assert result.returncode == 0, result.stderr
    assert experiments.load("out").runs().best.tolist() == [100]
    assert "No solver needs to run" in cli(*words, "--dry-run").stderr
    write({"case/offset": "200"})
    assert "offset changed" in cli(*words, "--dry-run").stderr


def test_a_figure_cannot_be_called_like_a_device(cwd):
    with pytest.raises(ValueError, match="Windows keeps it for a device"):
        experiments.run(solvers="pds", figures=[{"name": "aux", "problems": "BEALE"}])


# It has a console of its own, so that the key reaches no process of the tests.
PRESSES_CTRL_C = """
import ctypes, os, signal, subprocess, sys, time
ctypes.windll.kernel32.SetConsoleCtrlHandler(None, False)  # its parent may have turned the key off
with open("said", "wb") as said:
    process = subprocess.Popen(sys.argv[1:], stdout=said, stderr=subprocess.DEVNULL)
signal.signal(signal.SIGINT, lambda *_: None)
while not os.path.exists("press") and process.poll() is None:
    time.sleep(0.05)
os.kill(0, signal.CTRL_C_EVENT)
sys.exit(process.wait(60))
"""


def interrupted(words, ready):
    helper = [sys.executable, "-c", PRESSES_CTRL_C, FLE, *words]
    with subprocess.Popen(helper, creationflags=subprocess.CREATE_NO_WINDOW) as process:
        try:
            wait_for(ready, seconds=180)
        finally:
            Path("press").touch()
    return process.returncode


HANGS_ONCE = """
import os, time
def solve(fun, x0, seed):
    fun(x0)
    if seed == 1 and not os.path.exists("pids"):
        with open("pids.tmp", "w") as file:
            print(os.getpid(), os.getppid(), file=file)
        os.rename("pids.tmp", "pids")
        time.sleep(600)
"""


@pytest.mark.parametrize("how", ["Ctrl-C", "kill"])
def test_an_interrupt_loses_no_finished_run_and_frees_the_folder(cli, cwd, how):
    write({"s.py": HANGS_ONCE})
    words = ["run", "--solvers", "s.py:solve", *ROSENBROCK, "--seeds", "2", "--jobs", "1"]
    words.append("--no-plot")

    def ready():
        return (cwd / "pids").exists() and any(cwd.glob("out/runs/new-*"))

    if how == "Ctrl-C":
        assert interrupted(words, ready) == 130
    else:
        with subprocess.Popen([FLE, *words], stderr=subprocess.DEVNULL) as batch:
            wait_for(ready, seconds=180)
            second = cli(*words)
            batch.send_signal(signal.SIGTERM)
        assert second.returncode == 2 and "is writing to" in second.stderr
    wait_for(lambda: not alive(cwd / "pids"))
    resumed = cli(*words)
    assert resumed.returncode == 0 and "Reusing 1 stored run" in resumed.stderr


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_ctrl_c_ends_fle_minimize_and_its_simulator(cwd, jobs):
    code = (
        "import os, sys, time\n"
        "if any(map(float, open(sys.argv[1]).read().split())):\n"
        "    print(os.getpid(), file=open('pids', 'a'), flush=True); time.sleep(600)\n"
        "print(5)"
    )
    write({"simulate.py": code})
    words = ["minimize", "--x0", "0,0", "--jobs", jobs, "--", sys.executable, "simulate.py"]
    assert interrupted(words, lambda: (cwd / "pids").exists() and alive(cwd / "pids")) == 130
    assert tomllib.loads((cwd / "said").read_text())["f"] == 5
    assert not alive(cwd / "pids")
