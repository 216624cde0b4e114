"""What `fle._system` promises on every system."""

import importlib
import pkgutil
import re
import subprocess
import sys
import threading
import types

import pytest
from conftest import ROOT, alive, wait_for

import fle
from fle import _system

PYTHON = [sys.executable, "-Sc"]


def test_a_file_is_replaced_whole_or_not_at_all(tmp_path):
    path = tmp_path / "résumé τ.txt"
    with _system.replacing(path) as file:
        file.write(b"old")
    with pytest.raises(TypeError), _system.replacing(path) as file:
        file.writelines([b"half", None])
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == {path.name: b"old"}


def test_a_reader_does_not_keep_a_file_from_being_replaced_or_removed(tmp_path):
    (path := tmp_path / "runs").write_bytes(b"old")
    threading.Timer(0.05, path.open("rb").close).start()
    with _system.replacing(path) as file:
        file.write(b"new")
    assert path.read_bytes() == b"new"
    (timer := threading.Timer(0.05, path.open("rb").close)).start()
    _system.remove(path)
    timer.join()
    assert not path.exists()


def test_a_locked_file_has_one_writer_and_any_readers(tmp_path):
    with (path := tmp_path / "log").open("a+b") as first, path.open("a+b") as second:
        assert _system.try_lock(first)
        first.write(b"line")
        first.flush()
        assert not _system.try_lock(second)
        assert path.read_bytes() == b"line"
        first.close()
        assert _system.try_lock(second)


def test_a_tree_ends_with_what_its_root_has_left_behind(cwd):
    sleep = [*PYTHON, "import time; time.sleep(600)"]
    code = f"import subprocess; print(subprocess.Popen({sleep!r}).pid, flush=True)"
    with (cwd / "pids").open("wb") as pids:
        tree = _system.ProcessTree([*PYTHON, code], stdin=subprocess.DEVNULL, stdout=pids)
    assert tree.wait() == 0 and alive(cwd / "pids")
    tree.close()
    wait_for(lambda: not alive(cwd / "pids"))


def test_memory_is_shared_by_its_name(tmp_path):
    first, same, other = (_system.shared_memory(tmp_path / name, 8) for name in "aab")
    first[:1] = b"x"
    assert (same[:1], other[:1]) == (b"x", b"\0")


def test_a_command_is_read_back_as_it_was_written(tmp_path):
    words = [str(tmp_path / "my solver"), "mine.py:solve[a=1,b=2]", "--x=é", "it's", ""]
    assert _system.split_command(_system.join_command(words)) == words


@pytest.mark.parametrize("name", ["aux", "NUL.tar.gz", "Con .pdf", "com1", "LPT²"])
def test_the_names_of_devices(name):
    assert _system.is_device_name(name) and not _system.is_device_name(f"{name[:3]}_{name[3:]}")


def test_no_other_module_asks_for_the_system():
    asking = [
        path.relative_to(ROOT).as_posix()
        for package in ("fle", "solvers", "problems", "profiles", "experiments")
        for path in sorted((ROOT / package).rglob("*.py"))
        if re.search(r"sys\.platform|os\.name\b|import fcntl", path.read_text(encoding="utf-8"))
    ]
    layer = [f"fle/_system/{name}.py" for name in ("__init__", "posix", "windows")]
    assert asking == [*layer, "experiments/inputs/watching/witness.py"]


def test_no_module_hides_a_public_name_that_is_imported_on_demand():
    for module in pkgutil.iter_modules(fle.__path__):
        importlib.import_module(f"fle.{module.name}")
    assert not any(isinstance(getattr(fle, name), types.ModuleType) for name in fle.__all__)
