"""What a stored run depended on: written so that it can travel, and checked against today."""

import importlib
import json
import os
import shutil
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

from experiments.common.job import Job, Origins
from experiments.common.origin import Origin
from experiments.common.record import Record
from experiments.inputs.watching import places
from experiments.inputs.watching.journal import CHANGED, Use
from experiments.inputs.watching.states import ABSENT, States, library_of

_PATTERNS = ("pattern", "declared")


class Dependency(NamedTuple):
    """docs/reference/results-folder.md describes the kinds."""

    owner: str  # "solver" or "problem": from whose folder and module path it is looked up
    kind: str
    name: str
    state: str


class Change(NamedTuple):
    owner: str
    what: str


class Dependencies:
    """Today's files, as one look sees them. Most runs of a solver share their answer."""

    def __init__(self) -> None:
        importlib.invalidate_caches()
        self._states = States()
        self._stored = cache(self._stored_form)
        self._changes = cache(self._first_change)
        self._find_module = cache(places.find_module)

    def for_the_store(self, job: Job, record: Record) -> Record:
        """Replace what the worker saw, which has absolute paths."""
        if not record.depends:
            return record
        return replace(record, depends=self._stored(record.depends, job.origins))

    def change(self, job: Job, record: Record) -> Change | None:
        """Say why the record may differ from what the job would give today."""
        if not any(job.origins):
            return None
        if record.depends is None:
            owner = "solver" if job.origins.solver else "problem"
            return Change(owner, "it is not known which files its stored runs used")
        return self._changes(record.depends, job.origins, record.failed)

    def files(self, depends: str, origins: Origins) -> Iterator[tuple[str, str, str]]:
        """The owner, the path and the state of each file of the user's that a run has used."""
        for owner, kind, name, state in read(depends):
            origin = getattr(origins, owner)
            if origin and kind in ("module", "file", "working file") and state != ABSENT:
                paths = [path for path in self._paths(kind, name, origin) if path]
                path = next(filter(os.path.exists, reversed(paths)), None)
                if path and not library_of(path):
                    yield owner, path, state

    def _stored_form(self, seen: str, origins: Origins) -> str:
        found = {self._dependency(Use(*use), origins) for use in json.loads(seen)}
        return json.dumps(sorted(found), separators=(",", ":"))

    def _dependency(self, use: Use, origins: Origins) -> Dependency:
        owners = list(_owners(origins))
        if use.kind == "module" and use.name:
            for owner, origin in owners:
                if self._same_module(self._find_module(use.name, origin.search_path), use.path):
                    return Dependency(owner, "module", use.name, use.state)
            if use.path is None:  # hidden from the run, though not from its folder
                return Dependency(owners[0][0], "unknown", use.name, use.state)
        assert use.path is not None
        owner, origin = next(
            (pair for pair in owners if _holds(pair[1], use.path, declared=use.kind == "declared")),
            owners[0],
        )
        if use.kind == "program" and shutil.which(str(use.name)) == use.path:
            return Dependency(owner, "program", str(use.name), use.state)
        kind = use.kind if use.kind in _PATTERNS else "file"
        if use.kind in ("read", "touched", "pattern") and use.name:
            return Dependency(owner, f"working {kind}", use.name, use.state)
        return Dependency(owner, kind, places.name_of(use.path, origin.home), use.state)

    @staticmethod
    def _same_module(here: str | None, seen: str | None) -> bool:
        """A cluster's workers may keep their libraries elsewhere."""
        return here == seen or bool(here and seen and library_of(here) and library_of(seen))

    def _first_change(self, depends: str, origins: Origins, failed: bool) -> Change | None:
        dependencies, by_owner = read(depends), dict(_owners(origins))
        for dependency in dependencies:
            owner, kind, _, state = dependency
            if failed and kind.endswith("file") and state == ABSENT:
                continue  # --retry-failed is for these
            if (origin := by_owner.get(owner)) and (what := self._changed(dependency, origin)):
                return Change(owner, what)
        for owner, origin in by_owner.items():
            known = {
                path
                for d in dependencies
                if d.kind == "declared" and d.owner in by_owner
                for path in places.paths_of(d.name, by_owner[d.owner].home)
            }
            for pattern in origin.declared:
                if pattern not in known:
                    return Change(owner, f"{shown(pattern)} is new in `depends`")
        return None

    def _changed(self, dependency: Dependency, origin: Origin) -> str | None:
        _, kind, name, then = dependency
        if kind == "unknown":
            return None
        paths = self._paths(kind, name, origin)
        if kind.endswith(_PATTERNS):
            states = {self._states.of_pattern(str(path)) for path in paths}
            return None if then in states else f"other files match {shown(str(paths[0]))}"
        paths = [path for path in paths if path and os.path.lexists(path)] or paths[:1]
        for path in paths:
            if (now := self._states.of_path(path)) != then:
                if path is None or library_of(path):
                    return f"{name} changed from {then} to {now}"
                verb = "is gone" if now == ABSENT else "is new" if then == ABSENT else "changed"
                return f"{shown(path)} {verb}"
        return None

    def _paths(self, kind: str, name: str, origin: Origin) -> list[str | None]:
        if kind == "module":
            return [self._find_module(name, origin.search_path)]
        if kind == "program":
            return [shutil.which(name)]
        if kind.startswith("working "):
            return [os.path.abspath(name)]  # noqa: PTH100
        return list(places.paths_of(name, origin.home))


class Versions:
    """The one version of each file that a batch's runs have used."""

    def __init__(self) -> None:
        self._states: dict[tuple[Path, str, str], str] = {}
        self._admitted: set[tuple[str, Origins]] = set()

    def admit(self, job: Job, record: Record) -> bool:
        """Tell whether the run agrees with those before it."""
        if not record.depends or (record.depends, job.origins) in self._admitted:
            return True
        for owner, kind, name, state in read(record.depends):
            known = self._states.setdefault((getattr(job.origins, owner).home, kind, name), state)
            if state != known or state == CHANGED:
                return False
        self._admitted.add((record.depends, job.origins))
        return True


@lru_cache(maxsize=1024)
def read(depends: str) -> tuple[Dependency, ...]:
    return tuple(Dependency(*entry) for entry in json.loads(depends))


def _owners(origins: Origins) -> Iterator[tuple[str, Origin]]:
    return ((owner, origin) for owner, origin in origins._asdict().items() if origin)


def _holds(origin: Origin, path: str, *, declared: bool) -> bool:
    return path in origin.declared if declared else Path(path).is_relative_to(origin.home)


def shown(path: str) -> str:
    return os.path.relpath(path) if Path(path).is_relative_to(Path.cwd()) else path
