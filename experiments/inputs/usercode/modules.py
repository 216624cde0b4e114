"""Which modules a user's code finds: its own first, and never those of another folder."""

import os
import sys
import sysconfig
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

from experiments.common.origin import Checkout
from experiments.common.packages import OWN, ROOT, own_package
from experiments.inputs.usercode import shadowing
from experiments.inputs.watching.witness import Witness, found_after, is_installed, is_standard

# Libraries that are slow to import, and after whose import a fork is as good as a new Python.
# Any other may have made a generator or opened a connection that runs would then share.
PRELOADABLE = (
    *("pandas", "matplotlib", "sklearn", "sympy", "torch", "jax"),
    *("cma", "nlopt", "pybobyqa", "dfols", "optiprofiler"),
)


@dataclass(frozen=True)
class SearchPath:
    """A user's folders, before and after those of the Python that loads the code."""

    before: tuple[str, ...]
    after: tuple[str, ...]
    checkout: Checkout | None = None  # it takes the place of its working tree

    @classmethod
    def of_caller(cls, *, first: Path | None = None, last: Path | None = None) -> "SearchPath":
        before = [] if first is None else [str(first)]
        after: list[str] = []
        scripts = os.path.realpath(sysconfig.get_path("scripts"))
        side = before
        for entry in sys.path:
            folder = os.path.realpath(entry)
            if is_standard(f"{entry}/") or is_installed(f"{entry}/"):
                side = after
            elif Path(folder).exists() and folder != scripts:
                side.append(folder)
        return cls(tuple(before), (*after, *([] if last is None else [str(last)])))

    def within(self, checkout: Checkout) -> "SearchPath":
        return SearchPath(_moved(self.before, checkout), _moved(self.after, checkout), checkout)

    def enter(self) -> None:
        """Make imports find what they would in a new Python with these folders."""
        names = set()
        for folder in self.before:
            with suppress(OSError):  # a zip file, say
                names |= {name.partition(".")[0] for name in os.listdir(folder)}  # noqa: PTH208
        for name in names.intersection(OWN):  # first, since that may import more
            self._unhide(name)
        for name in names.difference(OWN) & sys.modules.keys():
            self._unhide(name)
        rest = tuple(sys.path) if self.checkout is None else _moved(sys.path, self.checkout)
        sys.path[:] = dict.fromkeys([*self.before, *rest, *self.after])
        if self.checkout is not None:
            behind_witness = int(isinstance(sys.meta_path[0], Witness))
            sys.meta_path.insert(behind_witness, _RevisionFinder(self.checkout))

    def _unhide(self, name: str) -> None:
        loaded = getattr(sys.modules.get(name), "__spec__", None)
        spec = PathFinder.find_spec(name, list(self.before))
        if spec is None or name == "__main__" or (loaded and not loaded.has_location):
            return
        if loaded and spec.origin and os.path.realpath(loaded.origin) == spec.origin:
            return
        if name in OWN:
            if not own_package(spec.origin or ""):
                shadowing.make_way(name, spec)
        elif spec.origin is not None:
            shadowing.forget(name)


def _in_revision(path: str, checkout: Checkout) -> Path | None:
    """An environment within the working tree is no part of the user's code."""
    is_ours = path == ROOT or own_package(path)
    if is_ours or is_standard(f"{path}/") or is_installed(f"{path}/") or not Path(path).exists():
        return None
    return checkout.counterpart(path)


def _moved(entries: Sequence[str], checkout: Checkout) -> tuple[str, ...]:
    return tuple(str(_in_revision(entry, checkout) or entry) for entry in entries)


class _RevisionFinder:
    """Takes from the revision whatever an editable install or a fixed path finds in the tree."""

    def __init__(self, checkout: Checkout) -> None:
        self._checkout = checkout
        self._solvers_path = sys.path  # `Spaces` gives a problem another, and today's modules

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if sys.path is not self._solvers_path:
            return None
        spec = found_after(self, name, path, target)
        file = spec and spec.has_location and _in_revision(str(spec.origin), self._checkout)
        if not file:
            return spec
        if not file.is_file():
            missing = file.relative_to(self._checkout.folder)
            raise ModuleNotFoundError(f"{missing} is not in {self._checkout.revision}", name=name)
        return spec_from_file_location(name, file)


def is_users(module: Any) -> bool:
    """Whether a module is neither Python's, nor installed, nor ours."""
    if not isinstance(module, ModuleType):
        return False
    names = object.__getattribute__(module, "__dict__")  # a lazy module would load at a touch
    place = names.get("__file__")
    if not isinstance(place, str) or not os.path.isabs(place):  # noqa: PTH117
        spec = names.get("__spec__")
        try:
            place = f"{next(iter(spec.submodule_search_locations))}/"
        except Exception:
            return False
    return not (is_standard(place) or is_installed(place) or own_package(place))


class Spaces:
    """Two sets of modules in one process, for a solver and a problem from different folders.

    Each may have a helper.py, and import it at any time. Make this before either is loaded.
    """

    def __init__(self) -> None:
        self._path = list(sys.path)
        self._common = dict(sys.modules)
        self._other: dict[str, ModuleType] = {}
        self._present: list[str] = []
        self._count = -1

    def swap(self) -> None:
        modules = sys.modules
        if len(modules) != self._count:
            self._sort_out_new_modules()
        leaving = {name: modules.pop(name) for name in self._present if name in modules}
        modules.update({name: self._common[name] for name in leaving if name in self._common})
        modules.update(self._other)
        self._present, self._other = list(self._other), leaving
        sys.path, self._path = self._path, sys.path
        self._count = len(modules)

    def _sort_out_new_modules(self) -> None:
        self._present = []
        for name, module in list(sys.modules.items()):
            if self._common.get(name) is not module:
                if is_users(module):
                    self._present.append(name)
                else:
                    self._common[name] = module

    def in_the_other(self, function: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def call(x: Any) -> Any:
            self.swap()
            try:
                return function(x)
            finally:
                self.swap()

        return call
