"""Users' functions and problems, in a form that can be sent to a worker and loaded there."""

import importlib
import linecache
import os
import pickle
import sys
import traceback
import types
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from functools import cache, reduce
from pathlib import Path
from typing import Any

import cloudpickle

from experiments.common.job import digest
from experiments.common.textfile import read_text
from fle.checks import unknown


@dataclass(frozen=True)
class FileCode:
    """It carries the text, so that an edit during a batch changes nothing."""

    path: Path
    text: str
    attribute: str

    def __call__(self) -> Any:
        return _attribute(_module_from_text(self.path, self.text), self.attribute, self.path.name)


@dataclass(frozen=True)
class ModuleCode:
    module: str
    attribute: str
    search_path: tuple[str, ...]

    def __call__(self) -> Any:
        _extend_path(self.search_path)
        with _loading(self.module):
            module = importlib.import_module(self.module)
        return _attribute(module, self.attribute, self.module)


@dataclass(frozen=True)
class PickledCode:
    content: bytes
    search_path: tuple[str, ...]

    def __call__(self) -> Any:
        _extend_path(self.search_path)
        return _unpickled(self.content)


Code = FileCode | ModuleCode | PickledCode
_unpickled = cache(pickle.loads)


def from_reference(reference: str, base: Path) -> FileCode | ModuleCode:
    """Read 'file.py:name' or 'module:name'."""
    place, _, attribute = (part.strip() for part in reference.rpartition(":"))
    if not place or not all(part.isidentifier() for part in attribute.split(".")):
        raise ValueError(f"cannot read {reference!r}; write FILE.py:NAME or MODULE:NAME")
    if place.lower().endswith(".py"):
        path = (base / Path(place).expanduser()).resolve()
        return FileCode(path, read_text(path), attribute)
    return ModuleCode(place, attribute, _search_path(base))


def from_object(value: Any) -> PickledCode:
    try:
        return PickledCode(cloudpickle.dumps(value), _search_path(Path.cwd()))
    except (pickle.PicklingError, TypeError) as error:
        raise ValueError(f"{value!r} cannot be sent to a worker process: {error}") from None


def _search_path(base: Path) -> tuple[str, ...]:
    return tuple(os.path.realpath(entry) for entry in (*sys.path, str(base)))


def _extend_path(folders: tuple[str, ...]) -> None:
    # At the end, so that a user's solvers.py or problems.py hides nothing.
    sys.path.extend([folder for folder in dict.fromkeys(folders) if folder not in sys.path])


@cache
def _module_from_text(path: Path, text: str) -> types.ModuleType:
    module = types.ModuleType(f"_fle_user_{digest(text)}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    linecache.cache[str(path)] = (len(text), None, text.splitlines(keepends=True), str(path))
    _extend_path((str(path.parent),))
    with _loading(path.name):
        exec(compile(text, path, "exec"), vars(module))
    return module


@contextmanager
def _loading(name: str) -> Iterator[None]:
    try:
        with redirect_stdout(sys.stderr):
            yield
    except (Exception, SystemExit) as error:
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.name == "<module>"]
        where = f" (line {frames[0].lineno})" if frames else ""
        raise ValueError(f"cannot load {name}{where}: {type(error).__name__}: {error}") from error


def _attribute(module: types.ModuleType, attribute: str, place: str) -> Any:
    try:
        return reduce(getattr, attribute.split("."), module)
    except AttributeError:
        names = [name for name in vars(module) if not name.startswith("_")]
        raise ValueError(f"{place}: {unknown('name', attribute, names)}") from None
