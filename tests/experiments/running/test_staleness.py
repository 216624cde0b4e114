"""A stored run is reused only if the code and data that made it are the same."""

import importlib
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from conftest import write

import experiments
from experiments.store.folder import Store

ONE = {"problems": "mw07-rosenbrock", "jobs": 1, "plot": False, "out": "out"}

MINE = """
import ctypes, glob, importlib.util, os, pathlib, sqlite3, subprocess, sys
HERE = pathlib.Path(__file__).parent
sys.path.append(str(HERE / "src"))

def calling(count):
    def solve(fun, x0):
        for _ in range(int(count())):
            fun(x0)
    return solve

def output(*words, **how):
    return subprocess.check_output(words, **how)

@calling
def lazy_import():
    import mylab.core
    return mylab.core.K

@calling
def by_path():
    spec = importlib.util.spec_from_file_location("anything", HERE / "loose.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module.K

@calling
def installed():
    import somelib
    return somelib.version('some-lib')

@calling
def optional():
    try:
        from faster import K
    except ImportError:
        K = 3
    return K

@calling
def extension():
    import core
    return core.K

data = calling(lambda: (HERE / "data.txt").read_text())
working_folder = calling(lambda: open("here.txt").read())
far_away = calling(lambda: open(os.environ["FAR"]).read())
listing = calling(lambda: sum(int(open(f).read()) for f in glob.glob(f"{HERE}/parts/*.txt")))
script = calling(lambda: output("sh", HERE / "outer.sh"))
shell = calling(lambda: output("cat line.txt", shell=True, cwd=HERE))
on_path = calling(lambda: output("count"))
python = calling(lambda: output(sys.executable, HERE / "child.py"))
declared = calling(lambda: output("sh", "-c", "cat *.dat", cwd=HERE))

@calling
def logs():
    with open(HERE / "run.log", "a+") as log:
        print(os.getpid(), file=log)
    subprocess.run(f"echo $$ >> shell.log; echo $$ > {HERE}/result.txt", shell=True)
    (HERE / "result.txt").read_text()
    return 3
"""
C = """#include <Python.h>
static struct PyModuleDef d = {PyModuleDef_HEAD_INIT, "core", 0, -1};
PyMODINIT_FUNC PyInit_core(void) {
    PyObject *m = PyModule_Create(&d); PyModule_AddIntConstant(m, "K", @); return m;
}"""
# For each solver, the file that it uses; @ is 3 before the edit and 7 after it.
FILES = {
    "lazy_import": ("study/src/mylab/core.py", "K = @"),
    "by_path": ("study/loose.py", "K = @"),
    "data": ("study/data.txt", "@"),
    "working_folder": ("here.txt", "@"),
    "far_away": ("../far/data.txt", "@"),
    "script": ("study/inner.sh", "echo @"),
    "shell": ("study/line.txt", "@"),
    "on_path": ("../bin/count", "#!/bin/sh\necho @"),
    "python": ("study/childs_helper.py", "K = @"),
    "declared": ("study/unseen.dat", "@"),
    "installed": ("../site-packages/some_lib-1.dist-info/METADATA", "Name: some-lib\nVersion: @"),
}
OTHERS = {
    "study/mine.py": MINE,
    "../site-packages/somelib/__init__.py": "from importlib.metadata import version",
    "../site-packages/some_lib-1.dist-info/RECORD": "somelib/__init__.py,,",
    "study/src/mylab/__init__.py": "",
    "study/parts/a.txt": "3",
    "study/outer.sh": '. "$(dirname "$0")/inner.sh"',
    "study/child.py": "import childs_helper\nprint(childs_helper.K)",
}
HAS_COMPILER = shutil.which("cc") and Path(sysconfig.get_path("include"), "Python.h").exists()


def write_version(k):
    write({name: text.replace("@", str(k)) for name, text in FILES.values()})
    Path("../bin/count").chmod(0o755)
    if HAS_COMPILER:
        words = ["cc", "-shared", "-fPIC", f"-I{sysconfig.get_path('include')}", "-xc", "-"]
        code = C.replace("@", str(k)).encode()
        subprocess.run([*words, "-o", "study/core.so"], input=code, check=True)


