"""Hashes of objects in memory, which change when their behaviour may, and in no other case."""

import copyreg
import functools
import hashlib
import os
import subprocess
import sys
import threading
import types
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import suppress
from pathlib import Path, PurePath
from typing import Any, NamedTuple

import numpy as np

from experiments.inputs.usercode.modules import is_users

# What these hold is new in every process. What they run or read is watched in the run.
_HANDLES = (subprocess.Popen, threading.Thread, Executor)
_HANDLE_PACKAGES = ("multiprocessing", "logging", "tempfile", "socket")


class Fingerprint(NamedTuple):
    digest: str
    modules: frozenset[str]  # the user's modules that the object reaches into


def of_object(value: Any, home: Path | None = None) -> Fingerprint:
    """Hash a value by its content; a function by its code and all that it refers to.

    Paths count from `home`, so that a study can be moved. Without it, they do not count.
    """
    hasher, modules = hashlib.sha256(), set[str]()
    # The order in which objects were first met. It holds them, so that no id is used twice.
    seen: dict[int, tuple[int, Any]] = {}
    pending = [value]
    while pending:
        item = pending.pop()
        if isinstance(item, str | PurePath) and _is_absolute(str(item)):
            text = f"{item}/".replace(os.sep, "/")
            item = "/" if home is None else text.replace(f"{home.as_posix()}/", "./", 1)
        elif isinstance(item, PurePath):  # its class and its separator are those of the system
            item = "path", item.as_posix()
        if isinstance(item, str | bytes | int | float | complex | None):
            hasher.update(repr(item).encode(errors="replace") + b"\0")
        elif isinstance(item, set | frozenset):
            members = [of_object(member, home) for member in item]
            modules.update(*(member.modules for member in members))
            pending += [*sorted(member.digest for member in members), len(members), "set"]
        elif id(item) in seen:
            pending += [seen[id(item)][0], "again"]
        else:
            if not isinstance(item, tuple):  # whether equal tuples are one object is an accident
                seen[id(item)] = len(seen), item
            if (module := _module_of(item)) is not None and is_users(module):
                modules.add(module.__name__)
            parts = _parts(item)
            pending += [*parts, len(parts), type(item).__name__]
    return Fingerprint(hasher.hexdigest()[:20], frozenset(modules - {"__main__"}))


def _is_absolute(text: str) -> bool:
    """On Windows it needs a drive, since other text may start with a backslash too."""
    drive, rest = os.path.splitdrive(text)
    return text.startswith("/") or (bool(drive) and rest.startswith(("/", os.sep)))


def _module_of(item: Any) -> types.ModuleType | None:
    if isinstance(item, types.FunctionType | type):
        return sys.modules.get(item.__module__)
    return item if isinstance(item, types.ModuleType) else None


def _is_library(module: types.ModuleType | None) -> bool:
    return module is not None and module.__name__ != "__main__" and not is_users(module)


def _parts(item: Any) -> list[Any]:
    if type(item) in (list, tuple):  # a subclass may hold more, and is taken apart below
        return list(item)
    if type(item) is dict:
        return [*item, *item.values()]
    if isinstance(item, _HANDLES) or type(item).__module__.partition(".")[0] in _HANDLE_PACKAGES:
        return []
    if isinstance(item, np.ndarray) and not item.dtype.hasobject:
        return [item.shape, item.dtype.str, hashlib.sha256(item.tobytes()).digest()]
    if isinstance(item, types.ModuleType):
        names = {} if _is_library(item) else vars(item)
        return [item.__name__, {k: v for k, v in names.items() if not k.startswith("__")}]
    if isinstance(item, types.CodeType):
        parameters = item.co_varnames[: item.co_argcount + item.co_kwonlyargcount]
        return [item.co_code, item.co_exceptiontable, item.co_consts, item.co_names, parameters]
    if isinstance(item, functools.partial):
        return [item.func, item.args, item.keywords]
    if isinstance(item, types.MethodType):
        return [item.__func__, item.__self__]
    if isinstance(item, property):
        return [item.fget, item.fset]
    if isinstance(item, types.FunctionType | type):
        return _definition(item)
    inner = getattr(item, "__wrapped__", None)
    if inner is not None and _is_library(_module_of(type(item))):  # compiled, cached or static
        return [inner]
    try:
        reduce = copyreg.dispatch_table.get(type(item))
        reduced: Any = reduce(item) if reduce else item.__reduce_ex__(2)
    except Exception:
        return []  # a lock: no content to go by
    if isinstance(reduced, str):
        return [reduced]
    return [
        type(item),
        *(list(part) if isinstance(part, Iterator) else part for part in reduced[1:]),
    ]


def _definition(item: types.FunctionType | type) -> list[Any]:
    library = _is_library(_module_of(item))
    if isinstance(item, types.FunctionType):  # functools.wraps copies the name of the module
        library = _is_library(sys.modules.get(item.__globals__.get("__name__", "")))
    if isinstance(item, type):
        members = {} if library else vars(item)
        hidden = ("__module__", "__slotnames__", "__firstlineno__", "__dataclass_fields__")
        own = {name: member for name, member in members.items() if name not in hidden}
        return [item.__qualname__, own, () if library else item.__bases__]
    cells = []
    for cell in item.__closure__ or ():
        with suppress(ValueError):  # not yet bound
            cells.append(cell.cell_contents)
    if library:
        return [item.__module__, item.__qualname__, cells]
    used = {
        name: item.__globals__[name] for name in _names(item.__code__) if name in item.__globals__
    }
    return [item.__code__, item.__defaults__, item.__kwdefaults__, vars(item), cells, used]


def _names(code: types.CodeType) -> Iterator[str]:
    yield from (name for name in code.co_names if not name.startswith("__"))
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names(constant)
