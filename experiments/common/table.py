"""Reads the values of a TOML table, or of flags, with errors that say where and why."""

import math
import numbers
import re
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import PurePath
from typing import Any

from fle.checks import unknown, whole_number

_SIZE = re.compile(r"(\d{1,9}(?:\.\d+)?) *([mg])i?b?", re.ASCII)
_SPAN = r"([0-9]{1,9}(?:\.[0-9]+)?) *(seconds?|secs?|s|minutes?|mins?|m|hours?|hrs?|h|days?|d) *"
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400}


@contextmanager
def within(place: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{place}: {error}") from error.__cause__


class Table:
    """Keys are read in any letter case, and with - for _."""

    def __init__(self, given: Any, keys: tuple[str, ...]) -> None:
        if not isinstance(given, Mapping):
            raise ValueError(f"expected a table of keys and values, not {given!r}")
        self.values: dict[str, Any] = {}
        for written, value in given.items():
            key = str(written).strip().lower().replace("-", "_")
            if key not in keys:
                raise ValueError(unknown("key", str(written), keys))
            if key in self.values:
                raise ValueError(f"the key {key!r} is given twice")
            if value is not None:
                self.values[key] = value

    def text(self, key: str, default: str = "") -> str:
        if key not in self.values:
            return default
        value = self.values[key]
        if not isinstance(value, str) or not value.strip() or re.search(r"[\x00-\x1f]", value):
            raise ValueError(f"{key} must be one line of text, not {value!r}")
        return unicodedata.normalize("NFC", value.strip())  # macOS splits accents off letters

    def word(self, key: str, choices: tuple[str, ...], default: str) -> str:
        if (value := self.text(key, default).lower()) not in choices:
            raise ValueError(unknown(key, value, choices))
        return value

    def flag(self, key: str) -> bool:
        if not isinstance(value := self.values.get(key, False), bool):
            raise ValueError(f"{key} must be true or false, not {value!r}")
        return value

    def count(self, key: str, default: int, most: int) -> int:
        if (value := whole_number(key, self.values.get(key, default), least=1)) > most:
            raise ValueError(f"{key} is {value:,}, above the limit of {most:,}")
        return value

    def positive(self, key: str) -> float | None:
        return positive(key, self.values[key]) if key in self.values else None

    def duration(self, key: str) -> float | None:
        return seconds(key, self.values[key]) if key in self.values else None

    def size(self, key: str) -> int | None:
        """A number of bytes, written as 500MB or 4GB."""
        if key not in self.values:
            return None
        match = _SIZE.fullmatch(str(self.values[key]).strip().lower())
        if not match or not float(match[1]):
            raise ValueError(f"{key} must be like 500MB or 4GB, not {self.values[key]!r}")
        return int(float(match[1]) * 2 ** (20 if match[2] == "m" else 30))

    def items(self, key: str) -> list[Any]:
        """A list, one value, or text with commas."""
        value = self.values.get(key, [])
        if isinstance(value, str):
            value = split_at_commas(value)
        items = list(value) if isinstance(value, list | tuple) else [value]
        items = [item.strip() if isinstance(item, str) else item for item in items]
        return [item for item in items if not isinstance(item, str) or item]

    def texts(self, key: str) -> list[str]:
        for item in (items := self.items(key)):
            if not isinstance(item, str):
                raise ValueError(f"{key} must hold text, not {item!r}")
        return items

    def paths(self, key: str) -> list[str]:
        items = [str(item) if isinstance(item, PurePath) else item for item in self.items(key)]
        return Table({key: items}, (key,)).texts(key)

    def options(self, key: str = "options") -> dict[str, Any]:
        if not isinstance(options := self.values.get(key, {}), Mapping):
            raise ValueError(f"{key} must be a table, not {options!r}")
        return dict(options)


def split_at_commas(text: str, *, depth: int = 0) -> list[str]:
    """Cut at the commas, but not at those within square brackets, or within quotes in those.

    `depth` is the number of brackets that are open where the text starts.
    """
    parts, start, level, quote = [], 0, depth, ""
    for i, letter in enumerate(text):
        if quote:
            quote = "" if letter == quote else quote
        elif letter in "'\"" and level:
            quote = letter
        elif letter in "[]":
            level = level + 1 if letter == "[" else max(depth, level - 1)
        elif letter == "," and level == depth:
            parts.append(text[start:i])
            start = i + 1
    return [*parts, text[start:]]


def as_number(value: Any) -> Any:
    """Text from a flag as a number; anything else as it is, for the check that follows."""
    try:
        return float(value) if isinstance(value, str) else value
    except ValueError:
        return value


def seconds(name: str, value: Any) -> float:
    """A number of seconds, or text such as 90s, 10m or 1h30m."""
    if not isinstance(value := as_number(value), str):
        return positive(name, value)
    if not re.fullmatch(f"(?:{_SPAN})+", text := value.strip().lower()):
        raise ValueError(f"{name} must be like 600, 90s, 10m or 1h30m, not {value!r}")
    spans = re.findall(_SPAN, text)
    return positive(name, sum(float(count) * _SECONDS[unit[0]] for count, unit in spans))


def positive(name: str, value: Any, below: float = math.inf) -> float:
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not 0 < float(value) < below
    ):
        limit = "" if below == math.inf else f" below {below:g}"
        raise ValueError(f"{name} must be a positive number{limit}, not {value!r}")
    return float(value)
