"""Reads perprof-py's files: one solver's problems, each with an exit flag and a cost."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import yaml

from experiments.recorded.text.lines import (
    CONTROL,
    checked_name,
    fault,
    first_lines,
    numbered_lines,
    shown,
)
from experiments.recorded.text.numbers import as_number
from fle.checks import unknown

SUCCESS = ("c", "converged", "solved", "success")
FAILURE = "d"

_MAX_HEADER_CHARACTERS = 1_000_000
# These serve only perprof's comparison of optimal values, which no file can switch on.
_IGNORED = ("col_fval", "col_primal", "col_dual", "compare", "unc", "infeas_tol")
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


@dataclass(frozen=True)
class _Header:
    algname: str
    success: tuple[str, ...] = SUCCESS
    free_format: bool = False
    mintime: float = 0.0
    maxtime: float = math.inf
    subset: tuple[str, ...] = ()
    col_name: int = 1
    col_exit: int = 2
    col_time: int = 3


def is_perprof(path: Path) -> bool:
    words = next(iter(first_lines(path).values())).split()
    if words[0] in ("---", "#Name"):
        return True
    flagged = len(words) > 1 and words[1].lower() in (*SUCCESS, FAILURE)
    return flagged and all(as_number(word) is not None for word in words[2:])


def read_perprof(path: Path, max_rows: int) -> tuple[str, dict[str, float]]:
    """Return the solver's name and its costs, which leave out what reached `maxtime`."""
    header, costs, lines = _Header(path.stem), {}, numbered_lines(path)
    seen: dict[str, int] = {}
    for number, line in lines:
        words = line.split()
        if words[0] == "---":
            header = _read_header(path, number, lines, header)
        elif words[0] == "#Name" and len(words) > 1:
            header = replace(header, algname=checked_name(path, number, "solver", words[1]))
        else:
            problem, cost = _read_row(path, number, words, header)
            if (first := seen.setdefault(problem, number)) != number:
                raise fault(path, number, f"the problem {shown(problem)} is also on line {first}")
            if len(seen) > max_rows:
                raise ValueError(f"{path} has more than the limit of {max_rows:,} rows")
            if cost is not None and (not header.subset or problem in header.subset):
                costs[problem] = cost
    if not costs:
        raise ValueError(f"{path} lists no problems{' that count' * bool(seen)}")
    return header.algname, costs


def _read_row(path: Path, line: int, words: list[str], header: _Header) -> tuple[str, float | None]:
    columns = header.col_name, header.col_exit, header.col_time
    if len(words) < max(columns):
        cause = f"expected a problem, an exit flag and a cost in {max(columns)} columns"
        raise fault(path, line, f"{cause}, but found {len(words)}")
    name, flag, written = (words[column - 1] for column in columns)
    problem = _problem(checked_name(path, line, "problem", name))
    if "," in written or (cost := as_number(written)) is None:
        raise fault(path, line, f"the cost {shown(written)} is not a number with a decimal point")
    cost = max(cost, header.mintime)
    if cost >= header.maxtime and header.maxtime < math.inf:
        return problem, None
    if flag.lower() not in map(str.lower, header.success):
        if not header.free_format and flag.lower() != FAILURE:
            cause = f"the exit flag {shown(flag)} is neither d nor {', '.join(header.success)}"
            raise fault(path, line, f"{cause}; set `success` or `free_format: True` in the header")
        return problem, math.inf
    if cost <= 0:
        raise fault(path, line, f"the cost {written} is not positive; set `mintime` in the header")
    return problem, math.inf if math.isnan(cost) else cost


def _problem(name: str) -> str:
    return name.replace("_", "-")  # to perprof they are one name


def _read_header(
    path: Path, start: int, lines: Iterator[tuple[int, str]], header: _Header
) -> _Header:
    """Read the YAML up to the next ---. Its values are taken as text, and converted here."""
    known, changes = [field.name for field in fields(_Header)], {}
    for line, key, node in _entries(path, start, lines):
        if (key := key.lower()) not in (*known, *_IGNORED):
            raise fault(path, line, unknown("key", key[:60], known))
        if key in known:
            changes[key] = _value(path, key, line, node)
    return replace(header, **changes)


def _entries(
    path: Path, start: int, lines: Iterator[tuple[int, str]]
) -> list[tuple[int, str, yaml.Node]]:
    """The line, the key and the value of each entry of a header."""
    text, last = "", start
    for number, line in lines:
        if line.strip() == "---":
            break
        if CONTROL.search(line := line.expandtabs()):  # YAML takes a tab for no space
            raise fault(path, number, f"{shown(line)} has a control character")
        text, last = text + "\n" * (number - last) + line, number
        if len(text) > _MAX_HEADER_CHARACTERS:
            raise fault(
                path, start, "the header that starts here is too long; is it closed by ---?"
            )
    else:
        raise fault(path, start, "the header that starts here is not closed by ---")
    try:
        # People leave out the space after a key, which YAML requires.
        root = yaml.compose(re.sub(r"(?m)^(\w+):(?=\S)", r"\1: ", text), yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        line_in_text = getattr(getattr(error, "problem_mark", None), "line", 0)
        cause = getattr(error, "problem", "it cannot be read")
        raise fault(path, start + line_in_text, f"the header is not valid YAML: {cause}") from None
    if root is None:
        return []
    if not isinstance(root, yaml.MappingNode):
        raise fault(path, start + root.start_mark.line, "expected `key: value` or ---")
    return [
        (start + key.start_mark.line, key.value if isinstance(key.value, str) else "", value)
        for key, value in root.value
    ]


def _value(path: Path, key: str, line: int, node: yaml.Node) -> Any:
    is_list = isinstance(node, yaml.SequenceNode)
    items = node.value if is_list else [node]
    if not all(isinstance(item, yaml.ScalarNode) for item in items):
        raise fault(path, line, f"{key} must be a value or a list of values")
    text = ",".join(item.value for item in items)
    words = tuple(re.findall(r"[^\s,]+", text))
    number = as_number(text.replace(".inf", "inf"))
    if key == "algname":
        return checked_name(path, line, "solver", text)
    if key == "success" and words:
        return words
    if key == "subset":
        if text and not is_list:  # the name of a file
            file = path.parent / checked_name(path, line, "subset", text)
            words = tuple(name.strip() for _, name in numbered_lines(file))
        return tuple(map(_problem, words))
    if key == "free_format" and text.lower() in _TRUTH:
        return _TRUTH[text.lower()]
    if key.endswith("time") and not key.startswith("col_") and number is not None and number >= 0:
        return number
    if key.startswith("col_") and number is not None and number >= 1 and number.is_integer():
        return int(number)
    raise fault(path, line, f"{key} cannot be {shown(text)}")
