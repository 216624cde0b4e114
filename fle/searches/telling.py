"""Reads the arguments of `tell`, and finds the waiting entry that each value belongs to."""

import math
from collections.abc import Mapping, Set
from decimal import Decimal
from typing import Any

import numpy as np

from fle.objective import Vector, as_float
from fle.searches.entry import Entry
from fle.searches.journal import Journal

# Points that agree to this share of each coordinate are one point. Spreadsheets keep 15 digits, and
# pandas' quick reader of CSV files can miss the last four of 17.
_SAME = 1e-12
# A point may have been rounded by at most this share of each variable's size, which admits the six
# digits of the format "%g". A point that is further off is another point.
_COARSEST_ROUNDING = 1e-5
_KEEP_THE_DIGITS = (
    "Store the points with 17 significant digits, or tell all values in the order of ask(), "
    "without points=. If you cannot set the variables so finely, give the search a granularity="
)


def tell(journal: Journal, values: Any, points: Any, constraints: Any) -> None:
    """Write the values into the journal: all of them or, if there is a mistake, none."""
    waiting = journal.waiting
    if points is None and not (waiting and journal.asked):
        raise RuntimeError("no points wait for values; call ask() first, while not done")
    numbers = _read_values(values, by_position=points is None)
    if points is not None:
        points = _table("points", points, len(numbers), journal.settings.x0.size)
        waiting = _match(journal, points, numbers)
    elif len(numbers) != len(waiting):
        raise ValueError(
            f"tell needs one value for each of the {len(waiting)} points that wait, but got "
            f"{len(numbers)}; to tell only some, say which with points="
        )
    table = _read_constraints(constraints, numbers, journal.settings.n_constraints)
    for entry, number, row in zip(waiting, numbers, table, strict=True):
        entry.value, entry.constraints = number, row


def _read_values(values: Any, *, by_position: bool) -> list[Any]:
    _refuse_unordered("values", values)
    if hasattr(values, "to_numpy"):  # iterating over a DataFrame would give its columns' names
        labels = list(getattr(values, "index", ()))
        are_row_numbers = all(isinstance(label, int | np.integer) for label in labels)
        if by_position and are_row_numbers and labels != sorted(labels):
            raise ValueError(
                "the index of the values is not in order, and tell reads them by position; "
                "pass values.sort_index(), or say which points they belong to with points="
            )
        values = values.to_numpy()
    try:
        given = [values] if isinstance(values, str | bytes) else list(values)
    except TypeError:
        if hasattr(values, "__next__"):  # the error is that of the caller's own function
            raise
        given = [values]
    return [_number(value, row) for row, value in enumerate(given)]


def _refuse_unordered(name: str, given: Any) -> None:
    if isinstance(given, Mapping | Set):
        raise TypeError(
            f"{name} must be a list or an array, not a {type(given).__name__}; to tell values in "
            "another order than ask gave their points, use tell(values, points=points)"
        )


def _number(value: Any, row: int) -> Any:
    """A float, or a NumPy float32 or float16, since the type shows the precision of f."""
    try:
        number = as_float(value)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"values[{row}] must be one real number, or NaN if the evaluation failed, not {value!r}"
        ) from None
    dtype = getattr(value, "dtype", None)
    is_short = isinstance(dtype, np.dtype) and dtype.name in ("float32", "float16")
    return np.dtype(dtype).type(number) if is_short else number


def _table(name: str, given: Any, rows: int, columns: int) -> Vector:
    """Read a matrix. One row or one column may be given as a vector."""
    _refuse_unordered(name, given)
    expected = f"{name} must be real numbers of shape ({rows}, {columns}), a row for each value"
    try:
        if isinstance(given, np.ma.MaskedArray):
            given = np.ma.filled(given.astype(float), math.nan)
        table = np.asarray(list(given) if hasattr(given, "__next__") else given)
        if table.dtype.kind == "O":  # None would become NaN
            table = np.reshape([as_float(item) for item in table.ravel()], table.shape)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{expected}: {error}") from None
    if table.dtype.kind not in "fiu":  # True would be read as 1, and so as a violated constraint
        raise ValueError(f"{expected}, not {given!r}")
    is_vector = table.ndim < 2 and min(rows, columns) <= 1 and table.size == rows * columns
    if table.shape != (rows, columns) and not is_vector:
        raise ValueError(f"{expected}, but have the shape {table.shape}")
    return table.astype(float).reshape(rows, columns)


