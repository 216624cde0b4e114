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
from experiments.common.packages import own_package
from experiments.inputs.watching.sharing import Line, Writes, announce, read_lines, shared_files
from experiments.inputs.watching.states import ABSENT, States, library_of, matches
from experiments.inputs.watching.witness import VIRTUAL, is_installed, stamp

CHANGED = "changed during the run"

_CACHES = (".nbi", ".nbc")  # Numba's
_SCRIPTS = (".sh", ".bat", ".cmd", ".ps1", ".m", ".jl", ".r")
_SOURCES = (*_SCRIPTS, ".py", ".c", ".cpp", ".f", ".f90", ".js", ".jar", ".pl")
_MAX_SCRIPT_BYTES = 1_000_000
_FILE_KINDS = ("module", "loaded", "program", "read", "touched", "needed")
_WRITING_KINDS = ("replaced", "appended", "wrote")


class Use(NamedTuple):
    """One input of a run, by its absolute path. `Witness` lists the kinds and their names.

    A file of the kind "shared" was written by another run too, so nobody knows what this one read.
    """

    kind: str
    name: str | None
    path: str | None
    state: str


class Journal:
    """A worker's journal, which each of its runs starts afresh."""

    def __init__(self, path: Path, exempt: Iterable[Path]) -> None:
        self.path = path
        self._exempt = tuple(f"{folder}{os.sep}" for folder in exempt)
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
        with suppress(OSError):  # on Windows, while another worker reads it
            self.path.unlink()  # to overwrite it would make ext4 flush it
        self.path.write_text("\n" + "".join(f"{json.dumps(line)}\n" for line in lines))
        self._start = announce(self.path)

    def uses(self, origins: list[Origin]) -> list[Use]:
        """The libraries, files and listings of folders on which the run has depended."""
        lines = read_lines(self.path)
        if shared := shared_files(self.path, lines, self._writes):
            return [Use("shared", None, path, CHANGED) for path in sorted(shared)]
        self._parts = [line.name for line in lines if line.kind == "part" and line.name]
        files = set(self._files(lines, {str(origin.source) for origin in origins}))
        return sorted({*self._libraries(lines), *files, *self._listings(lines, files)}, key=str)

    def _libraries(self, lines: list[Line]) -> list[Use]:
        found: dict[str, str] = {}
        for kind, _, path, _ in lines:
            if kind in ("module", "loaded") and path and (library := library_of(path)):
                is_harness = own_package(path) and library.name in ("experiments", "profiles")
                if not is_harness:
                    found.setdefault(library.name, path)
        return [Use("module", n, path, self._states.of_path(path)) for n, path in found.items()]

    def _files(self, lines: list[Line], sources: set[str]) -> Iterator[Use]:
        """`sources` are the files that the run's identity covers already."""
        written = {line.path for line in lines if line.kind in _WRITING_KINDS}
        covered = sources | {line.path for line in lines if line.kind == "module"}
        started = any(line.kind == "started" for line in lines)
        for line in lines + (_named_in_scripts(lines, self._start) if started else []):
            kind, name, path, then = line
            if kind == "module" and path is None:
                yield Use(kind, name, None, ABSENT)
            if kind not in _FILE_KINDS or path is None or library_of(path):
                continue
            is_new = kind == "module" or path not in covered
            is_input = (
                is_new
                and path not in written
                and self._is_input(line, self._start, started=started)
            )
            if is_input or kind == "needed":
                state = self._states.of_path(path) if stamp(path) == then else CHANGED
                yield Use("module" if kind == "loaded" else kind, name, path, state)

    def _listings(self, lines: list[Line], files: set[Use]) -> Iterator[Use]:
        read = {use.path for use in files if use.state != ABSENT and use.kind != "module"}
        for kind, name, path, _ in lines:
            if path and (kind == "declared" or (kind == "pattern" and self._lists(path, read))):
                yield Use(kind, name, path, self._states.of_pattern(path))

    def imported_from(self, packages: tuple[str, ...]) -> list[str]:
        """The modules of these installed packages that the last run had to import."""
        parts, self._parts = self._parts, []
        return [name for name in parts if name.partition(".")[0] in packages]

    def _writes(self, lines: list[Line], start: int) -> Writes:
        """What a run has written: in Python, or unseen to a file that it then used."""
        started = any(line.kind == "started" for line in lines)
        met = [line for line in lines if line.kind in ("read", "touched")]
        replaced, appended, temporary = (
            {str(line.path) for line in lines if line.kind == kind}
            for kind in ("replaced", "appended", "temporary")
        )
        unseen = {
            str(line.path)
            for line in met + (_named_in_scripts(lines, start) if started else [])
            if (line.stamp or stamp(str(line.path)))
            and not self._is_input(line, start, started=started)
        }

        def others_can_reach(paths: set[str]) -> set[str]:
            return {
                os.path.realpath(path)
                for path in paths
                if not (path.startswith((*self._exempt, *VIRTUAL)) or path.endswith(_CACHES))
                and temporary.isdisjoint((path, os.path.dirname(path)))  # noqa: PTH120
                and (Path(path).is_file() or not Path(path).exists())  # not /dev/null
            }

        logs = appended - replaced - {str(line.path) for line in met}
        return Writes(others_can_reach(replaced | appended | unseen), others_can_reach(logs))

    def _is_input(self, line: Line, start: int, *, started: bool) -> bool:
        """Programs and compiled code write unseen, so the time of a change must tell."""
        kind, path, then = line.kind, str(line.path), line.stamp
        if path.startswith(self._exempt) or path.endswith(_CACHES):
            return False
        if then is None:
            return stamp(path) is None
        if Path(path).exists() and not Path(path).is_file():
            return False
        if start <= then[0] <= time.time_ns():  # a file server's clock may be ahead
            return kind != "touched" and not started and stamp(path) is not None
        return kind != "touched" or stamp(path) == then or path.lower().endswith(_SOURCES)

    def _lists(self, pattern: str, read: set[str | None]) -> bool:
        """Whether it lists inputs: the run read one of its files, and has added none."""
        if not read:
            return False
        files = matches(pattern)
        old = all((stamp(file) or [self._start])[0] < self._start for file in files)
        return old and not read.isdisjoint(files)


