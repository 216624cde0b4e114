"""A search as a JSON file. docs/reference/saved-search.md describes the format."""

import json
import math
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fle import checks
from fle.constraints import LinearRows
from fle.objective import Vector
from fle.searches.entry import Entry
from fle.searches.journal import Budget, Journal, PickledValues, Restart, Summary
from fle.searches.settings import Settings, as_evaluated, as_scipy_constraints
from fle.status import Status

FORMAT = "fle.AskTell"
# Raise this if an older reader would misread a file. The tests keep a sample of each version.
VERSION = 1

_NOT_FINITE = ("nan", "inf", "-inf")  # JSON has no numbers for these
_PRECISIONS = {"float64": float, "float32": np.float32, "float16": np.float16}
_BIT_GENERATORS = ("PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64")

T = TypeVar("T")


class SavedSearch(NamedTuple):
    journal: Journal
    summary: Summary  # the result at the time of saving
    functions: list[str]  # the names of the arguments that were code, which is not saved


def to_json(saved: SavedSearch) -> str:
    """Return the file's text, with a line for each setting and for each evaluation."""
    journal, summary = saved.journal, saved.summary
    result = summary._asdict() | {"status": summary.status.name, "checksum": _checksum(journal)}
    replay = {
        "budgets": [budget._asdict() for budget in journal.budgets],
        "batch_start": journal.batch_start,
        "asked": journal.asked,
        "stopped_at": journal.stopped_at,
        "restart": journal.restart._asdict(),
        "pickled": journal.pickled._asdict(),
    }
    content = {
        "format": FORMAT,
        "version": VERSION,
        "max_evals": journal.max_evals,
        "settings": _settings_as_data(journal.settings) | {"functions": saved.functions},
        "result": result,
        "replay": replay,
        "evaluated": [_entry_as_data(entry) for entry in journal.settings.evaluated],
        "evaluations": [_entry_as_data(entry) for entry in journal.entries],
    }
    return _indented(content, depth=2) + "\n"


def _indented(data: Any, depth: int, margin: str = "") -> str:
    if not (depth and data and isinstance(data, dict | list)):
        return json.dumps(_plain(data), allow_nan=False)
    inner = margin + "  "
    if isinstance(data, list):
        brackets, lines = "[]", [_indented(item, depth - 1, inner) for item in data]
    else:
        brackets = "{}"
        lines = [f'"{key}": {_indented(item, depth - 1, inner)}' for key, item in data.items()]
    return f"{brackets[0]}\n{inner}" + f",\n{inner}".join(lines) + f"\n{margin}{brackets[1]}"


def _plain(data: Any) -> Any:
    """Turn NumPy's types into Python's, and the numbers that JSON lacks into text."""
    if isinstance(data, np.ndarray) and np.isfinite(data).all():
        return data.tolist()
    if isinstance(data, np.ndarray | np.generic):
        data = data.tolist()
    if isinstance(data, float | Fraction):
        return float(data) if math.isfinite(data) else repr(data)
    if isinstance(data, dict):
        return {key: _plain(item) for key, item in data.items()}
    return list(map(_plain, data)) if isinstance(data, list | tuple) else data


def _settings_as_data(settings: Settings) -> dict[str, Any]:
    bounds, linear, seed = settings.bounds, settings.linear, settings.seed
    rows = None if linear is None else zip(*linear, strict=True)
    return {
        "x0": settings.x0,
        "seed": seed if isinstance(seed, int) else _digits(_plain(seed.bit_generator.state)),
        "variant": settings.variant,
        "bounds": None if bounds is None else np.transpose(bounds),
        "linear_constraints": rows
        and [dict(zip(("a", "b", "equality", "keep_feasible"), row, strict=True)) for row in rows],
        "n_constraints": settings.n_constraints,
        "x_scale": settings.x_scale,
        "granularity": settings.granularity,
        "options": {name: value for name, value in settings.options.items() if not callable(value)},
    }


def _digits(state: Any, convert: Callable[[Any], Any] = str) -> Any:
    """Convert the integers of a generator's state, which are too long for most readers of JSON."""
    if isinstance(state, dict):
        return {
            key: item if key == "bit_generator" else _digits(item, convert)
            for key, item in state.items()
        }
    return [convert(item) for item in state] if isinstance(state, list) else convert(state)


def _entry_as_data(entry: Entry) -> dict[str, Any]:
    data = {"x": entry.x, "f": entry.value}
    if entry.constraints.size:
        data["c"] = entry.constraints
    if isinstance(entry.value, np.generic):
        data["precision"] = entry.value.dtype.name
    if entry.set_aside:
        data["set_aside"] = True
    return data


