"""Reads a sheet's numbers, with decimal points or commas, and never guesses at 1,234."""

import math
import re
import unicodedata
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from experiments.recorded.text.lines import fault, shown
from experiments.recorded.text.sheet import Block, Sheet, as_name
from fle.numerals import read_number
from fle.objective import Vector

_NO_VALUE = ("", "na", "n/a", "#n/a", "null", "none", "missing", "-", "–", "—")
_LIKE_THOUSANDS = r"^[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}$"
_GROUPED = re.compile(r"[+-]?\d{1,3}([.,'\s]\d{3})+([.,]\d+)?")
_MARKS = {".": "point", ",": "comma"}


def as_number(cell: str) -> float | None:
    """NaN for a cell that says there is no value, and None for one that is not a number."""
    text = unicodedata.normalize("NFKC", as_name(cell)).lower()
    if text in _NO_VALUE:
        return math.nan
    with suppress(ValueError):
        return read_number(text.replace(",", ".").replace("−", "-").replace("∞", "inf"))
    return None


class Numbers:
    """What a point or a comma means shows only in the whole sheet, so `check` comes last."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self._first: dict[str, tuple[int, str]] = {}  # the line and the cell, for each mark
        self._decimal: set[str] = set()  # marks seen where they cannot part thousands

    def real(self, block: Block, column: int, hint: str = "") -> Vector:
        cells = block.columns[column]
        values = _parsed(cells)
        self._note(".", block, cells)
        if values is None:
            self._note(",", block, cells)
            values = _parsed(pc.replace_substring(cells, ",", "."))
        if values is None:
            found = [as_number(cell) for cell in cells.to_pylist()]
            if None in found:
                row = found.index(None)
                if _GROUPED.fullmatch(cells[row].as_py()):
                    hint = "; write it with no mark between thousands"
                raise self.refusal(block, column, row, f"is not a number{hint}")
            values = np.array(found, dtype=float)
        return values

    def whole(
        self, block: Block, column: int, least: int, most: int, hint: str = ""
    ) -> NDArray[np.int64]:
        values = self.real(block, column)
        good = (least <= values) & (values <= most) & (values == np.floor(values))
        if not good.all():
            cause = f"is not a whole number from {least} to {most:,}"
            row = int(good.argmin())
            raise self.refusal(block, column, row, cause + hint * bool(values[row] < least))
        return values.astype(np.int64)

    def refusal(self, block: Block, column: int, row: int, cause: str) -> ValueError:
        cell, name = block.columns[column][row].as_py(), self._sheet.names[column]
        cause = f"{shown(cell)} in the column {shown(name)} {cause}"
        return fault(self._sheet.path, block.lines[row], cause)

    def check(self) -> None:
        path = self._sheet.path
        if len(self._first) > 1:
            (line, cell), (later, other) = sorted(self._first.values())
            cause = f"{shown(other)} and {shown(cell)} on line {line} mix points and commas"
            raise fault(path, later, f"{cause}; use one decimal mark, and none between thousands")
        for mark, (line, cell) in self._first.items():
            if mark not in self._decimal and (mark, self._sheet.separator) != (".", ","):
                raise fault(
                    path,
                    line,
                    f"the {_MARKS[mark]} in {shown(cell)} may mark decimals or thousands; "
                    f"write {cell}0 or {cell.replace(mark, '')}",
                )

    def _note(self, mark: str, block: Block, cells: pa.Array) -> None:
        if mark in self._decimal or not pc.any(marked := pc.match_substring(cells, mark)).as_py():
            return
        row = pc.index(marked, True).as_py()
        self._first.setdefault(mark, (block.lines[row], cells[row].as_py()))
        if not pc.all(pc.match_substring_regex(cells.filter(marked), _LIKE_THOUSANDS)).as_py():
            self._decimal.add(mark)


def _parsed(cells: pa.Array) -> Vector | None:
    """The usual spellings, at the speed of C."""
    try:
        filled = pc.if_else(pc.equal(cells, ""), "nan", cells)
        return pc.cast(filled, pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        return None
