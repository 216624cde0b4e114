"""The solvers of an experiment, each with its label, options and limits."""

import os
import shlex
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from experiments.common.job import MAX_SEEDS, digest
from experiments.common.origin import Origin
from experiments.common.privacy import anonymous
from experiments.common.table import Table, within
from experiments.inputs import naming, resolve
from experiments.inputs.shared import SharedSolver, names_results, read_shared
from experiments.recorded.reading import names_a_file, read_runs
from experiments.recorded.runs import RecordedSolver
from fle import _system
from problems.conditions import Conditions
from solvers.plain import PlainSolver
from solvers.program import find_executable, program_solver
from solvers.solver import Solver, Task

_KEYS = (
    "name",
    "label",
    "options",
    "grid",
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
    shared: SharedSolver | None = None  # the same from someone else's results
    family: str = ""  # for a setting of a grid, the id without the setting
    setting: dict[str, Any] = field(default_factory=dict)

    @property
    def stands_in(self) -> Path | None:
        """The file or folder that holds its runs, if they are not made here."""
        source = self.recorded or self.shared
        return None if source is None else source.path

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


def has_its_runs(name: Any, base: Path) -> bool:
    """Whether the name is that of a file of recorded runs, a folder of results or an archive."""
    return _is_recorded(name) or names_results(name, base)


def _is_recorded(name: Any) -> bool:
    return isinstance(name, str | PurePath) and names_a_file(str(name)) and ".py:" not in str(name)


def without_options(name: Any) -> Any:
    return naming.parse(name).versioned if isinstance(name, str) else name


def read_entries(given: Any, base: Path, resolver: resolve.Resolver) -> list[Entry]:
    """One solver, the settings of a grid, or all the solvers whose runs a file or folder holds."""
    table = as_table(given)
    if not has_its_runs(name := table.values.get("name"), base):
        return _entries(given, base, resolver)
    if idle := table.values.keys() - {"name", "label", "seeds"}:
        raise ValueError(f"{name} holds runs that are made already, so {min(idle)!r} cannot apply")
    path, seeds = base / Path(str(name)).expanduser(), table.count("seeds", MAX_SEEDS, MAX_SEEDS)

    def entry(id_: str, legend: str, solver: str, revision: str, **more: Any) -> Entry:
        # A file of values cannot show that its points were feasible, or whole.
        judged = "shared" in more
        traits: dict[str, Any] = {
            "takes_bounds": True,
            "takes_constraints": judged,
            "takes_integrality": judged,
        }
        stand_in = _StandIn(
            solver, legend, _make_no_run, dict, revision=revision, random=True, **traits
        )
        id_, legend = table.text("label", id_), table.text("label", legend)
        return replace(Entry(id_, legend, str(name), stand_in, None, {}, seeds, None, ()), **more)

    if _is_recorded(name):
        entries = [entry(r.name, r.name, r.name, r.revision, recorded=r) for r in read_runs(path)]
    else:
        entries = [
            entry(
                s.curve.id, s.curve.legend, s.curve.solver, s.revision, shared=s, options=s.options
            )
            for s in read_shared(path)
        ]
    if "label" in table.values and len(entries) > 1:
        raise ValueError(f"{name} holds {len(entries)} solvers, so one label will not do")
    return entries


class _StandIn(Solver):
    """Its runs are made already, with whatever options they had."""

    def configure(self, given: Mapping[str, Any]) -> dict[str, Any]:
        return dict(given)

    def changed_options(self, given: Mapping[str, Any]) -> dict[str, Any]:
        return dict(given)


def _make_no_run(task: Task, options: object) -> None:
    pass


def _entries(given: Any, base: Path, resolver: resolve.Resolver) -> list[Entry]:
    table = as_table(given)
    if ("name" in table.values) == ("command" in table.values):
        raise ValueError(f"a solver needs either a name or a command: {given!r}")
    origin: Origin | None
    written = without_options(table.values.get("name"))
    if "command" in table.values:
        solver, origin = _program(table, base), Origin(base.resolve())
    elif keys := table.values.keys() & {"bounds", "constraints"}:
        raise ValueError(f"`{min(keys)}` is for a command; a function names it as a parameter")
    else:
        solver, origin = resolver.solver(written, base)
    with within(f"solver {solver.name!r}"):
        if table.flag("deterministic"):
            solver = replace(solver, random=False)
        if patterns := table.paths("depends"):
            origin = resolve.declaring(origin or Origin(base.resolve()), patterns, base)
        name = _as_written(written, solver)
        entry = Entry(
            table.text("label", name),
            table.text("label", name if isinstance(solver, PlainSolver) else solver.label),
            name,
            solver,
            origin,
            _options(table.options(), solver),
            table.count("seeds", MAX_SEEDS, MAX_SEEDS),
            table.duration("timeout"),
            tuple(_override(Table(o, _OVERRIDE_KEYS), solver) for o in table.items("overrides")),
        )
        entries = _settings(entry, table)
        for one in entries:
            for options in ({}, *(override.options for override in entry.overrides)):
                solver.changed_options(one.options | options)
    return entries


def _settings(entry: Entry, table: Table) -> list[Entry]:
    """An entry for each setting of the key `grid` and of the brackets after the name."""
    name = table.values.get("name")
    parts = (
        entry.options,
        table.options("grid"),
        naming.parse(name).grid if isinstance(name, str) else {},
    )
    fixed, own, bracketed = (_options(part, entry.solver) for part in parts)
    if twice := (fixed.keys() & own) | (bracketed.keys() & (fixed | own)):
        raise ValueError(f"the option {min(twice)!r} is given twice")
    if not (grid := naming.checked_grid(own | bracketed)):
        return [entry]
    if overridden := grid.keys() & {key for o in entry.overrides for key in o.options}:
        raise ValueError(
            f"`overrides` sets {min(overridden)!r}, so its values here would not count"
        )
    settings = naming.settings(grid)
    if "label" in table.values and not own and len(settings) == 1:  # the label is for this setting
        return [replace(entry, options=fixed | settings[0])]
    return [
        replace(
            entry,
            id=entry.id + naming.spelled(setting),
            legend=entry.legend + naming.spelled(setting),
            options=fixed | setting,
            family=entry.id,
            setting=setting,
        )
        for setting in settings
    ]


def _program(table: Table, base: Path) -> Solver:
    given = table.values["command"]
    with within("command"):
        words = _system.split_command(given) if isinstance(given, str) else given
        if not isinstance(words, list | tuple) or not words:
            raise ValueError(f"it must be a list of words, the program first, not {given!r}")
        for word in words:
            if not isinstance(word, str | PurePath) or "\0" in str(word):
                raise ValueError(f"each of its words must be text, not {word!r}")
    words, home = [str(word) for word in words], base.resolve()
    find_executable(words, home)
    # What is stored holds no absolute path, and stays true when the folder moves.
    portable = [word.replace(os.sep, "/") for word in words]
    name = " ".join(anonymous(shlex.join(portable)).split())
    revision = digest(ascii([word.replace(f"{home.as_posix()}/", "./") for word in portable]))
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
        # The spelling is that of the runs that are stored already, on whichever system.
        revision = digest(f"{entry.solver.revision} PosixPath({place.as_posix()!a})")
        return replace(entry, solver=replace(entry.solver, revision=revision))

    return list(map(distinct, entries))


def _as_written(given: Any, solver: Solver) -> str:
    """Keep a relative folder, which tells two files of one name apart, but no absolute path."""
    if isinstance(given, str) and ":" in given:
        path = PurePath(given)
        if not (path.root or given.startswith(("~", ".."))):
            return path.as_posix()
    return solver.name


def _options(given: dict[str, Any], solver: Solver) -> dict[str, Any]:
    if isinstance(solver, PlainSolver):
        return given
    return {name.lower(): value for name, value in given.items()}


def _override(table: Table, solver: Solver) -> Override:
    return Override(
        table.count("min_n", 1, resolve.MAX_USER_N),
        table.flag("noisy"),
        _options(table.options(), solver),
        table.duration("timeout"),
        table.text("note"),
    )
