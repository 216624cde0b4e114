"""Hashes of users' code, which change when its behaviour may and are the same in every process."""

import ast
import copyreg
import functools
import hashlib
import sys
import sysconfig
import types
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from experiments.common.job import digest
from experiments.common.textfile import read_text

_INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
_OWN = ("fle", "solvers", "problems", "profiles", "experiments")


def of_file(path: Path, text: str, root: Path | None = None) -> str:
    """Hash a source file with the files under `root` (its folder) that it imports, at any depth."""
    texts, pending = {path: text}, [path]
    while pending:
        current = pending.pop()
        for found in _imported_files(texts[current], current, root or path.parent):
            if found not in texts:
                texts[found] = read_text(found)
                pending.append(found)
    return digest("\0".join(texts.values()))


def of_module(module: types.ModuleType) -> str:
    package = sys.modules.get(module.__name__.partition(".")[0], module)
    version = str(getattr(package, "__version__", ""))
    file = getattr(module, "__file__", None) or ""
    if not file.endswith(".py") or (version and _is_library(module)):
        return digest(f"{module.__name__} {version}")
    path = Path(file)
    depth = module.__name__.count(".") + (path.name == "__init__.py")
    # The root of an installed package holds every other package too.
    return of_file(path, read_text(path), None if _is_library(module) else path.parents[depth])


def _imported_files(text: str, importer: Path, root: Path) -> Iterator[Path]:
    with suppress(SyntaxError):
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Import):
                base, names = root, [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                base = importer.parents[node.level - 1] if node.level else root
                module = node.module or ""
                names = [module, *(f"{module}.{alias.name}" for alias in node.names)]
            else:
                continue
            for name in names:
                if base == root and name.partition(".")[0] in _OWN:
                    continue
                stem = base.joinpath(*name.split("."))
                yield from filter(Path.is_file, (Path(f"{stem}.py"), stem / "__init__.py"))


def _is_library(module: types.ModuleType | None) -> bool:
    if module is None or module.__name__ == "__main__":
        return False
    file = getattr(module, "__file__", None)
    return file is None or file.startswith(_INSTALLED) or module.__name__.partition(".")[0] in _OWN


def of_object(value: Any) -> str:
    """Hash a value by its content; a function by its code and all that it refers to."""
    hasher = hashlib.sha256()
    seen: dict[int, Any] = {}  # it holds the objects, so that no id is used twice
    pending = [value]
    while pending:
        item = pending.pop()
        if isinstance(item, str | bytes | int | float | complex | None):
            hasher.update(repr(item).encode(errors="replace") + b"\0")
        elif id(item) not in seen:
            if not isinstance(item, tuple):  # whether equal tuples are one object is an accident
                seen[id(item)] = item
            parts = _parts(item)
            pending += [*parts, len(parts), type(item).__name__]
    return hasher.hexdigest()[:20]


def _parts(item: Any) -> list[Any]:
    if isinstance(item, list | tuple):
        return list(item)
    if isinstance(item, dict):
        return [*item, *item.values()]
    if isinstance(item, set | frozenset):
        return sorted(map(of_object, item))
    if isinstance(item, np.ndarray) and not item.dtype.hasobject:
        return [item.shape, item.dtype.str, hashlib.sha256(item.tobytes()).digest()]
    if isinstance(item, types.ModuleType):
        return [item.__name__ if _is_library(item) else of_module(item)]
    if isinstance(item, types.CodeType):
        return [item.co_code, item.co_consts, item.co_names]
    if isinstance(item, functools.partial):
        return [item.func, item.args, item.keywords]
    if isinstance(item, types.MethodType):
        return [item.__func__, item.__self__]
    if isinstance(item, property):
        return [item.fget]
    if isinstance(item, types.FunctionType | type):
        return _definition(item)
    if (inner := getattr(item, "__wrapped__", None)) is not None:  # compiled, cached or static
        return [inner]
    try:
        reduce = copyreg.dispatch_table.get(type(item))
        reduced: Any = reduce(item) if reduce else item.__reduce_ex__(2)
    except Exception:
        return []  # a lock or an open file: no content to go by
    if isinstance(reduced, str):
        return [reduced]
    return [
        type(item),
        *(list(part) if isinstance(part, Iterator) else part for part in reduced[1:]),
    ]


def _definition(item: types.FunctionType | type) -> list[Any]:
    library = _is_library(sys.modules.get(item.__module__))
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
    return [item.__code__, item.__defaults__, item.__kwdefaults__, cells, used]


def _names(code: types.CodeType) -> Iterator[str]:
    yield from (name for name in code.co_names if not name.startswith("__"))
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names(constant)
