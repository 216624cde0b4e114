"""An experiment: read from a TOML file, changed by flags, and checked in full."""

import os
import re
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from experiments.common.budget import Budget
from experiments.common.job import MAX_SEEDS, TRACE_LEVELS, VALUES
from experiments.common.table import Table, as_number, positive, within
from experiments.common.textfile import read_text
from experiments.inputs import naming, resolve
from experiments.inputs.entries import (
    Entry,
    as_table,
    has_its_runs,
    read_entries,
    told_apart,
    without_options,
)
from fle import _system
from fle.checks import unknown
from problems.conditions import Conditions
from problems.cutest_problems import BACKENDS
from problems.problem import ProblemRef

FILE_FORMAT = 1
PACKAGED = Path(__file__).parent.with_name("packaged")

_SHARED_KEYS = ("problems", "noise", "transforms", "tolerances", "data_budget")
_COSTLY_KEYS = {"solvers", "problems", "noise", "figures", "budget", "seeds"}  # void cpu_hours
_FIGURE_KEYS = ("name", "title", "by_dimension", "without", *_SHARED_KEYS)
_KEYS = (
    *("format", "name", "description", "solvers", "budget", "seeds", "timeout", "memory_limit"),
    *("trace", "value", "backend", "reuse", "cpu_hours", "figures", *_SHARED_KEYS),
)


@dataclass(frozen=True)
class FigureSpec:
    name: str
    title: str
    problems: tuple[ProblemRef, ...]
    conditions: Conditions
    tolerances: tuple[float, ...]
    data_budget: Budget | None
    by_dimension: bool
    without: tuple[str, ...]


@dataclass(frozen=True)
class Experiment:
    name: str
    entries: tuple[Entry, ...]
    figures: tuple[FigureSpec, ...]
    budget: Budget
    seeds: int
    timeout: float | None
    memory_limit: int | None
    trace: str | None  # None: improvements, and stored runs may be thinned
    value: str
    reuse: tuple[str, ...]
    cpu_hours: float | None
    base: Path
    file: Path | None = None  # the user's own experiment file


def packaged() -> dict[str, Path]:
    return {path.stem: path for path in sorted(PACKAGED.glob("*.toml"))}


def read_experiment(source: str | Path | None, changes: Mapping[str, Any]) -> Experiment:
    """Read a file or a packaged experiment, if any, and apply the changes, which have its keys."""
    path = None if source is None else _locate(str(source))
    with within(path.name if path else "experiment"):
        file = Table(_parse(path) if path else {}, _KEYS)
    flags, here = Table(changes, _KEYS), Path.cwd()
    base = path.parent if path else here
    both = Table(file.values | flags.values, _KEYS)
    backend = both.word("backend", BACKENDS, "s2mpj")

    solvers = _solver_items(file, flags, base)
    problems_base = here if flags.values.keys() & {"problems", "figures"} else base
    with resolve.Resolver() as resolver:
        names = [(as_table(item).values.get("name"), folder) for item, folder in solvers]
        resolver.expect(
            [(without_options(name), at) for name, at in names if not has_its_runs(name, at)],
            [(item, problems_base) for item in both.items("problems")],
        )
        # The problems first, while the probes import the solvers.
        figures = _figures(
            file, flags, lambda t: resolver.problems(t.items("problems"), problems_base, backend)
        )
        entries = _distinct_entries([e for pair in solvers for e in read_entries(*pair, resolver)])
    if "timeout" in flags.values:
        entries = [_without_timeouts(entry) for entry in entries]

    return Experiment(
        name=_file_name(both.text("name")) if "name" in both.values else _default_name(path),
        entries=tuple(entries),
        figures=tuple(figures),
        budget=Budget.parse(both.values.get("budget", "100(n+1)")),
        seeds=both.count("seeds", 1, MAX_SEEDS),
        timeout=both.duration("timeout"),
        memory_limit=both.size("memory_limit"),
        trace=both.word("trace", TRACE_LEVELS, "") if "trace" in both.values else None,
        value=both.word("value", VALUES, "noise-free"),
        reuse=tuple(file.texts("reuse")),
        cpu_hours=None if flags.values.keys() & _COSTLY_KEYS else file.positive("cpu_hours"),
        base=base,
        file=None if base == PACKAGED else path,
    )


