"""Reads a CSV of runs: a row per evaluation, as `fle export --traces` writes it."""

import difflib
import math
from collections import defaultdict
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from experiments.common.budget import MAX_BUDGET
from experiments.common.table import within
from experiments.recorded.runs import RecordedSolver, Run, RunKey
from experiments.recorded.text.lines import checked_name, fault, listed, shown
from experiments.recorded.text.numbers import Numbers
from experiments.recorded.text.sheet import Block, Rows, Sheet, as_name
from problems.conditions import Conditions

MAX_ROWS = 50_000_000
MAX_RUNS = 1_000_000

_NEEDED = ("problem", "evaluation", "value")
_KEYS = ("solver", "problem", "n", "noise", "transforms", "seed")
_KNOWN = (*_KEYS, "evaluation", "value", "observed")
_FROM_ONE = "; evaluations count from 1, so add 1 to all if they count from 0"


def read_traces(path: Path) -> list[RecordedSolver]:
    sheet = Sheet.find(path, _header_among) or Sheet.find(path, _nearly_a_header)
    if sheet is None:
        raise ValueError(
            f"{path} has no header with the columns {', '.join(_NEEDED)}, "
            "parted by commas, semicolons or tabs"
        )
    reader = _Reader(sheet)
    for block in sheet.blocks(MAX_ROWS):
        reader.add(block)
    return reader.solvers()


def _header_among(rows: Rows, least: int = len(_NEEDED)) -> int | None:
    for line, cells in rows.items():
        if len(set(_NEEDED) & {cell.lower() for cell in cells}) >= least and len(cells) > 1:
            return line
    return None


def _nearly_a_header(rows: Rows) -> int | None:
    return _header_among(rows, 2) or _header_among(rows, 1)


