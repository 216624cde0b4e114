"""A solver as it is in a git revision."""

import subprocess
import zipfile

import pytest
from conftest import write
from toolchain import need

import experiments

SOLVER = """
import sys
from pathlib import Path
import helper, lab.core
sys.path.insert(0, {fixed!r})
import fixed

def solve(fun, x0):
    data = int(Path(__file__).with_name("data.txt").read_text())
    open("settings.txt").close()
    fun([helper.K + 10 * lab.core.K + 100 * fixed.K + 1000 * data])
"""
PROBLEM = """
import helper
from problems import Problem
p = Problem("p", lambda x: x[0] + helper.K / 10, [9999])
"""


def git(*words):
    who = ["-c", "user.name=A", "-c", "user.email=a@example.org", "-c", "commit.gpgsign=false"]
    return subprocess.check_output(["git", *who, *words], text=True)


def write_version(k):
    write(dict.fromkeys(("code/helper.py", "src/lab/core.py", "far/fixed.py"), f"K = {k}"))
    write({"code/data.txt": str(k), "settings.txt": str(k)})


@pytest.fixture
def repository(cwd, monkeypatch):
    need("git")
    monkeypatch.setenv("PYTHONPATH", str(cwd / "src"))  # as an editable install would
    write({"code/mine.py": SOLVER.format(fixed=str(cwd / "far")), "code/p.py": PROBLEM})
    write({"src/lab/__init__.py": "", ".gitattributes": "code/data.txt export-ignore"})
    write({".gitignore": "out\n__pycache__\n*.zip"})
    write_version(1)
    git("init", "-q", "-b", "main")
    git("add", ".")
    git("commit", "-qm", "One")


def test_a_revision_has_its_own_helpers_and_follows_its_branch(repository, cli):
    def run():
        solvers = "code/mine.py:solve,code/mine.py:solve@main"
        words = ["--solvers", solvers, "--problems", "code/p.py:p", "--jobs", "1", "--no-plot"]
        said = cli("run", *words, "--out", "out").stderr
        return experiments.load("out").runs().best.tolist(), said

    write_version(2)
    before = git("status", "--porcelain"), git("ls-files", "--stage")
    best, said = run()
    assert best == [2222.2, 1111.2]  # the problem has today's helper under both
    assert "read today's settings.txt, which is not as it is in main" in said
    assert (git("status", "--porcelain"), git("ls-files", "--stage")) == before

    assert cli("archive", "out").returncode == 0
    with zipfile.ZipFile("out.zip") as archive:
        helpers = [archive.read(name) for name in archive.namelist() if name.endswith("/core.py")]
    assert sorted(helpers) == [b"K = 1", b"K = 2"]

    git("commit", "-qm", "Nothing", "--allow-empty")
    assert "No solver needs to run" in run()[1]
    git("commit", "-qam", "Two")
    best, said = run()
    assert best == [2222.2, 2222.2] and "1 run to do" in said


@pytest.mark.parametrize(
    ("solver", "cause"),
    [
        ("code/mine.py:solve@nowhere", "has no revision 'nowhere'"),
        ("code/mine.py:solve@--all", "has no revision '--all'"),
        ("new.py:solve@main", "new.py is not in the revision main"),
        ("json:loads@main", "json:loads is not imported from the repository"),
        ("/mine.py:solve@main", "needs a git repository"),
    ],
)
def test_a_bad_revision_names_its_cause(repository, solver, cause):
    write({"new.py": "def solve(fun, x0): ..."})
    with pytest.raises(ValueError, match=cause):
        experiments.run(solvers=solver, problems="BEALE")
