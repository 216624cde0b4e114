"""Reads a parameter file of NOMAD."""

import math
import os
import re
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from experiments.blackbox import nomad_keys
from experiments.blackbox.outputs import COUNTING_TYPES, Layout, as_number
from experiments.blackbox.settings import Settings
from experiments.common.budget import MAX_BUDGET
from experiments.common.table import within
from experiments.common.textfile import MAX_BYTES, encoding_of
from fle.numerals import read_number
from fle.objective import Vector
from problems.problem import suggestion

T = TypeVar("T")

MAX_DIMENSION = 10_000
MAX_SAMPLE_NUMBERS = 10**7  # of a Latin hypercube, which is held in memory

_BUDGETS = ("MAX_BB_EVAL", "MAX_EVAL")
_JOBS = ("NB_THREADS_PARALLEL_EVAL", "NB_THREADS_OPENMP")
_VECTORS = ("X0", "LOWER_BOUND", "UPPER_BOUND", "FIXED_VARIABLE", "GRANULARITY", "BB_INPUT_TYPE")
_SINGLE = ("DIMENSION", "BB_EXE", "BB_OUTPUT_TYPE", "BB_REDIRECTION", "SEED", "MAX_TIME")
_READ = (*_SINGLE, *_BUDGETS, *_JOBS, *_VECTORS, "REJECT_UNKNOWN_PARAMETERS")
_INPUT_TYPES = ("R", "I", "B")  # real, integer, binary
_WORD = re.compile(r"""\s*(?:"([^"]*)"|'([^']*)'|([^\s#"'][^\s#]*)|#.*|$)""")
_BEFORE_COMMENT = re.compile(r"""(?:"[^"]*"|'[^']*'|[^#])*""")
_RANGE = re.compile(r"(\d{1,9})(?:-(\d{1,9}))?", re.ASCII)
_TRUTH = dict.fromkeys(("1", "Y", "YES", "TRUE"), True) | dict.fromkeys(nomad_keys.NO, False)


class _Entry(NamedTuple):
    line: int
    text: str  # all that follows the key


def read_parameters(path: Path) -> Settings:
    file = _File(path)
    ignored = file.ignored_keys()
    if not (n := file.one("DIMENSION", lambda words: _count(words, 1, MAX_DIMENSION))):
        raise ValueError(f"{path} has no DIMENSION")
    lower, upper, fixed, granularity, types = (np.full(n, math.nan) for _ in range(5))
    starts: dict[int, Vector] = defaultdict(lambda: np.full(n, math.nan))
    file.each("X0", lambda words: _add_start(starts, words, n, path.parent))
    file.each("LOWER_BOUND", lambda words: _assign(lower, words, path.parent))
    file.each("UPPER_BOUND", lambda words: _assign(upper, words, path.parent))
    file.each("GRANULARITY", lambda words: _assign_granularity(granularity, words, path.parent))
    file.each("BB_INPUT_TYPE", lambda words: _assign_types(types, words))
    # An infinite mark stands for the value in x0, which a flag may still replace.
    file.each("FIXED_VARIABLE", lambda words: _assign(fixed, words, path.parent, bare=math.inf))
    x0 = starts[min(starts)] if starts else None
    if x0 is not None:
        x0 = np.where(np.isfinite(fixed), fixed, x0)
        if (unset := np.flatnonzero(~np.isfinite(x0))).size:
            raise ValueError(f"{path}: X0 has no value for the variable {unset[0]}")
    sample_size = 0
    if x0 is None and "LH_SEARCH" in ignored:
        sample_size = file.one("LH_SEARCH", lambda words: _sample_size(words, n)) or 0
        ignored.remove("LH_SEARCH")
    outputs = file.one("BB_OUTPUT_TYPE", lambda words: " ".join(words).upper()) or ""
    ignored += [f"the output {name}" for name in COUNTING_TYPES if name in outputs]
    notes = (
        [f"{path}: ignored, since only NOMAD uses them: {', '.join(ignored)}."] if ignored else []
    )
    if len(starts) > 1:
        notes.append(f"{path}: of the {len(starts)} points of X0, only the first is used.")
    budgets = [file.one(key, lambda words: _limit(words, MAX_BUDGET)) for key in _BUDGETS]
    jobs = [file.one(key, lambda words: _limit(words, 10_000)) for key in _JOBS]
    return Settings(
        n=n,
        command=file.one("BB_EXE", lambda words: _command(words, path.parent)) or [],
        layout=file.one("BB_OUTPUT_TYPE", lambda words: Layout.parse(" ".join(words))) or Layout(),
        to_file=file.one("BB_REDIRECTION", _truth) is False,
        x0=x0,
        sample_size=sample_size,
        lower=np.where(np.isfinite(lower), lower, -math.inf),
        upper=np.where(np.isfinite(upper), upper, math.inf),
        fixed=fixed,
        integer=types == _INPUT_TYPES.index("I"),
        binary=types == _INPUT_TYPES.index("B"),
        granularity=np.nan_to_num(granularity),
        budget=min(filter(None, budgets), default=None),
        seconds=file.one("MAX_TIME", lambda words: _limit(words, 10**9)),
        seed=file.one("SEED", _seed) or 0,
        jobs=max(filter(None, jobs), default=1),
        entries=file.without_comments(),
        notes=notes,
    )