class _Reader:
    def __init__(self, sheet: Sheet) -> None:
        self._sheet, self._path, self._numbers = sheet, sheet.path, Numbers(sheet)
        self._at = {name: at for name in _KNOWN if (at := sheet.column(name)) is not None}
        self._unused = [name for name in sheet.names if name and name.lower() not in _KNOWN]
        self._check_header()
        self._runs: dict[tuple[str, RunKey], int] = {}  # numbers them
        self._solvers: dict[str, str] = {}  # the first spelling, by lower case
        self._spellings: dict[str, int] = {}
        self._parts: dict[str, list[NDArray[Any]]] = defaultdict(list)

    def _check_header(self) -> None:
        """A misspelt `noise` would pass noisy runs off as noise-free."""
        line, absent = self._sheet.header_line, [name for name in _KNOWN if name not in self._at]
        for name in self._unused:
            close = difflib.get_close_matches(name.lower(), absent, n=1, cutoff=0.8)
            if close := close or [a for a in absent if len(a) > 4 and a in name.lower()]:
                cause = f"unknown column {shown(name)}; did you mean {close[0]!r}?"
                raise fault(self._path, line, cause)
        if lacking := [name for name in _NEEDED if name in absent]:
            cause = f"there is no column {' or '.join(lacking)}; runs need {', '.join(_NEEDED)}"
            raise fault(self._path, line, f"{cause}. `fle plot` draws a table of costs")

    def add(self, block: Block) -> None:
        numbers, at = self._numbers, self._at
        columns = {
            name: numbers.real(block, at[name]) for name in ("value", "observed") if name in at
        }
        evaluation = numbers.whole(block, at["evaluation"], 0, MAX_BUDGET)
        # A row 0 that nobody observed is no evaluation: it states f(x0).
        from_zero = (evaluation == 0) & ~np.isnan(columns.get("observed", 0.0))
        if from_zero.any():
            row = int(from_zero.argmax())
            raise numbers.refusal(block, at["evaluation"], row, f"is too low{_FROM_ONE}")
        position = self._run_numbers(block) << 32 | evaluation
        for name, column in (columns | {"position": position, "line": block.lines}).items():
            self._parts[name].append(column)

    def _run_numbers(self, block: Block) -> NDArray[np.int64]:
        """Only the first row of each run is read in Python."""
        keys = [block.columns[self._at[name]] for name in _KEYS if name in self._at]
        encoded = pc.binary_join_element_wise(*keys, "\n").dictionary_encode()
        codes, spellings = encoded.indices.to_numpy(), encoded.dictionary.to_pylist()
        if new := [i for i, spelling in enumerate(spellings) if spelling not in self._spellings]:
            rows = np.unique(codes, return_index=True)[1][new]
            firsts = Block(block.lines[rows], [column.take(rows) for column in block.columns])
            for i, run in zip(new, self._keys(firsts), strict=True):
                self._spellings[spellings[i]] = self._runs.setdefault(run, len(self._runs))
            if len(self._spellings) > MAX_RUNS:
                raise ValueError(f"{self._path} has more than the limit of {MAX_RUNS:,} runs")
        return np.array([self._spellings[spelling] for spelling in spellings], np.int64)[codes]

    def _keys(self, block: Block) -> list[tuple[str, RunKey]]:
        def texts(name: str, default: str) -> list[str]:
            if name not in self._at:
                return [default] * block.lines.size
            return [as_name(cell) for cell in block.columns[self._at[name]].to_pylist()]

        def wholes(name: str, least: int, default: int | None) -> list[Any]:
            if name not in self._at:
                return [default] * block.lines.size
            return self._numbers.whole(block, self._at[name], least, 2**53).tolist()

        keys = []
        for line, solver, problem, n, noise, transforms, seed in zip(
            block.lines.tolist(),
            texts("solver", self._path.stem),
            texts("problem", ""),
            wholes("n", 1, None),
            texts("noise", ""),
            texts("transforms", ""),
            wholes("seed", 0, 0),
            strict=True,
        ):
            checked_name(self._path, line, "problem", problem)
            checked_name(self._path, line, "solver", solver)
            solver = self._solvers.setdefault(solver.lower(), solver)
            with within(f"{self._path}, line {line}"):
                keys.append((solver, RunKey(problem, n, _conditions(noise, transforms), seed)))
        return keys

    def solvers(self) -> list[RecordedSolver]:
        self._numbers.check()
        position = np.concatenate(self._parts.pop("position"))
        order = np.argsort(position, kind="stable")
        position = position[order]
        line, value = (np.concatenate(self._parts.pop(name))[order] for name in ("line", "value"))
        observed = None
        if "observed" in self._parts:
            observed = np.concatenate(self._parts.pop("observed"))[order]
        self._check_distinct(position, line)
        edges = np.searchsorted(position, np.arange(len(self._runs) + 1) << 32).tolist()
        evaluation = position.astype(np.int32)  # its lower half
        runs: dict[str, dict[RunKey, Run]] = defaultdict(dict)
        for (solver, key), start, end in zip(self._runs, edges, edges[1:], strict=False):
            rows = slice(start + int(evaluation[start] == 0), end)
            runs[solver][key] = Run(
                f"line {line[start]}",
                evaluation[rows],
                value[rows],
                None if observed is None else observed[rows],
                float(value[start]) if evaluation[start] <= 1 else math.nan,
            )
        notes = (f"{self._path}: columns that are not used: {listed(self._unused)}",)
        return [
            RecordedSolver(name, self._path, own, notes if self._unused else ())
            for name, own in runs.items()
        ]

    def _check_distinct(self, position: NDArray[np.int64], line: NDArray[np.int64]) -> None:
        """Even equal rows are refused: two runs under one name would count as their better."""
        if (again := position[1:] == position[:-1]).any():
            row = int(again.argmax())
            number, evaluation = divmod(int(position[row]), 1 << 32)
            problem = list(self._runs)[number][1].problem
            cause = f"evaluation {evaluation} of {shown(problem)} is also on line {line[row]}"
            if absent := [name for name in ("solver", "seed", "n") if name not in self._at]:
                cause += f"; tell runs apart by a column {' or '.join(absent)}"
            raise fault(self._path, line[row + 1], cause)


@lru_cache(maxsize=1024)
def _conditions(noise: str, transforms: str) -> Conditions:
    terms = [term for term in transforms.split(",") if term.strip().lower() not in ("", "none")]
    return Conditions.parse(noise or "none", tuple(terms))
