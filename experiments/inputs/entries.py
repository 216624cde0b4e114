"""The solvers of an experiment, each with its label, options and limits."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from experiments.common.table import Table, within
from experiments.inputs import resolve
from solvers.plain import PlainSolver
from solvers.solver import Solver

MAX_SEEDS = 1000

_KEYS = ("name", "label", "options", "seeds", "timeout", "deterministic", "overrides")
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
    solver: Solver
    options: dict[str, Any]
    seeds: int
    timeout: float | None
    overrides: tuple[Override, ...]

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


def read_entry(given: Any, base: Path) -> Entry:
    table = as_table(given)
    if "name" not in table.values:
        raise ValueError(f"a solver needs a name: {given!r}")
    solver = resolve.solver(table.values["name"], base)
    with within(f"solver {solver.name!r}"):
        if table.flag("deterministic"):
            solver = replace(solver, random=False)
        name = _as_written(table.values["name"], solver)
        entry = Entry(
            table.text("label", name),
            table.text("label", name if isinstance(solver, PlainSolver) else solver.label),
            solver,
            _options(table, solver),
            table.count("seeds", MAX_SEEDS, MAX_SEEDS),
            table.positive("timeout"),
            tuple(_override(Table(o, _OVERRIDE_KEYS), solver) for o in table.items("overrides")),
        )
        for options in ({}, *(override.options for override in entry.overrides)):
            solver.changed_options(entry.options | options)
    return entry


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
        table.positive("timeout"),
        table.text("note"),
    )