class _File:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._entries: dict[str, list[_Entry]] = defaultdict(list)
        for number, line in enumerate(re.split(r"\r\n?|\n", _read(path)), 1):
            # NOMAD skips a line that starts with %, and one of its examples has such comments.
            if match := re.match(r"\s*([^\s#%][^\s#]*)(.*)", line):
                self._entries[match[1].upper()].append(_Entry(number, match[2]))

    def each(self, key: str, read: Callable[[list[str]], T]) -> list[T]:
        found = []
        for line, text in self._entries.get(key, []):
            with within(f"{self._path}, line {line}: {key}"):
                found.append(read(_words(text)))
        return found

    def one(self, key: str, read: Callable[[list[str]], T]) -> T | None:
        if len(entries := self._entries.get(key, [])) > 1:
            first, second = (entry.line for entry in entries[:2])
            raise ValueError(f"{self._path}, line {second}: {key} is also on line {first}")
        return next(iter(self.each(key, read)), None)

    def without_comments(self) -> tuple[str, ...]:
        return tuple(
            " ".join([key, *_BEFORE_COMMENT.findall(text)[0].split()])
            for key in sorted(self._entries)
            for _, text in self._entries[key]
        )

    def ignored_keys(self) -> list[str]:
        """Refuse the others that are not read: a misspelt bound must not pass for one of these."""
        ignored, strict = [], self.one("REJECT_UNKNOWN_PARAMETERS", _truth) is not False
        for key, entries in self._entries.items():
            if key in nomad_keys.REFUSED:
                self.each(key, partial(_check_harmless, *nomad_keys.REFUSED[key]))
            elif key not in _READ:
                if strict and not nomad_keys.IGNORED.fullmatch(key):
                    hint = suggestion(key[:60], (*_READ, *nomad_keys.REFUSED))
                    place = f"{self._path}, line {entries[0].line}"
                    raise ValueError(f"{place}: unknown key {key[:60]!r}{hint}")
                ignored.append(key)
        return ignored