def _named_in_scripts(entries: list[Line], start: int) -> list[Line]:
    """No hook shows what Octave or a shell reads, so count the files that a script names.

    Those are files beside it, named in full or, like a function's, without their suffix.
    """
    kinds = ("read", "touched", "needed")
    stamps = {path: then for kind, _, path, then in entries if path and kind in kinds}
    known, found = set(stamps), list[Line]()
    pending = [path for path, then in stamps.items() if then and then[0] < start]
    while pending:
        script = Path(pending.pop())
        if script.suffix.lower() not in _SCRIPTS or not script.is_file():
            continue
        with script.open(encoding="utf-8", errors="replace") as file:
            text = file.read(_MAX_SCRIPT_BYTES)
        # In a batch file, %~dp0 is the file's own folder.
        with_slashes = text.replace("%~dp0", " ").replace("\\", "/")
        words = set(re.findall(r"[\w./-]+", f"{text} {with_slashes}"))
        names = {word.lstrip("/") for word in words}
        names |= {f"{name}{script.suffix}" for word in words for name in re.findall(r"\w+", word)}
        for path in {os.path.normpath(script.parent / name) for name in names} - known:
            if os.path.isfile(path) and (now := stamp(path)):  # noqa: PTH113
                edited = now[0] >= start and path.lower().endswith(_SCRIPTS)
                found.append(Line("touched", None, path, [0] if edited else now))
                known.add(path)
                pending.append(path)
    return found


def library_versions(uses: Iterable[Use]) -> str:
    """The installed libraries among these, for the column `solver_version`."""
    installed = (use for use in uses if use.path and is_installed(use.path))
    versions = {use.state for use in installed if " " in use.state}  # not the hash of a bare folder
    return ", ".join(sorted(versions, key=str.lower))
