"""Users' functions and problems, in a form that can be sent to another process and loaded there.

Calling one loads it, and changes the process for good: only a probe or a run may do so.
"""

import difflib
import importlib.util
import inspect
import linecache
import pickle
import re
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, reduce
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from experiments.common.origin import Checkout
from experiments.common.packages import OWN
from experiments.common.textfile import read_text
from experiments.inputs.usercode import shadowing
from experiments.inputs.usercode.modules import SearchPath


@dataclass(frozen=True)
class FileCode:
    """It carries the text, so that an edit during a batch changes nothing."""

    path: Path
    text: str
    module: str
    attribute: str
    search_path: SearchPath

    def __call__(self) -> Any:
        self.search_path.enter()
        module = sys.modules.get(self.module)
        if module is None or getattr(module, "__file__", None) != str(self.path):
            module = self._import(self.module)
        return _attribute(module, self.attribute, self.path.name)

    def compiled(self) -> CodeType:
        return _compiled(self.text, str(self.path))

    def _import(self, name: str) -> ModuleType:
        module, file = shadowing.new_module(name), str(self.path)
        module.__spec__ = spec = importlib.util.spec_from_file_location(name, file)
        module.__file__, module.__package__ = file, ""
        module.__loader__ = spec.loader if spec else None
        sys.modules[name] = module
        linecache.cache[file] = (len(self.text), None, self.text.splitlines(keepends=True), file)
        with _loading(self.path.name):
            exec(self.compiled(), vars(module))
        return module


@dataclass(frozen=True)
class ModuleCode:
    module: str
    attribute: str
    search_path: SearchPath

    def __call__(self) -> Any:
        self.search_path.enter()
        with _loading(self.module):
            __import__(self.module)  # unlike importlib, it shows a witness what was loaded before
        return _attribute(sys.modules[self.module], self.attribute, self.module)


@dataclass(frozen=True)
class PickledCode:
    content: bytes
    search_path: SearchPath

    def __call__(self) -> Any:
        self.search_path.enter()
        value = pickle.loads(self.content)
        # A pool's forked workers look a script's functions up by name.
        names = getattr(getattr(value, "func", value), "__globals__", {})
        if names.get("__name__") == "__main__":
            vars(sys.modules["__main__"]).update(names)
        return value


Code = FileCode | ModuleCode | PickledCode


def from_reference(
    reference: str, base: Path, check_out: Callable[[Path], Checkout] | None = None
) -> FileCode | ModuleCode:
    """Read 'file.py:name' or 'module:name', perhaps in the revision that `check_out` gives."""
    place, _, attribute = (part.strip() for part in reference.rpartition(":"))
    if not place or not all(part.isidentifier() for part in attribute.split(".")):
        raise ValueError(f"cannot read {reference!r}; write FILE.py:NAME or MODULE:NAME")
    is_file = place.lower().endswith(".py")
    path = (base / Path(place).expanduser() if is_file else base).resolve()
    if checkout := check_out and check_out(path):
        path = checkout.counterpart(path) or path
        if is_file and not path.is_file():
            raise ValueError(f"{place} is not in the revision {checkout.revision}")

    def search_path(**own_folder: Path) -> SearchPath:
        today = SearchPath.of_caller(**own_folder)
        return today.within(checkout) if checkout else today

    if not is_file:
        return ModuleCode(place, attribute, search_path(first=path))
    text = read_text(path)
    if _keeps_its_name(path.stem, text):
        return FileCode(path, text, path.stem, attribute, search_path(first=path.parent))
    private = f"_fle_user_{path.stem}".replace(".", "_")
    return FileCode(path, text, private, attribute, search_path(last=path.parent))


def bare_signature(function: Any) -> inspect.Signature | str:
    """The signature without any of the user's objects in it, or the type of what is no function.

    Any default but None becomes `...`.
    """
    if not callable(function):
        return type(function).__name__
    return inspect.Signature(
        [
            p.replace(
                annotation=p.empty,
                default=p.default if p.default is p.empty or p.default is None else ...,
            )
            for p in inspect.signature(function).parameters.values()
        ]
    )


def _keeps_its_name(stem: str, text: str) -> bool:
    """A cma.py that imports cma, or a random.py, would hide the library that it needs."""
    if stem in OWN:
        return True
    imports_itself = re.search(rf"(?m)^\s*(import|from) +{re.escape(stem)}\b", text)
    return not imports_itself and "." not in stem and stem not in sys.stdlib_module_names


@cache
def _compiled(text: str, file: str) -> CodeType:
    return compile(text, file, "exec", dont_inherit=True)


@contextmanager
def _loading(name: str) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.name == "<module>"]
        where = f" (line {frames[0].lineno})" if frames else ""
        raise ValueError(f"cannot load {name}{where}: {type(error).__name__}: {error}") from error


def _attribute(module: ModuleType, attribute: str, place: str) -> Any:
    first = attribute.partition(".")[0]
    borrowed = module.__name__ in OWN and first not in vars(module)
    try:
        if borrowed and not shadowing.is_ours(module):
            raise AttributeError(first)
        return reduce(getattr, attribute.split("."), module)
    except AttributeError:
        names = [name for name in vars(module) if not name.startswith("_")]
        close = difflib.get_close_matches(attribute, names, n=1)
        hint = f"did you mean {close[0]!r}?" if close else f"it has: {', '.join(names) or 'none'}"
        raise ValueError(f"{place}: unknown name {attribute!r}; {hint}") from None
