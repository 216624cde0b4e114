"""Reads a table as programs and spreadsheets save it, a block of rows at a time."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from experiments.common.progress import counted
from experiments.recorded.text.lines import chunks, fault, first_lines

MAX_COLUMNS = 1000

_SEPARATORS = "\t;,"  # the comma is last, since it may be a decimal mark
_GUARDED_FORMULA = re.compile(r"^'(?=[=+\-@])")

Rows = dict[int, list[str]]  # cells by line


@dataclass(frozen=True)
class Block:
    """Rows that are not empty: their lines, and each column's cells without spaces around."""

    lines: NDArray[np.int64]
    columns: list[pa.Array]


@dataclass(frozen=True)
class Sheet:
    path: Path
    separator: str
    header_line: int
    names: list[str]

    @classmethod
    def find(cls, path: Path, header_among: Callable[[Rows], int | None]) -> "Sheet | None":
        """Try each separator on the first lines, until `header_among` names one of them."""
        head = first_lines(path)
        for separator in _SEPARATORS:
            rows = {number: _cells(line, separator) for number, line in head.items()}
            rows = {number: cells for number, cells in rows.items() if any(cells)}
            if rows and (line := header_among(rows)):
                if len(rows[line]) > MAX_COLUMNS:
                    raise fault(path, line, f"more columns than the limit of {MAX_COLUMNS:,}")
                return cls(path, separator, line, rows[line])
        return None

    def column(self, *spellings: str) -> int | None:
        """The position of the column with one of these names, in any letter case."""
        found = [i for i, name in enumerate(self.names) if name.lower() in spellings]
        if len(found) > 1:
            first, second = (self.names[i] for i in found[:2])
            raise fault(self.path, self.header_line, f"{first!r} and {second!r} name one column")
        return found[0] if found else None

    def blocks(self, max_rows: int) -> Iterator[Block]:
        count = 0
        with closing(chunks(self.path)) as pieces:
            for start, text in pieces:
                if (skip := self.header_line + 1 - start) > 0:
                    start, text = start + skip, "".join(text.split("\n", skip)[skip:])
                if text and (block := self._block(start, text)).lines.size:
                    if (count := count + block.lines.size) > max_rows:
                        raise ValueError(
                            f"{self.path} has more than the limit of {max_rows:,} rows"
                        )
                    yield block
        if not count:
            raise fault(self.path, self.header_line, "there are no rows below the header")

    def _block(self, start: int, text: str) -> Block:
        names, content = [str(i) for i in range(len(self.names))], text.encode()
        blank: list[int] = []
        uneven: list[pyarrow.csv.InvalidRow] = []

        def set_aside(row: pyarrow.csv.InvalidRow) -> str:
            if any(_cells(row.text, self.separator)):
                uneven.append(row)
                return "error"
            blank.append(row.number - 1)
            return "skip"

        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(content),
                pyarrow.csv.ReadOptions(
                    use_threads=False, block_size=len(content) + 1, column_names=names
                ),
                pyarrow.csv.ParseOptions(
                    delimiter=self.separator,
                    ignore_empty_lines=False,
                    invalid_row_handler=set_aside,
                ),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
            )
        except pa.ArrowInvalid:
            self._check_quotes(start, text)
            if not uneven:
                raise fault(self.path, start, "the rows from here on are not CSV") from None
            row = uneven[0]
            cause = f"{counted(row.actual_columns, 'cell')}, but the header has {len(names)}"
            if self.separator == "," and row.actual_columns > row.expected_columns:
                cause += "; a cell with a comma in it needs quotes"
            raise fault(self.path, start + row.number - 1, cause) from None
        lines = np.delete(np.arange(start, start + text.count("\n")), blank)
        if lines.size != table.num_rows:
            self._check_quotes(start, text)
            raise fault(self.path, start, "from here on, a cell in quotes has a line break")
        columns = [pc.utf8_trim_whitespace(column.combine_chunks()) for column in table.columns]
        filled = sum(pc.binary_length(column).to_numpy() for column in columns) > 0
        if np.all(filled):
            return Block(lines, columns)
        return Block(lines[filled], [column.filter(filled) for column in columns])

    def _check_quotes(self, start: int, text: str) -> None:
        for number, line in enumerate(text.split("\n"), start):
            if line.count('"') % 2:
                raise fault(self.path, number, "a quote is not closed, or a cell has a line break")


def as_name(cell: str) -> str:
    """A cell's text, less the apostrophe that keeps a spreadsheet from running it."""
    cell = cell.strip()
    if len(cell) > 1 and cell[0] == cell[-1] == '"':  # after a space, quotes are left on
        cell = cell[1:-1].strip()
    return unicodedata.normalize("NFC", _GUARDED_FORMULA.sub("", cell))


def usual_width(rows: Rows) -> int:
    """The number of cells in most rows, the later rows counting in a tie."""
    return Counter(len(cells) for cells in reversed(rows.values())).most_common(1)[0][0]


def _cells(line: str, separator: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:  # a cell beyond the module's limit
        return [line]
    return [as_name(cell) for cell in cells]