def _checksum(journal: Journal) -> int:
    """Shows whether an evaluation was corrected by hand after the result had been written."""
    told = [entry for entry in journal.entries if not entry.waits]
    numbers = np.column_stack(as_evaluated(told)) + 0.0  # which turns -0.0 into 0.0
    numbers[np.isnan(numbers)] = np.nan  # the file keeps neither the sign nor the payload of a NaN
    return zlib.crc32(numbers.astype("<f8").tobytes())


def from_json(content: bytes, steps: dict[str, Any]) -> SavedSearch:
    """Read a file's content, or raise a `ValueError` that says where it is wrong.

    `steps` are the caller's own steps, which the file only names.
    """
    try:  # `json` finds the encoding by itself, with or without a byte order mark
        top = _Field(json.loads(content, object_pairs_hook=_without_repeats), "")
    except (json.JSONDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise ValueError(f"it is damaged, or is not JSON: {error}") from None
    if not isinstance(top.data, dict) or top.data.get("format") != FORMAT:
        raise ValueError(f'it is not a saved search, which has "format": "{FORMAT}"')
    if (version := top["version"].count(least=1)) > VERSION:
        raise ValueError(
            f"it has version {version} of the format, and this release reads up to version "
            f"{VERSION}; upgrade full-low-evaluation"
        )
    functions = [name.text() for name in top["settings"]["functions"]]
    if missing := [name for name in functions if name != "callback" and name not in steps]:
        raise ValueError(
            f"the search has a step of your own, and code is not saved; pass it as {missing[0]}="
        )
    if unexpected := [name for name in steps if name not in functions]:
        raise ValueError(f"the search was made without a function as {unexpected[0]}=")
    journal = _read_journal(top, _read_settings(top, steps))
    summary = _read_summary(top["result"], journal.settings.x0.size)
    if top["result"]["checksum"].count() != _checksum(journal):
        summary = summary._replace(status=Status.RUNNING)
    return SavedSearch(journal, summary, functions)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(data := dict(pairs)) < len(pairs):
        keys = [key for key, _ in pairs]
        raise ValueError(f"the key {max(keys, key=keys.count)!r} stands twice in one object")
    return data


class _Field:
    """A part of the file, with its place for messages. Each method returns it as one type."""

    def __init__(self, data: Any, place: str) -> None:
        self.data, self.place = data, place

    def __getitem__(self, key: str) -> "_Field":
        place = f"{self.place}.{key}" if self.place else key
        if key not in self.mapping():
            raise ValueError(f"{place} is missing")
        return _Field(self.data[key], place)

    def __iter__(self) -> Iterator["_Field"]:
        for index, item in enumerate(self._of_type(list, "a list")):
            yield _Field(item, f"{self.place}[{index}]")

    def wrong(self, expected: str) -> ValueError:
        return ValueError(f"{self.place} must be {expected}, not {json.dumps(self.data)[:60]}")

    def _of_type(self, kind: type[T], expected: str) -> T:
        if not isinstance(self.data, kind):
            raise self.wrong(expected)
        return self.data

    def mapping(self) -> dict[str, Any]:
        return self._of_type(dict, "an object")

    def text(self) -> str:
        return self._of_type(str, "text")

    def flag(self) -> bool:
        return self._of_type(bool, "true or false")

    def one_of(self, by_name: Mapping[str, T]) -> T:
        return checks.look_up(f"value of {self.place}:", self.text().strip(), by_name)

    def count(self, least: int = 0) -> int:
        return checks.whole_number(self.place, self.data, least=least)

    def number(self) -> float:
        if type(self.data) not in (int, float) and str(self.data).lower() not in _NOT_FINITE:
            raise self.wrong('a number, "nan", "inf" or "-inf"')
        return float(str(self.data))  # an integer beyond the floats becomes inf, as 1e999 does

    def vector(self, size: int | None = None) -> Vector:
        are_floats = set(map(type, self._of_type(list, "a list"))) <= {float}  # the quick case
        numbers = np.array(self.data if are_floats else [item.number() for item in self])
        if size is not None and numbers.size != size:
            raise self.wrong(f"a list of {size} numbers")
        return numbers

    def point(self, size: int) -> Vector:
        if not np.isfinite(x := self.vector(size)).all():
            raise self.wrong("finite")
        return x

    def unless_null(self, read: Callable[["_Field"], T]) -> T | None:
        return None if self.data is None else read(self)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Name this place in the errors of code that does not know the file."""
        try:
            yield
        except (ValueError, TypeError, LookupError, OverflowError) as error:
            raise ValueError(f"in {self.place}: {error}") from None


def _read_settings(top: _Field, steps: dict[str, Any]) -> Settings:
    field = top["settings"]
    x0, n_constraints = field["x0"].vector(), field["n_constraints"].count()
    n = x0.size
    evaluated = [_read_entry(item, n, n_constraints, may_wait=False) for item in top["evaluated"]]
    arguments = {
        "seed": _read_seed(field["seed"]),
        "variant": field["variant"].text(),
        "bounds": field["bounds"].unless_null(lambda pairs: [pair.vector(2) for pair in pairs]),
        "constraints": field["linear_constraints"].unless_null(lambda rows: _read_linear(rows, n)),
        "n_constraints": n_constraints,
        "x_scale": field["x_scale"].unless_null(lambda scales: scales.vector(n)),
        "granularity": field["granularity"].unless_null(lambda spacings: spacings.vector(n)),
        "evaluated": as_evaluated(evaluated),
    }
    options = {
        name: float(value) if value in _NOT_FINITE else value
        for name, value in field["options"].mapping().items()
    }
    with field.blamed():
        return Settings.from_arguments(x0, **arguments, **(options | steps))


def _read_seed(field: _Field) -> int | np.random.Generator:
    if not isinstance(field.data, dict):
        return field.count()
    if (name := field["bit_generator"].text()) not in _BIT_GENERATORS:
        return 0  # NumPy lacks this generator, so the search will go on by other points
    bit_generator = getattr(np.random, name)()
    with field.blamed():
        bit_generator.state = _digits(field.data, int)
    return np.random.Generator(bit_generator)


def _read_linear(field: _Field, n: int) -> list[Any]:
    rows = list(field)
    linear = LinearRows(
        np.reshape([row["a"].point(n) for row in rows], (len(rows), n)),
        np.array([row["b"].number() for row in rows]),
        np.array([row["equality"].flag() for row in rows]),
        np.array([row["keep_feasible"].flag() for row in rows]),
    )
    return as_scipy_constraints(linear)


def _read_entry(field: _Field, n: int, n_constraints: int, *, may_wait: bool = True) -> Entry:
    entry = Entry(field["x"].point(n))
    if field["f"].data is not None or not may_wait:
        precision = field["precision"].one_of(_PRECISIONS) if "precision" in field.data else float
        entry.value = precision(field["f"].number())
        if n_constraints or "c" in field.data:
            entry.constraints = field["c"].vector(n_constraints)
    entry.set_aside = "set_aside" in field.data and field["set_aside"].flag()
    return entry


def _read_journal(top: _Field, settings: Settings) -> Journal:
    replay, sizes = top["replay"], (settings.x0.size, settings.n_constraints)
    entries = [_read_entry(item, *sizes) for item in top["evaluations"]]
    budgets = [Budget(*(item[key].count() for key in Budget._fields)) for item in replay["budgets"]]
    moments = [budget.after for budget in budgets]
    if moments[:1] != [0] or moments != sorted(moments):
        raise replay["budgets"].wrong('in the order of "after", from 0')
    restart = Restart(*(replay["restart"][key].count() for key in Restart._fields))
    if restart.entries > len(entries):
        raise replay["restart"]["entries"].wrong("at most the number of evaluations")
    first_waiting = next((i for i, entry in enumerate(entries) if entry.waits), len(entries))
    pickled = replay["pickled"]
    journal = Journal(
        settings,
        top["max_evals"].count(least=1),
        budgets,
        entries,
        batch_start=min(replay["batch_start"].count(), first_waiting),
        asked=replay["asked"].flag(),
        stopped_at=replay["stopped_at"].unless_null(_Field.count),
        restart=restart,
        pickled=PickledValues(
            pickled["nfev"].count(),
            tuple(pickled["values"].vector().tolist()),
            pickled["value_at_x0"].number(),
        ),
    )
    if journal.max_evals < journal.committed:
        raise top["max_evals"].wrong(f"at least the number of evaluations, {journal.committed}")
    return journal


def _read_summary(field: _Field, n: int) -> Summary:
    return Summary(
        field["status"].one_of(Status.__members__),
        field["message"].text(),
        field["x"].vector(n),
        field["fun"].number(),
        field["maxcv"].unless_null(_Field.number),
        field["noise"].unless_null(_Field.number),
        field["nit"].count(),
        field["nit_low"].count(),
        field["nfev_low"].count(),
    )