def _read(path: Path) -> str:
    """NOMAD reads bytes, so a comment may be in any code page."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise ValueError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    if len(content) > MAX_BYTES:
        raise ValueError(f"{path} is larger than the limit of {MAX_BYTES:,} bytes")
    return content.decode(encoding_of(content), errors="replace").lstrip("\ufeff")


def _words(text: str) -> list[str]:
    words, at = [], 0
    while (match := _WORD.match(text, at)) and match.lastindex:
        words.append(match[match.lastindex])
        at = match.end()
    if not match:
        raise ValueError("a quote is not closed")
    if not any(map(str.strip, words)):
        raise ValueError("it has no value")
    return words


def _check_harmless(what: str, harmless: tuple[str, ...], words: list[str]) -> None:
    values = re.findall(r"[^\s()\[\]*]+", " ".join(words).upper())
    if not all(("0" if as_number(value) == 0 else value) in harmless for value in values):
        raise ValueError(f"fle does not support {what}")


def _count(words: list[str], least: int, most: int) -> int:
    value = as_number(words[0]) if len(words) == 1 else None
    if value is None or not least <= value <= most or not value.is_integer():
        raise ValueError(f"{' '.join(words)!r} is not a whole number from {least} to {most:,}")
    return int(value)


def _limit(words: list[str], most: int) -> int | None:
    return None if " ".join(words).upper() in ("INF", "+INF", "-1") else _count(words, 1, most)


def _sample_size(words: list[str], n: int) -> int:
    """The second number is for NOMAD's own iterations."""
    if len(words) != 2:
        raise ValueError("write two numbers of points: at the start, and in each iteration")
    return _count(words[:1], 0, MAX_SAMPLE_NUMBERS // n)


def _seed(words: list[str]) -> int:
    """A new seed at each start could not replay the log."""
    return 0 if " ".join(words).upper() in ("-1", "DIFF", "NONE") else _count(words, 0, 2**32)


def _truth(words: list[str]) -> bool:
    if (value := _TRUTH.get(" ".join(words).upper())) is None:
        raise ValueError(f"{' '.join(words)!r} is neither yes nor no")
    return value


def _located(name: str, folder: Path) -> str:
    """A $ keeps a word as it is. Any other is a path from the file's folder, or else from here."""
    if name.startswith("$"):
        return name[1:]
    path = next(
        (path for path in (folder / name, Path(name)) if os.path.lexists(path)), folder / name
    )
    return str(path) if path.parent != Path() else f"./{path}"


def _command(words: list[str], folder: Path) -> list[str]:
    if len(words) > 1:
        raise ValueError('only one program is supported; quote a command, as in "$python bb.py"')
    if re.search(r"[|<>;&`\0]", words[0]):
        raise ValueError("no shell reads the command; put it in a script")
    if os.path.lexists(whole := _located(words[0], folder)) and not words[0].startswith(
        "$"
    ):  # a name with spaces
        return [whole]
    return [_located(word, folder) for word in words[0].split()]


def _number(word: str) -> float:
    return math.nan if word == "-" else read_number(word)


def _bracketed(words: list[str]) -> list[float] | None:
    text = " ".join(words)
    if text[0] not in "([":
        return None
    if text[-1] not in ")]":
        raise ValueError("the bracket is not closed on this line")
    return [_number(word) for word in text[1:-1].split()]


def _from_file(name: str, folder: Path, n: int) -> Vector:
    """A row for each point."""
    path = Path(_located(name, folder))
    text = re.sub(r"#[^\r\n]*|[()\[\]]", " ", _read(path))
    with within(str(path)):
        numbers = [_number(word) for word in text.split()]
        if not numbers or len(numbers) % n:
            raise ValueError(f"it has {len(numbers)} numbers, but DIMENSION is {n}")
    return np.reshape(numbers, (-1, n))


def _assign(vector: Vector, words: list[str], folder: Path, bare: float | None = None) -> None:
    """Read `( v v - )`, `* v`, `i v`, `i-j v` or a file's name; or, given `bare`, indices alone."""
    n, span = vector.size, _RANGE.fullmatch(words[0])
    if (values := _bracketed(words)) is None and len(words) == 1 and not span and words != ["*"]:
        values = _from_file(words[0], folder, n).ravel().tolist()
    if values is not None:
        if len(values) != n:
            raise ValueError(f"it has {len(values)} numbers, but DIMENSION is {n}")
        vector[:] = np.where(np.isnan(values), vector, values)
        return
    if not (span or words[0] == "*") or len(words) > 2 or (len(words) == 1 and bare is None):
        raise ValueError("write ( v1 ... vn ), or an index, a range i-j or *, and one value")
    first, last = (int(span[1]), int(span[2] or span[1])) if span else (0, n - 1)
    if not first <= last < n:
        raise ValueError(f"{words[0]} is not among the indices 0 to {n - 1}")
    vector[first : last + 1] = _number(words[1]) if len(words) == 2 else bare


def _assign_granularity(vector: Vector, words: list[str], folder: Path) -> None:
    _assign(vector, words, folder)
    if ((vector < 0) | np.isinf(vector)).any():
        raise ValueError("it must be positive and finite, or 0 for a continuous variable")


def _assign_types(vector: Vector, words: list[str]) -> None:
    """Each type is kept as its place in _INPUT_TYPES."""

    def place(word: re.Match[str]) -> str:
        if word[0] == "C":
            raise ValueError("fle does not support categorical variables")
        if word[0] not in _INPUT_TYPES:
            raise ValueError(f"{word[0][:60]!r} is none of R (real), I (integer) and B (binary)")
        return f" {_INPUT_TYPES.index(word[0])} "

    text = " ".join(words).upper()
    is_list = text.startswith(("(", "["))
    span = "" if is_list else re.split(r"(?<=\*)|\s", text)[0]
    if not (is_list or ((span == "*" or _RANGE.fullmatch(span)) and span != text)):
        raise ValueError("write ( R I B ... ), or an index, a range i-j or *, and one type")
    types = re.sub(r"[^\s()\[\]]+", place, text.removeprefix(span))
    _assign(vector, f"{span} {types}".split(), Path())


def _add_start(starts: dict[int, Vector], words: list[str], n: int, folder: Path) -> None:
    """A number before any of the usual forms says which of several points it is about."""
    index = 0
    if _RANGE.fullmatch(words[0]) and (len(words) == 3 or (words[1:] and _bracketed(words[1:]))):
        index, words = _count(words[:1], 0, 1000), words[1:]
    elif words[0].startswith(("(", "[")):
        index = len(starts) if 0 in starts and np.isfinite(starts[0]).all() else 0
    elif len(words) == 1:
        starts.update(enumerate(_from_file(words[0], folder, n), max(starts, default=-1) + 1))
        return
    _assign(starts[index], words, folder)