def test_every_kind_of_edit_and_none(tmp_path, monkeypatch, capfd):
    (tmp_path / "project").mkdir()
    monkeypatch.chdir(tmp_path / "project")
    monkeypatch.setenv("FAR", str(tmp_path / "far/data.txt"))
    monkeypatch.setenv("PATH", str(tmp_path / "bin"), prepend=":")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site-packages"))
    write(OTHERS)
    write_version(3)
    edited = [*FILES, "optional", "listing", *["extension"] * bool(HAS_COMPILER)]

    def run():
        solvers = [
            {"name": f"study/mine.py:{name}", "label": name}
            | ({"depends": ["study/*.dat"]} if name == "declared" else {})
            for name in (*edited, "logs")
        ]
        runs = experiments.run(solvers=solvers, seeds=2, **ONE).runs()
        assert (runs.status == "stopped").all(), runs.message.tolist()
        return dict(zip(runs.solver, runs.evals, strict=True)), capfd.readouterr().err

    assert set(run()[0].values()) == {3}
    assert str(tmp_path) not in pd.read_parquet("out/runs").to_csv()
    shutil.move(tmp_path / "project", tmp_path / "far/moved")
    monkeypatch.chdir(tmp_path / "far/moved")
    assert "No solver needs to run" in (log := run()[1]), log
    shutil.move(tmp_path / "far/moved", tmp_path / "project")
    monkeypatch.chdir(tmp_path / "project")

    write_version(7)
    write({"study/faster.py": "K = 7", "study/parts/b.txt": "4"})
    evals, log = run()
    assert evals == dict.fromkeys(edited, 7) | {"logs": 3}
    assert "Reusing 2 stored runs" in log
    assert "mine.py:lazy_import: study/src/mylab/core.py changed" in log
    assert len(pd.read_parquet("out/superseded")) == 2 * len(edited)
    versions = experiments.load("out").runs().set_index("solver").solver_version
    assert "some-lib 7" in versions["installed"].iloc[0]


def test_undoing_an_edit_brings_the_runs_back_unless_they_were_rerun(cwd, cli):
    disk = Path("/dev/shm") if Path("/dev/shm").is_dir() else cwd  # system folders hold data too
    words = ["run", "--solvers", "s.py:solve", "--problems", "BEALE", "--no-plot", "--out", "out"]
    with tempfile.TemporaryDirectory(dir=disk) as folder:
        data = Path(folder, "count")
        write({"s.py": f"def solve(fun, x0):\n    [fun(x0) for _ in open({str(data)!r}).read()]"})

        def run(text, *more):
            data.write_text(text)
            ran = "1 run to do" in cli(*words, *more).stderr
            return ran, experiments.load("out").runs().evals[0]

        assert [run(text) for text in ("a", "ab", "a", "ab")] == [(1, 1), (1, 2), (0, 1), (0, 2)]
        assert [run("ab", "--rerun", "s.py:solve"), run("a")] == [(1, 2), (1, 1)]


def test_output_does_not_outlive_its_runs(cwd, cli):
    write({"s.py": "def solve(fun, x0):\n    fun(x0)"})
    words = ["run", "--solvers", "s.py:solve", "--problems", "BEALE", "--no-plot", "--out", "out"]
    cli(*words)
    names = ["figures/noise-free-data.pdf", "report.html", "ranking.md", "ranking.tex"]
    write({f"out/{name}": "old" for name in names})
    assert "Out of date" not in cli(*words).stderr
    write({"s.py": "def solve(fun, x0):\n    fun(2 * x0)"})
    assert f"_output: {', '.join(names)}. " in cli(*words).stderr
    assert not any((cwd / "out" / name).exists() for name in names)
    assert (cwd / "out/superseded/_output/ranking.tex").read_text() == "old"


