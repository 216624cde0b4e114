"""Reads the journal of a finished run, and tells its inputs from its outputs."""

import json
import os
import re
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from experiments.common.origin import Origin
from experiments.inputs.usercode.shadowing import own_package
from experiments.inputs.watching.states import ABSENT, States, library_of, matches
from experiments.inputs.watching.witness import stamp

CHANGED = "changed during the run"

_SOURCES = (".py", ".sh", ".m", ".jl", ".r", ".c", ".cpp", ".f", ".f90", ".js", ".jar", ".pl")
_CACHES = (".nbi", ".nbc")  # Numba's
_SCRIPTS = (".sh", ".m", ".jl", ".r")
_MAX_SCRIPT_BYTES = 1_000_000

_Line = tuple[str, str | None, str | None, list[int] | None]


class Use(NamedTuple):
    """One input of a run, by its absolute path. `Witness` lists the kinds and their names."""

    kind: str
    name: str | None
    path: str | None
    state: str


class Journal:
    """A worker's journal, which each of its runs starts afresh."""

    def __init__(self, path: Path, exempt: Iterable[Path]) -> None:
        self.path = path
        self._exempt = tuple(f"{folder}/" for folder in exempt)
        self._states = States()
        self._start = 0
        self._parts: list[str] = []

    def begin(self, origins: list[Origin]) -> None:
        preloaded = {name for origin in origins for name in origin.libraries} & sys.modules.keys()
        files = {name: getattr(sys.modules[name], "__file__", None) for name in preloaded}
        lines: list[object] = [["loaded", name, file, None] for name, file in files.items() if file]
        for pattern in (pattern for origin in origins for pattern in origin.declared):
            lines.append(["declared", None, pattern, None])
            lines += [["needed", None, file, stamp(file)] for file in matches(pattern)]
        self.path.unlink(missing_ok=True)  # to overwrite it would make ext4 flush it
        self.path.write_text("\n" + "".join(f"{json.dumps(line)}\n" for line in lines))
        self._start = self.path.stat().st_ctime_ns  # by the clock that files are stamped with

    def uses(self, origins: list[Origin]) -> list[Use]:
        entries = list(self._entries())
        self._parts = [name for kind, name, *_ in entries if kind == "part" and name]
        written = {path for kind, _, path, _ in entries if kind == "wrote"}
        started = any(kind == "started" for kind, *_ in entries)
        if started:
            entries += _named_in_scripts(entries, self._start)
        modules = {path for kind, _, path, _ in entries if kind == "module"}
        covered = modules | {str(origin.source) for origin in origins}
        found, libraries = set(), dict[str, str]()
        for kind, name, path, then in entries:
            if kind in ("wrote", "started", "pattern", "part"):
                continue
            if kind == "declared":
                assert path is not None
                found.add(Use(kind, None, path, self._states.of_pattern(path)))
            elif path is None:
                found.add(Use("module", name, None, ABSENT))
            elif library := library_of(path):
                is_harness = own_package(path) and library.name in ("experiments", "profiles")
                if kind in ("module", "loaded") and not is_harness:
                    libraries.setdefault(library.name, path)
            elif kind == "needed" or (
                (kind == "module" or path not in covered)
                and path not in written
                and self._is_input(kind, path, then, started=started)
            ):
                state = self._states.of_path(path) if stamp(path) == then else CHANGED
                found.add(Use("module" if kind == "loaded" else kind, name, path, state))
        read = {use.path for use in found if use.state != ABSENT and use.kind != "module"}
        found |= {
            Use("module", n, path, self._states.of_path(path)) for n, path in libraries.items()
        }
        for kind, name, path, _ in entries:
            if kind == "pattern" and path and self._lists_inputs(path, read):
                found.add(Use(kind, name, path, self._states.of_pattern(path)))
        return sorted(found, key=str)

    def imported_from(self, packages: tuple[str, ...]) -> list[str]:
        """The modules of these installed packages that the last run had to import."""
        parts, self._parts = self._parts, []
        return [name for name in parts if name.partition(".")[0] in packages]

    def _entries(self) -> Iterator[_Line]:
        for line in self.path.read_text().splitlines():
            with suppress(ValueError):  # a process was killed in the middle of its line
                kind, name, path, then = json.loads(line)
                yield kind, name, path, then

    def _is_input(self, kind: str, path: str, then: list[int] | None, *, started: bool) -> bool:
        """Programs and compiled code write unseen, so the time of a change must tell."""
        if path.startswith(self._exempt) or path.endswith(_CACHES):
            return False
        if then is None:
            return stamp(path) is None
        if Path(path).exists() and not Path(path).is_file():
            return False
        if self._start <= then[0] <= time.time_ns():  # a file server's clock may be ahead
            return kind != "touched" and not started and stamp(path) is not None
        return kind != "touched" or stamp(path) == then or path.lower().endswith(_SOURCES)

    def _lists_inputs(self, pattern: str, read: set[str | None]) -> bool:
        if not read:
            return False
        files = matches(pattern)
        old = all((stamp(file) or [self._start])[0] < self._start for file in files)
        return old and not read.isdisjoint(files)


def _named_in_scripts(entries: list[_Line], start: int) -> list[_Line]:
    """No hook shows what Octave or a shell reads, so count the files that a script names.

    Those are files beside it, named in full or, like a function's, without their suffix.
    """
    stamps = {path: then for kind, _, path, then in entries if path and kind in ("read", "touched")}
    known, found = set(stamps), list[_Line]()
    pending = [path for path, then in stamps.items() if then and then[0] < start]
    while pending:
        script = Path(pending.pop())
        if script.suffix.lower() not in _SCRIPTS or not script.is_file():
            continue
        with script.open(errors="replace") as file:
            words = set(re.findall(r"[\w./-]+", file.read(_MAX_SCRIPT_BYTES)))
        names = {word.lstrip("/") for word in words}
        names |= {f"{name}{script.suffix}" for word in words for name in re.findall(r"\w+", word)}
        for path in {os.path.normpath(script.parent / name) for name in names} - known:
            if os.path.isfile(path) and (now := stamp(path)):  # noqa: PTH113
                edited = now[0] >= start and path.lower().endswith(_SCRIPTS)
                found.append(("touched", None, path, [0] if edited else now))
                known.add(path)
                pending.append(path)
    return found
