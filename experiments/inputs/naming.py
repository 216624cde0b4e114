"""What may follow the name of a solver: a git revision, and options with lists for a grid.

The whole form is `mine.py:solve@main[radius=[0.1,1],shrink=0.5]`.
"""

import ast
import itertools
import json
import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from experiments.common.table import split_at_commas

# Each setting is a curve in every figure. And with hundreds of settings on some tens of problems,
# the best one mostly tells which was lucky.
MAX_SETTINGS = 500

_REVISION = r"(?:\s*@(?P<{}>[^\[\]]*))?"
_FORM = re.compile(
    r"(?P<name>[^:@\[\]/\\]+?|.*?:\s*[\w.]+)"
    + _REVISION.format("before")
    + r"(?:\s*\[(?P<options>.*)\])?"
    + _REVISION.format("after"),
    re.DOTALL,
)
_WORDS = {
    "true": True,
    "false": False,
    "none": None,
    "null": None,
    "inf": math.inf,
    "-inf": -math.inf,
}
_PLAIN_TEXT = re.compile(r"[^\W\d][\w./-]*")
_MAX_DEPTH = 10  # of lists within lists

Grid = dict[str, list[Any]]  # the values of each option


class Naming(NamedTuple):
    name: str
    revision: str = ""
    grid: Grid = {}  # noqa: RUF012

    @property
    def versioned(self) -> str:
        """The name with its revision, and without options."""
        return f"{self.name}@{self.revision}" if self.revision else self.name


def parse(text: str) -> Naming:
    """A text that has no such form is all name, and is refused where names are looked up."""
    match = _FORM.fullmatch(text.strip())
    unquoted = re.sub(r"""(["']).*?\1""", "", (match["options"] or "") if match else text)
    if unquoted.count("[") != unquoted.count("]"):
        raise ValueError(f"the brackets in {text!r} do not match")
    if not match:
        return Naming(text)
    revisions = [match[side].strip() for side in ("before", "after") if match[side] is not None]
    if len(revisions) > 1 or revisions == [""]:
        raise ValueError(f"cannot read {text!r}; write one revision, as in mine.py:solve@main")
    return Naming(match["name"], "".join(revisions), _options(match["options"] or "", text))


def _options(text: str, whole: str) -> Grid:
    grid: Grid = {}
    for part in filter(str.strip, split_at_commas(text, depth=1)):
        name, equals, written = (piece.strip() for piece in part.partition("="))
        if not (equals and written and name.isidentifier()):
            raise ValueError(
                f"cannot read the option {part.strip()!r} in {whole!r}; write NAME=VALUE, or "
                "NAME=[VALUE,VALUE] for a grid"
            )
        if name in grid:
            raise ValueError(f"the option {name!r} is given twice in {whole!r}")
        value = _value(written, 0)
        grid[name] = value if isinstance(value, list) else [value]
    return grid


def _value(text: str, depth: int) -> Any:
    """A list, a number, a truth value, or text, which needs quotes only if it looks like those."""
    if text.startswith("[") and text.endswith("]") and depth < _MAX_DEPTH:
        parts = filter(None, map(str.strip, split_at_commas(text[1:-1], depth=1)))
        return [_value(part, depth + 1) for part in parts]
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _PLAIN_TEXT.fullmatch(text):
        return text
    try:
        value = ast.literal_eval(text.replace("−", "-"))
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        value = None
    if not isinstance(value, int | float | str):
        raise ValueError(
            f"cannot read the value {text!r}; write a number, true, false, a list in square "
            "brackets, or text in quotes"
        )
    return value


def checked_grid(given: Mapping[str, Any]) -> Grid:
    """From an experiment file or from Python, where a range or an array serves as a list."""
    grid: dict[str, Any] = {}
    for name, values in given.items():
        values = values.tolist() if hasattr(values, "tolist") else values
        if not isinstance(values, list | tuple | range):
            raise ValueError(f"the grid must give a list of values for {name!r}, not {values!r}")
        grid[name] = values
    if (count := math.prod(map(len, grid.values()))) > MAX_SETTINGS:
        raise ValueError(
            f"the grid has {count:,} settings, above the limit of {MAX_SETTINGS}; sweep a coarse "
            "grid first, and then a finer one around its best setting"
        )
    for name, values in grid.items():
        if not values:
            raise ValueError(f"the grid has no value for {name!r}")
        grid[name] = values = [v.item() if hasattr(v, "item") else v for v in values]
        if again := [value for i, value in enumerate(values) if value in values[:i]]:
            raise ValueError(f"the grid has the value {again[0]!r} twice for {name!r}")
    return grid


def settings(grid: Grid) -> list[dict[str, Any]]:
    """Every combination of values; the last option changes fastest."""
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]


def spelled(setting: Mapping[str, Any]) -> str:
    """The brackets that `parse` reads back as this one setting."""
    parts = (
        f"{name}={_spelled([value] if isinstance(value, list | tuple) else value)}"
        for name, value in setting.items()
    )
    return f"[{','.join(parts)}]" if setting else ""


def _spelled(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{','.join(map(_spelled, value))}]"
    if not isinstance(value, str):
        return json.dumps(value) if isinstance(value, bool | dict) else repr(value)
    is_word = _PLAIN_TEXT.fullmatch(value) and value.lower() not in _WORDS
    return value if is_word else repr(value)
