"""sources.json: where the user's own code of an experiment is, and which files its runs used.

`fle debug` finds the code by it, and `fle archive` the files. Nothing else reads it. Like the runs
it holds no absolute path: a "place" is a name from `places`, which counts from the results' folder.
"""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from experiments.common.job import Job
from experiments.common.origin import Origin
from experiments.common.textfile import read_text
from experiments.inputs.experiment import Experiment, FigureSpec
from experiments.inputs.simulator import SimulatorCode
from experiments.inputs.usercode.code import FileCode, ModuleCode
from experiments.inputs.usercode.problem import UserProblem
from experiments.inputs.watching import places
from experiments.inputs.watching.dependencies import Dependencies
from experiments.inputs.watching.journal import CHANGED
from experiments.inputs.watching.states import States
from experiments.running.plan import jobs_in
from experiments.store.folder import Store
from fle import _system
from solvers.program.protocol import ProgramSolver

FILE_NAME = "sources.json"

# How to name the code again: the keys of a solver in an experiment file, and its "place". That is
# the file which "name" starts with, or else the folder from which the name or the command counts.
Recipe = dict[str, Any]


class SourceFile(NamedTuple):
    name: str  # in an archive
    place: str
    state: str  # the hash that it had when the runs were made


@dataclass(frozen=True)
class Sources:
    solvers: dict[str, Recipe | None] = field(default_factory=dict)  # by id; None: no file has it
    problems: dict[str, Recipe | None] = field(default_factory=dict)  # by NAME:N
    files: list[SourceFile] = field(default_factory=list)

    @classmethod
    def read(cls, folder: Path) -> "Sources":
        if not (path := folder / FILE_NAME).is_file():
            return cls()
        try:
            content = json.loads(path.read_bytes())
            files = [SourceFile(*map(str, file)) for file in content["files"]]
            return cls(dict(content["solvers"]), dict(content["problems"]), files)
        except (ValueError, KeyError, TypeError, RecursionError) as error:
            raise ValueError(
                f"{path} is damaged ({error}); the same `fle run` restores it"
            ) from None


def paths_of(place: str, folder: Path) -> list[Path]:
    """Where it may be: first as if it had moved with the results, then where it was."""
    return [Path(path) for path in reversed(places.paths_of(place, folder.resolve()))]


def write_sources(store: Store, experiment: Experiment, figures: Sequence[FigureSpec]) -> None:
    writer = _Writer(store)
    if experiment.file is not None:
        writer.add_file(experiment.file.name, experiment.file)
    for entry in experiment.entries:
        if entry.stands_in:
            writer.sources.solvers[entry.id] = None
            continue
        alone = replace(experiment, entries=(entry,))
        for figure in figures:
            if entry.origin or any(isinstance(p.load, UserProblem) for p in figure.problems):
                for job in jobs_in(alone, figure):
                    writer.add(entry.id, job)
    if writer.sources == Sources():
        _system.remove(store.folder / FILE_NAME)
        return
    writer.sources.files.sort()
    with _system.replacing(store.folder / FILE_NAME, durable=False) as file:
        file.write(json.dumps(vars(writer.sources), indent=1).encode())


class _Writer:
    def __init__(self, store: Store) -> None:
        self.sources = Sources()
        self._runs, self._folder = store.runs, store.folder.resolve()
        self._dependencies, self._states = Dependencies(), States()
        self._seen: set[object] = set()
        self._folders: dict[Path, str] = {}  # the name in an archive of each owner's home

    def add(self, solver: str, job: Job) -> None:
        own = job.problem.load
        if isinstance(own, UserProblem):
            name = f"{job.problem.name}:{job.problem.n}"
            if name not in self.sources.problems:
                self.sources.problems[name] = self._recipe(own.code, own.origin)
        if job.origins.solver and solver not in self.sources.solvers:
            if isinstance(job.solver, ProgramSolver):
                self.sources.solvers[solver] = self._command(job.solver)
            elif code := getattr(job.solver, "load", None):
                self.sources.solvers[solver] = self._recipe(code, job.origins.solver)
        record = self._runs.get(job.key)
        if record and record.depends and (record.depends, job.origins) not in self._seen:
            self._seen.add((record.depends, job.origins))
            for owner, path, state in self._dependencies.files(record.depends, job.origins):
                self._add_used(Path(path), state, getattr(job.origins, owner))

    def add_file(self, name: str, path: Path, state: str | None = None) -> None:
        if path not in self._seen:
            self._seen.add(path)
            state = state or self._states.of_path(str(path))
            self.sources.files.append(SourceFile(name, self._place(path), state))

    def _add_used(self, path: Path, state: str | None, origin: Origin) -> None:
        """Data outside the code's own folder is not the solver's; a module there is."""
        checkout = origin.checkout
        root = checkout.folder if checkout and path.is_relative_to(checkout.folder) else origin.home
        if not path.is_relative_to(root):
            if path.suffix != ".py":
                return
            root = path.parent
            while (root / "__init__.py").exists() and root != root.parent:
                root = root.parent
        if root not in self._folders:
            is_revision = checkout and root == checkout.folder
            name = f"commit-{root.name[:10]}" if is_revision else "source"
            count = sum(known.startswith(name) for known in self._folders.values())
            self._folders[root] = f"{name}-{count + 1}" if count else name
        self.add_file(f"{self._folders[root]}/{path.relative_to(root).as_posix()}", path, state)

    def _recipe(self, code: Any, origin: Origin) -> Recipe | None:
        if isinstance(code, FileCode):
            self._add_used(code.path, None if _has_its_text(code) else CHANGED, origin)
            path, name = code.path, f"{code.path.name}:{code.attribute}"
        elif isinstance(code, SimulatorCode):
            self._add_used(code.path, None, origin)
            path, name = code.path.parents[code.name.count("/")], code.name
        elif isinstance(code, ModuleCode):
            path, name = Path(code.search_path.before[0]), f"{code.module}:{code.attribute}"
        else:
            return None
        if checkout := origin.checkout:
            path = checkout.working_tree / path.relative_to(checkout.folder)
            name += f"@{checkout.revision}"
        return {"name": name, "place": self._place(path)}

    def _command(self, program: ProgramSolver) -> Recipe:
        def words() -> Iterator[str | list[str]]:
            for word in program.command:
                flag, equals, value = word.rpartition("=")
                # An absolute path is kept as what comes before it, and its place.
                yield [flag + equals, self._place(Path(value))] if os.path.isabs(value) else word  # noqa: PTH117

        return {
            "command": list(words()),
            "bounds": program.takes_bounds,
            "constraints": program.takes_constraints,
            "place": self._place(program.folder),
        }

    def _place(self, path: Path) -> str:
        return places.name_of(str(path), self._folder)


def _has_its_text(code: FileCode) -> bool:
    """The batch goes on with the text that it began with, also if the file is edited."""
    with suppress(ValueError):
        return read_text(code.path) == code.text
    return False
