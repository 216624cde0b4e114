"""Reads a text file of any size in pieces, and says on which line a fault is."""

import re
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from io import TextIOWrapper
from itertools import islice
from pathlib import Path

from experiments.common.textfile import encoding_of

MAX_LINE = 100_000  # characters
HEAD_LINES = 50  # the header is among the first lines that are not empty

_CHUNK = 1 << 21
CONTROL = re.compile(r"[\x00-\x1f\x7f]")
_ARCHIVES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")


def fault(path: Path, line: int, cause: str) -> ValueError:
    return ValueError(f"{path}, line {line}: {cause}")


def shown(cell: str) -> str:
    return repr(cell if len(cell) <= 60 else f"{cell[:60]}...")


def listed(names: Sequence[str], most: int = 10) -> str:
    more = f", and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def checked_name(path: Path, line: int, what: str, name: str) -> str:
    if not name:
        raise fault(path, line, f"the {what} has no name")
    if CONTROL.search(name):
        raise fault(path, line, f"the {what} {shown(name)} has a control character in its name")
    return name


def chunks(path: Path) -> Generator[tuple[int, str], None, None]:
    """Yield whole lines, each ending in a line feed, with the number of the first."""
    try:
        with path.open("rb") as binary:
            start = binary.peek(4)[:4]
            if start.startswith(_ARCHIVES):
                raise ValueError(f"{path} is a workbook or an archive; save the table as CSV")
            file, line = TextIOWrapper(binary, encoding_of(start), errors="replace"), 1
            while text := file.read(_CHUNK):
                text += file.readline(MAX_LINE + 1)
                text = text.lstrip("\ufeff") + ("" if text.endswith("\n") else "\n")
                _check(path, line, text, file.encoding)
                yield line, text
                line += text.count("\n")
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None


def numbered_lines(path: Path) -> Iterator[tuple[int, str]]:
    """The lines that are not empty."""
    with closing(chunks(path)) as pieces:
        for start, text in pieces:
            yield from (pair for pair in enumerate(text.split("\n"), start) if pair[1].strip())


def first_lines(path: Path) -> dict[int, str]:
    if not (head := dict(islice(numbered_lines(path), HEAD_LINES))):
        raise ValueError(f"{path} is empty")
    return head


def _check(path: Path, line: int, text: str, encoding: str) -> None:
    if (at := text.find("\ufffd")) >= 0:
        cause = f"not valid {encoding}; save it as UTF-8"
        raise fault(path, line + text.count("\n", 0, at), cause)
    at = 0
    while at + MAX_LINE < len(text):
        if (end := text.rfind("\n", at, at + MAX_LINE + 1)) < 0:
            cause = f"longer than the limit of {MAX_LINE:,} characters"
            raise fault(path, line + text.count("\n", 0, at), cause)
        at = end + 1