def _locate(source: str) -> Path:
    if Path(source).is_file():
        return Path(source).resolve()
    if source.lower() in packaged():
        return packaged()[source.lower()]
    if source.lower().endswith(".toml") or "/" in source or os.sep in source:
        raise ValueError(f"there is no experiment file {source}")
    raise ValueError(unknown("experiment", source, packaged()))


def _parse(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        content = tomllib.loads(text)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
    except tomllib.TOMLDecodeError as error:
        hint = "; it has a no-break space, which TOML takes for text" if "\xa0" in text else ""
        raise ValueError(f"not valid TOML: {error}{hint}") from None
    # Before the keys are checked, since a newer format may have other keys.
    version = Table({"format": content.get("format")}, _KEYS).count("format", FILE_FORMAT, 10**9)
    if version > FILE_FORMAT:
        raise ValueError(f"format {version} is newer than this release reads; upgrade it")
    return content


def _default_name(path: Path | None) -> str:
    return "experiment" if path is None else _slug(path.stem) or "experiment"


def _slug(text: str) -> str:
    return re.sub(r"[^\w.+-]+", "-", text).strip("-.")


def _file_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w .+-]{0,99}", name):
        raise ValueError(f"the name {name!r} names a file; use letters, digits, - and _")
    if not _system.can_name_a_file(name):
        raise ValueError(f"the name {name!r} names a file, and Windows keeps it for a device")
    return name


def _solvers_by_id(file: Table) -> dict[str, Any]:
    """The file's solvers as written, by label or else by name, in lower case."""
    by_id = {}
    for item in file.items("solvers"):
        table = as_table(item)
        by_id[
            table.text(
                "label", str(table.values.get("name") or table.values.get("command"))
            ).lower()
        ] = item
    return by_id


def _solver_items(file: Table, flags: Table, base: Path) -> list[tuple[Any, Path]]:
    """Each with the folder that named it. A flag's solver that the file has keeps its settings."""
    given = flags.items("solvers")
    adding = any(isinstance(item, str) and item.startswith("+") for item in given)
    by_id = _solvers_by_id(file)
    keep_all = adding or "solvers" not in flags.values
    items = [(item, base) for item in file.items("solvers")] if keep_all else []
    for item in given:
        if isinstance(item, str) and not (item := item.removeprefix("+").strip()):
            continue  # a lone + adds the tables that follow it
        if isinstance(item, str) and item.lower() in by_id:
            items += [] if adding else [(by_id[item.lower()], base)]
        elif varied := _varied(item, by_id):
            items.append((varied, base))
        else:
            items.append((item, Path.cwd()))
    if not items:
        raise ValueError("no solvers; name an experiment, or give --solvers (see fle list solvers)")
    return items


def _varied(item: Any, by_id: dict[str, Any]) -> dict[str, Any] | None:
    """A solver of the file, in the revision or with the options that a flag adds to its name."""
    if not isinstance(item, str) or has_its_runs(item, Path.cwd()):
        return None
    name, revision, grid = naming.parse(item)
    if name.lower() not in by_id:
        return None
    table = as_table(by_id[name.lower()])
    values = dict(table.values)
    if revision:
        if not isinstance(values.get("name"), str):
            raise ValueError(f"{name} is a program, which cannot be taken from a git revision")
        values["name"] += f"@{revision}"
        if "label" in values:
            values["label"] = f"{table.text('label')}@{revision}"
    options = {key: value for key, value in table.options().items() if key not in grid}
    return values | {"options": options, "grid": table.options("grid") | grid}