def test_runs_that_an_earlier_release_made_wrongly_are_made_again(cwd, capfd):
    def solve(fun, x0, bounds, seed=0):
        fun(x0)

    settings = ONE | {"solvers": ["nelder-mead", "powell", solve], "problems": "HS1", "budget": 5}
    experiments.run(**settings)
    with Store.writing(cwd / "out") as store:
        store.adopt([replace(record, runner_revision=0) for record in store.runs.values()])
    capfd.readouterr()
    experiments.run(**settings)
    said = capfd.readouterr().err
    assert "simplex could collapse" in said and "`seed` was not" in said and "2 runs to do" in said


def test_rerun_and_what_an_unfinished_batch_shows(cwd, cli, monkeypatch):
    write({"s.py": "import os\ndef solve(fun, x0):\n    fun(x0 * float(os.environ['FACTOR']))"})
    figures = [{"name": name, "problems": name} for name in ("BEALE", "mw07-rosenbrock")]
    settings = {"solvers": "s.py:solve,pds", "figures": figures, "out": "out", "plot": False}
    monkeypatch.setenv("FACTOR", "1")
    before = experiments.run(budget=5, jobs=1, **settings).runs()
    write(
        {
            "e.toml": f"solvers = 's.py:solve,pds'\nbudget = 5\nfigures = {figures}".replace(
                "': ", "' = "
            )
        }
    )
    monkeypatch.setenv("FACTOR", "0.5")
    words = ["run", "e.toml", "--out", "out", "--no-plot", "--jobs", "1", "--figure", "BEALE"]
    assert "1 run to do" in cli(*words, "--rerun", "s.py:solve").stderr
    after = experiments.load("out")
    assert after.figures == ["BEALE"]  # the other one's run is of the old factor
    assert (after.runs().best == before.best[:2]).tolist() == [False, True]
    assert "missing" not in cli("report", "out").stderr
    assert "did you mean 'pds'" in cli(*words, "--rerun", "psd").stderr


def test_an_edit_during_the_batch_mixes_no_versions(cwd, cli):
    solver = """
import subprocess, helper
from numpy.random import default_rng
def solve(fun, x0, rng):
    fun(x0 * helper.K)
    if rng.random() == default_rng(1).random():
        subprocess.run(["sh", "-c", "echo K = 20 | tee helper.p[y]"])
"""
    write({"s.py": solver, "helper.py": "K = 1"})
    words = ["--solvers", "s.py:solve", "--problems", "BEALE", "--seeds", "4", "--jobs", "1"]
    result = cli("run", *words, "--no-plot", "--out", "out")
    assert (result.returncode, "helper.py changed during `fle run`" in result.stderr) == (1, True)
    assert experiments.load("out").runs().seed.tolist() == [2, 3]


def test_in_a_notebook_the_code_in_memory_runs(cwd, monkeypatch):
    text = "CALLS = {}\ndef solve(fun, x0):\n    for _ in range(CALLS):\n        fun(x0)\n"
    write({"notebook_lab.py": text.format(3)})
    monkeypatch.syspath_prepend(cwd)
    lab = importlib.import_module("notebook_lab")
    monkeypatch.setitem(sys.modules, "notebook_lab", sys.modules.pop("notebook_lab"))

    def evals(seeds):
        return experiments.run(solvers=[lab.solve], seeds=seeds, **ONE).runs().evals.tolist()

    assert evals(1) == [3]
    write({"notebook_lab.py": text.format(7)})
    assert evals(2) == [3, 3]
    lab.CALLS = 5
    assert evals(2) == [5, 5]


@pytest.mark.parametrize("where", ["solver", "problem"])
def test_depends_must_name_a_file(cwd, where):
    from problems import Problem

    lacking = {"depends": ["mesh.dat"]}
    solver = {"name": "pds", **(lacking if where == "solver" else {})}
    problem = Problem("p", sum, [1], **(lacking if where == "problem" else {}))
    with pytest.raises(ValueError, match=r"depends: no file .* 'mesh.dat'"):
        experiments.run(solvers=[solver], problems=problem)
