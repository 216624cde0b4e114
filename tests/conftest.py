import os
import signal
import subprocess
import sys
import sysconfig
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

# A shell's background job ignores Ctrl-C, and so would every process that the tests start.
signal.signal(signal.SIGINT, signal.default_int_handler)

ROOT = Path(__file__).parent.parent
os.environ["XDG_CACHE_HOME"] = str(ROOT / ".pytest_cache" / "xdg")
DATA = ROOT / "tests" / "data"
FLE = str(Path(sysconfig.get_path("scripts"), "fle"))
ON_WINDOWS = sys.platform == "win32"


def rosenbrock(x):
    return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))


def sphere(x):
    return float(np.sum((x - 0.7) ** 2))


def noisy_sphere():
    rng = np.random.default_rng(1)
    return lambda x: sphere(x) + 0.1 * rng.normal()


def tell_until_done(search, fun):
    while not search.done:
        search.tell([fun(x) for x in search.ask()])
    return search.result()


class Spy:
    """An objective that remembers its calls."""

    def __init__(self, fun):
        self.fun, self.points, self.values = fun, [], []

    def __call__(self, x):
        self.points.append(np.array(x))
        self.values.append(self.fun(x))
        return self.values[-1]


@pytest.fixture
def cwd(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(params=["spawn"] if ON_WINDOWS else ["fork", "spawn"])
def start_method(request, monkeypatch):
    """Repeat the test for each way in which this system can start a run."""
    monkeypatch.setenv("FLE_START_METHOD", request.param)
    return request.param


@pytest.fixture
def cli(cwd, capfd):
    """Run `fle` in this process, in an empty folder."""
    from experiments.cli import main

    def run(*words):
        capfd.readouterr()
        try:
            code = main([str(word) for word in words])
        except SystemExit as exit_:
            code = exit_.code
        return subprocess.CompletedProcess(words, code, *capfd.readouterr())

    return run


def command(*words, **kwargs):
    """Run the installed `fle` in a process of its own."""
    words = [FLE, *map(os.fspath, words)]
    return subprocess.run(words, capture_output=True, text=True, check=False, **kwargs)


def wait_for(condition, seconds=45):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def alive(pids_file):
    living = []
    for pid in map(int, pids_file.read_text().split()):
        try:
            if psutil.Process(pid).status() != psutil.STATUS_ZOMBIE:
                living.append(pid)
        except psutil.NoSuchProcess:
            pass
    return living


@pytest.fixture
def hostile(cwd):
    (cwd / "bad.py").write_bytes((DATA / "hostile.py").read_bytes())
    return lambda *names: [f"bad.py:{name}" for name in names]


def write(files):
    """Write texts by their paths, from the working folder."""
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text, encoding="utf-8")