def _distinct_entries(entries: list[Entry]) -> list[Entry]:
    entries = [entry for entry in entries if not any(_is_copy(entry, own) for own in entries)]
    seen: set[str] = set()
    own = {entry.id.lower() for entry in entries if not entry.stands_in}
    for i, entry in enumerate(entries):
        if entry.stands_in and entry.id.lower() in own | seen:  # as in a file that we exported
            whose = f" ({entry.stands_in.resolve().name})"
            # The legend of a recorded solver gets a mark of its own.
            legend = entry.legend + whose * bool(entry.shared)
            entries[i] = entry = replace(entry, id=entry.id + whose, legend=legend)
        if entry.id == "lambda" and entry.id in seen:
            entries[i] = entry = replace(entry, id=f"lambda {i + 1}", legend=f"lambda {i + 1}")
        if entry.id.lower() in seen:
            raise ValueError(f"solver {entry.id!r} appears twice; give each a label of its own")
        seen.add(entry.id.lower())
    return told_apart(entries)


def _is_copy(entry: Entry, own: Entry) -> bool:
    """Whether someone else's results hold a built-in solver that this experiment has anyway."""
    if entry.shared is None or own.stands_in or own.origin:
        return False
    curve = entry.shared.curve
    theirs = curve.id, curve.solver, curve.revision, entry.options
    return theirs == (own.id, own.solver.name, str(own.solver.revision), own.settings(1, False)[0])


def _without_timeouts(entry: Entry) -> Entry:
    overrides = tuple(override._replace(timeout=None) for override in entry.overrides)
    return replace(entry, timeout=None, overrides=overrides)


def _figures(
    file: Table, flags: Table, problems_of: Callable[[Table], list[ProblemRef]]
) -> list[FigureSpec]:
    defaults, forced = (
        {k: t.values[k] for k in _SHARED_KEYS if k in t.values} for t in (file, flags)
    )
    own = [
        Table(item, _FIGURE_KEYS).values for item in flags.items("figures") or file.items("figures")
    ]
    if "figures" in flags.values:  # given together, they are meant together
        defaults, forced = defaults | forced, {}
    if "problems" in forced:
        own = []
    elif "noise" in forced and own:  # the file's figures are tied to their noise
        tables = [Table(defaults | figure, _FIGURE_KEYS) for figure in own]
        own = [{"problems": [item for table in tables for item in table.items("problems")]}]
    ids = _solvers_by_id(file)

    figures: list[FigureSpec] = []
    for figure in own or [{}]:
        table = Table(defaults | figure | forced, _FIGURE_KEYS)
        problems = _distinct(problems_of(table))
        for name in table.texts("without"):
            if name.lower() not in ids:
                raise ValueError(unknown("solver in 'without':", name, ids))
        transforms = tuple(table.texts("transforms"))
        noises = dict.fromkeys(
            Conditions.parse(n, transforms) for n in table.texts("noise") or ["none"]
        )
        figures += [_figure(table, problems, conditions, len(noises) > 1) for conditions in noises]
    names = [figure.name.lower() for figure in figures]
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"two figures are named {name!r}; give each a name of its own")
    return figures


def _distinct(problems: list[ProblemRef]) -> tuple[ProblemRef, ...]:
    if not problems:
        raise ValueError("no problems; name an experiment, or give --problems (fle list problems)")
    by_name: dict[tuple[str, int], ProblemRef] = {}
    for problem in problems:
        if by_name.setdefault((problem.name, problem.n), problem) != problem:
            raise ValueError(
                f"two different problems are named {problem.name} with n = {problem.n}"
            )
    return tuple(by_name.values())


def _figure(
    table: Table, problems: tuple[ProblemRef, ...], conditions: Conditions, one_of_several: bool
) -> FigureSpec:
    noise = str(conditions.noise) if conditions.noisy else "noise-free"
    name = _slug(noise)
    if "name" in table.values:
        name = _file_name(table.text("name")) + (f"-{name}" if one_of_several else "")
    described = ", ".join(filter(None, (noise, conditions.transforms_text)))
    title = table.text("title", described)
    if one_of_several and title != described:
        title = f"{title}, {noise}"
    tolerances = table.items("tolerances") or ((1e-1, 1e-3) if conditions.noisy else (1e-2, 1e-5))
    data_budget = table.values.get("data_budget")
    return FigureSpec(
        name,
        title,
        problems,
        conditions,
        tuple(positive("a tolerance", as_number(tau), below=1) for tau in tolerances),
        None if data_budget is None else Budget.parse(data_budget),
        table.flag("by_dimension"),
        tuple(name.lower() for name in table.texts("without")),
    )
