"""Lets a user's folder have a `solvers.py` or a `problems/` of its own beside our packages.

The user's module gets the name, as it would without us. What it lacks of our public names is
taken from ours, so that a `problems.py` can say `from problems import Problem`.
"""

import importlib
import importlib.util
import pkgutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

from experiments.common.packages import OWN, ROOT, own_package

_ours: dict[str, ModuleType] = {}  # those that have given up their name


def is_ours(module: Any) -> bool:
    return own_package(str(getattr(module, "__file__", ""))) is not None


class _Lender:
    """A finder that lends our public names to a user's module of the same name."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if name not in _ours:
            return None
        spec = PathFinder.find_spec(name)
        if spec is not None and spec.loader is not None:
            vars(spec.loader)["create_module"] = lambda _: new_module(name)
        return spec


def new_module(name: str) -> ModuleType:
    module = ModuleType(name)
    if name in _ours:

        def borrow(attribute: str) -> Any:
            if attribute in _ours[name].__all__:
                return getattr(_ours[name], attribute)
            raise AttributeError(f"module {name!r} has no attribute {attribute!r}")

        vars(module)["__getattr__"] = borrow
    return module


def make_way(name: str, theirs: ModuleSpec) -> None:
    """Let the next `import name` find the user's module or folder."""
    folders = list(theirs.submodule_search_locations or ())
    shared = _shared_submodules(name, folders)
    if theirs.origin is None and not shared and name not in sys.modules:
        return  # a folder without __init__.py, which our package takes in when it is imported
    with ours_first():
        # Later, what these import on demand could not be found through its package.
        if name in ("fle", "solvers"):
            importlib.import_module("solvers.registry")
        ours = _ours.get(name) or importlib.import_module(name)
        for public in ours.__all__ if name == "fle" else ():
            getattr(ours, public)
    for child in shared:
        forget(f"{name}.{child}")
        vars(ours).pop(child, None)
    if theirs.origin is None:
        ours.__path__ = [*folders, *ours.__path__]
    else:
        _give_up(name, ours)


def _give_up(name: str, ours: ModuleType) -> None:
    if not _ours:
        sys.meta_path.insert(sys.meta_path.index(PathFinder), _Lender())
    _ours[name] = ours
    sys.modules.pop(name, None)


def forget(name: str) -> None:
    for loaded in [m for m in sys.modules if m == name or m.startswith(f"{name}.")]:
        del sys.modules[loaded]


def _shared_submodules(name: str, folders: Sequence[str]) -> list[str]:
    theirs = [module.name for module in pkgutil.iter_modules(folders)]
    return [m.name for m in pkgutil.iter_modules([f"{ROOT}/{name}"]) if m.name in theirs]


class _OursFirst:
    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [ROOT]) if name in OWN else None


@contextmanager
def ours_first() -> Iterator[None]:
    """Find our packages, also with a user's folder on PYTHONPATH."""
    sys.meta_path.insert(0, finder := _OursFirst())
    try:
        yield
    finally:
        sys.meta_path.remove(finder)


@contextmanager
def theirs_first() -> Iterator[None]:
    """Undo `ours_first` while a user's code runs in this process."""
    finders = [finder for finder in sys.meta_path if isinstance(finder, _OursFirst)]
    for finder in finders:
        sys.meta_path.remove(finder)
    try:
        yield
    finally:
        sys.meta_path[:0] = finders


def import_ours(wanted: str) -> ModuleType:
    """Import a module of ours, also in a script whose folder hides some of our packages."""
    specs = {} if wanted in sys.modules else {n: _hiding(n) for n in OWN}
    hiding = {name: spec for name, spec in specs.items() if spec is not None}
    if not hiding:
        return importlib.import_module(wanted)
    for name, spec in hiding.items():
        # Jobs are pickled, and a pickle names each class by its module.
        if shared := _shared_submodules(name, spec.submodule_search_locations or ()):
            raise ImportError(
                f"full-low-evaluation has a module {name}.{shared[0]} too, and cannot work in one "
                f"script with yours; rename {name}/{shared[0]}.py or {name}/, or use `fle run`"
            )
    theirs = {name: sys.modules.pop(name, None) for name in hiding}
    with ours_first():
        found = importlib.import_module(wanted)
        for name in hiding:  # later, a module of ours could not be found through its package
            for module in pkgutil.iter_modules([f"{ROOT}/{name}"]):
                importlib.import_module(f"{name}.{module.name}")
    for name, imported in theirs.items():
        _give_up(name, sys.modules[name])
        if imported is not None:
            sys.modules[name] = imported
    return found


def _hiding(name: str) -> ModuleSpec | None:
    spec = importlib.util.find_spec(name)
    return spec if spec and spec.origin and not own_package(spec.origin) else None
