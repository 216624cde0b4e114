"""The solvers of an experiment, each with its label, options and limits."""

import os
import shlex
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from experiments.common.job import digest
from experiments.common.origin import Origin
from experiments.common.privacy import anonymous
from experiments.common.table import Table, within
from experiments.inputs import resolve
from experiments.recorded.reading import names_a_file, read_runs
from experiments.recorded.runs import RecordedSolver
from problems.conditions import Conditions
from solvers.plain import PlainSolver
from solvers.program import find_executable, program_solver
from solvers.solver import Solver, Task

MAX_SEEDS = 1000

_KEYS = (
    "name",
    "label",
    "options",
    "seeds",
    "timeout",
    "deterministic",
    "overrides",
    "depends",
    "command",
    "bounds",
    "constraints",
)
_OVERRIDE_KEYS = ("min_n", "noisy", "options", "timeout", "note")


class Override(NamedTuple):
    """Other settings from a dimension on, perhaps only under noise."""

    min_n: int
    noisy: bool
    options: dict[str, Any]
    timeout: float | None
    note: str


@dataclass(frozen=True)
class Entry:
    id: str  # the label, or the name if there is none
    legend: str
    written: str  # the name, as the user gave it
    solver: Solver
    origin: Origin | None  # of a user's solver
    options: dict[str, Any]
    seeds: int
    timeout: float | None
    overrides: tuple[Override, ...]
    recorded: RecordedSolver | None = None  # a file's runs, which stand in for the solver's
    recorded_seeds: dict[Conditions, int] = field(default_factory=dict)

    def applying(self, n: int, noisy: bool) -> list[Override]:
        return [o for o in self.overrides if n >= o.min_n and (noisy or not o.noisy)]

    def settings(self, n: int, noisy: bool) -> tuple[dict[str, Any], float | None]:
        """The options that differ from the defaults, and the time limit."""
        options, timeout = self.options, self.timeout
        for override in self.applying(n, noisy):
            options, timeout = options | override.options, override.timeout or timeout
        return self.solver.changed_options(options), timeout


def as_table(given: Any) -> Table:
    return Table(given if isinstance(given, Mapping) else {"name": given}, _KEYS)


def is_recorded(name: Any) -> bool:
    return isinstance(name, str | PurePath) and names_a_file(str(name)) and ".py:" not in str(name)


def read_entries(given: Any, base: Path, resolver: resolve.Resolver) -> list[Entry]:
    """One solver, or all those of a file of recorded runs."""
    table = as_table(given)
    if not is_recorded(table.values.get("name")):
        return [_entry(given, base, resolver)]
    written = str(table.values["name"])
    if idle := table.values.keys() - {"name", "label", "seeds"}:
        raise ValueError(
            f"{written} holds runs that are made already, so {min(idle)!r} cannot apply"
        )
    solvers = read_runs(base / Path(written).expanduser())
    if "label" in table.values and len(solvers) > 1:
        raise ValueError(f"{written} holds {len(solvers)} solvers, so one label will not do")
    return [
        Entry(
            table.text("label", found.name),
            table.text("label", found.name),
            written,
            Solver(
                found.name,
                found.name,
                _make_no_run,
                _NoOptions,
                revision=found.revision,
                random=True,
                takes_bounds=True,
            ),
            None,
            {},
            table.count("seeds", MAX_SEEDS, MAX_SEEDS),
            None,
            (),
            found,
        )
        for found in solvers
    ]


@dataclass(frozen=True)
class _NoOptions:
    pass


def _make_no_run(task: Task, options: _NoOptions) -> None:
    pass


def _entry(given: Any, base: Path, resolver: resolve.Resolver) -> Entry:
    table = as_table(given)
    if ("name" in table.values) == ("command" in table.values):
        raise ValueError(f"a solver needs either a name or a command: {given!r}")
    origin: Origin | None
    if "command" in table.values:
        solver, origin = _program(table, base), Origin(base.resolve())
    elif keys := table.values.keys() & {"bounds", "constraints"}:
        raise ValueError(f"`{min(keys)}` is for a command; a function names it as a parameter")
    else:
        solver, origin = resolver.solver(table.values["name"], base)
    with within(f"solver {solver.name!r}"):
        if table.flag("deterministic"):
            solver = replace(solver, random=False)
        if patterns := table.paths("depends"):
            origin = resolve.declaring(origin or Origin(base.resolve()), patterns, base)
        name = _as_written(table.values.get("name"), solver)
        entry = Entry(
            table.text("label", name),
            table.text("label", name if isinstance(solver, PlainSolver) else solver.label),
            name,
            solver,
            origin,
            _options(table, solver),
            table.count("seeds", MAX_SEEDS, MAX_SEEDS),
            table.duration("timeout"),
            tuple(_override(Table(o, _OVERRIDE_KEYS), solver) for o in table.items("overrides")),
        )
        for options in ({}, *(override.options for override in entry.overrides)):
            solver.changed_options(entry.options | options)
    return entry


def _program(table: Table, base: Path) -> Solver:
    given = table.values["command"]
    with within("command"):
        words = shlex.split(given) if isinstance(given, str) else given
        if not isinstance(words, list | tuple) or not words:
            raise ValueError(f"it must be a list of words, the program first, not {given!r}")
        for word in words:
            if not isinstance(word, str | PurePath) or "\0" in str(word):
                raise ValueError(f"each of its words must be text, not {word!r}")
    words, home = [str(word) for word in words], base.resolve()
    find_executable(words, home)
    # What is stored holds no absolute path, and stays true when the folder moves.
    name = " ".join(anonymous(shlex.join(words)).split())
    revision = digest(ascii([word.replace(f"{home}/", "./") for word in words]))
    return program_solver(
        name,
        words,
        home,
        revision=revision,
        takes_bounds=table.flag("bounds"),
        takes_constraints=table.flag("constraints"),
    )


def told_apart(entries: list[Entry]) -> list[Entry]:
    """Copies of one file in two folders may import other helpers, so their runs must differ."""
    homes = defaultdict(set)
    for entry in entries:
        if entry.origin is not None:
            homes[entry.solver.name, entry.solver.revision].add(entry.origin.home)

    def distinct(entry: Entry) -> Entry:
        twins = homes[entry.solver.name, entry.solver.revision]
        if entry.origin is None or len(twins) < 2:
            return entry
        place = entry.origin.home.relative_to(os.path.commonpath(twins))
        revision = digest(f"{entry.solver.revision} {place!a}")
        return replace(entry, solver=replace(entry.solver, revision=revision))

    return list(map(distinct, entries))


def _as_written(given: Any, solver: Solver) -> str:
    """Keep a relative folder, which tells two files of one name apart, but no absolute path."""
    if isinstance(given, str) and ":" in given and not given.startswith(("/", "~", "..")):
        return str(PurePath(given))
    return solver.name


def _options(table: Table, solver: Solver) -> dict[str, Any]:
    if isinstance(solver, PlainSolver):
        return table.options()
    return {name.lower(): value for name, value in table.options().items()}


def _override(table: Table, solver: Solver) -> Override:
    return Override(
        table.count("min_n", 1, resolve.MAX_USER_N),
        table.flag("noisy"),
        _options(table, solver),
        table.duration("timeout"),
        table.text("note"),
    )