def _read_constraints(given: Any, numbers: list[Any], count: int) -> Vector:
    if given is None:
        if count and any(map(math.isfinite, numbers)):
            raise ValueError(
                f"the search has n_constraints={count}, so tell needs constraints= with their "
                "values, a row for each point; only failed evaluations need none"
            )
        return np.full((len(numbers), count), math.nan)
    if not count and np.size(given):
        raise ValueError("constraints were told, but the search was made without n_constraints")
    return _table("constraints", given, len(numbers), count)


def _match(journal: Journal, points: Vector, numbers: list[Any]) -> list[Entry]:
    """Find a waiting entry for each point. A point that was asked twice has two entries."""
    batch = journal.batch
    asked = np.reshape([entry.x for entry in batch], (len(batch), journal.settings.x0.size))
    sizes = np.abs([journal.settings.x0, *asked]).max(axis=0)
    is_free = np.array([entry.waits for entry in batch], dtype=bool)
    matched = []
    for row, x in enumerate(points):
        name = f"points[{row}] = {x.tolist()}"
        if not np.isfinite(x).all():
            raise ValueError(f"{name} is not finite, so it was not asked for")
        fitting = _fitting(x, asked, sizes)
        if fitting and not _are_same(asked[fitting], asked[fitting[0]]).all():
            raise ValueError(
                f"{name} has lost digits, and fits several of the points that were asked for. "
                f"{_KEEP_THE_DIGITS}"
            )
        free = [index for index in fitting if is_free[index]]
        if not free:
            raise ValueError(f"{name} {_why_no_entry_waits(journal, x, was_asked=bool(fitting))}")
        if doubt := _doubt_of_repeat(journal, x, numbers[row], asked[free[0]]):
            raise ValueError(f"{name} {doubt}")
        is_free[free[0]] = False
        matched.append(batch[free[0]])
    return matched


def _are_same(points: Vector, x: Vector) -> Any:
    return (np.abs(points - x) <= _SAME * np.abs(x)).all(axis=-1)


def _fitting(x: Vector, asked: Vector, sizes: Vector) -> list[int]:
    """The rows of `asked` that are x, nearest first, or else those that give x when rounded."""
    distances = np.abs(asked - x)
    fits = _are_same(asked, x)
    if not fits.any():
        last_digits = np.array([_last_digit(coordinate) for coordinate in x.tolist()])
        rounding = np.minimum(last_digits / 2, _COARSEST_ROUNDING * sizes) + _SAME * np.abs(x)
        with np.errstate(over="ignore"):
            fits = (distances <= rounding).all(axis=1) | (asked.astype(np.float32) == x).all(axis=1)
    return sorted(np.flatnonzero(fits).tolist(), key=lambda index: distances[index].max())


def _last_digit(number: float) -> float:
    """The place value of the last digit that is not 0: 0.01 for 1.25, and 100 for 1200."""
    if not number:
        return math.inf
    return float(f"1e{Decimal(repr(number)).normalize().as_tuple().exponent}")


def _told_at(entries: list[Entry], x: Vector) -> list[Entry]:
    told = [entry for entry in entries if not entry.waits]
    points = np.reshape([entry.x for entry in told], (len(told), x.size))
    return [told[index] for index in _fitting(x, points, np.abs(x))]


def _doubt_of_repeat(journal: Journal, x: Vector, value: float, waiting: Vector) -> str | None:
    """x fits a point that waits. Say why it may yet be an old evaluation that is told again."""
    if not journal.asked:
        if told := _told_at(journal.entries, x):
            return (
                f"has been told already, with the value {told[0].value}. The next batch holds this "
                "point again, but ask() has not given it yet. If you have evaluated it anew, call "
                "ask() and then tell it; a search should be saved after each ask()"
            )
    elif not _are_same(waiting, x):
        with_this_value = [entry for entry in journal.entries if entry.value == value]
        if any(not _are_same(entry.x, waiting) for entry in _told_at(with_this_value, x)):
            return (
                f"has been told already, with the same value {value}, or is a point close by that "
                f"has lost digits. {_KEEP_THE_DIGITS}"
            )
    return None


def _why_no_entry_waits(journal: Journal, x: Vector, *, was_asked: bool) -> str:
    if told := _told_at(journal.entries, x):
        return f"has been told already, with the value {told[0].value}"
    if was_asked:
        return "stands in this call more often than it was asked for, so it would be told twice"
    reason = "was not asked for"
    if waiting := [entry.x for entry in journal.waiting]:
        nearest = min(waiting, key=lambda point: np.abs(point - x).max())
        reason += f", or has lost too many digits; the nearest that waits is {nearest.tolist()}"
    return f"{reason}. Points of your own can be given to a new search, with evaluated="
