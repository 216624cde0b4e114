"""Reads costs that were scored elsewhere: a table, or perprof-py's files."""

import math
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from experiments.common.progress import counted, say
from experiments.recorded.perprof import FAILURE, SUCCESS, is_perprof, read_perprof
from experiments.recorded.text.lines import checked_name, fault, listed, shown
from experiments.recorded.text.numbers import Numbers, as_number
from experiments.recorded.text.sheet import Block, Rows, Sheet, as_name, usual_width

MAX_PROBLEMS = 1_000_000
MAX_COSTS = 50_000_000

_PROBLEM = ("problem", "problems", "problem name", "problem_name")
_OTHER_TITLES = ("", "name", "instance", "function", "id", "#", "no", "no.", "nprob", "p")
_SUMMARIES = ("total", "totals", "grand total", "sum", "mean", "average", "median")
_LEVELS = {"n": (1, ("n", "dim", "dimension", "nvar")), "seed": (0, ("seed",))}
_UNSOLVED = "for an unsolved problem write inf, nan or nothing"


def read_costs(paths: Sequence[Path]) -> pd.DataFrame:
    """Return a row per problem and a column per solver, with inf for unsolved.

    The index has the level "problem", then "n" and "seed" if the files have them.
    """
    if not paths:
        raise ValueError("no file of costs is given")
    tables, may_lack = zip(*map(_read, paths), strict=True)
    owners: dict[str, Path] = {}
    for path, table in zip(paths, tables, strict=True):
        if table.index.names != tables[0].index.names:
            keys = (", ".join(t.index.names) for t in (tables[0], table))
            raise ValueError(f"{paths[0]} has rows by {next(keys)}, but {path} by {next(keys)}")
        for solver in table.columns:
            if solver in owners:
                raise ValueError(f"the solver {solver!r} is in both {owners[solver]} and {path}")
            owners[solver] = path
    costs = pd.concat(tables, axis=1, sort=False)
    for path, table, allowed in zip(paths, tables, may_lack, strict=True):
        if lacking := [str(row[0]) for row in costs.index[~costs.index.isin(table.index)]]:
            lack = f"{path} lacks {counted(len(lacking), 'problem')} of the other files"
            if not allowed:
                raise ValueError(f"{lack}: {listed(lacking)}; an empty row marks one as unsolved")
            say(f"{lack}, unsolved as in perprof-py: {listed(lacking)}")
    if costs.index.nlevels == 1:
        costs.index = costs.index.get_level_values(0)
    return costs.fillna(math.inf)


def _read(path: Path) -> tuple[pd.DataFrame, bool]:
    """The file's costs, and whether its format takes a missing problem for unsolved."""
    if is_perprof(path):
        solver, costs = read_perprof(path, MAX_PROBLEMS)
        index = pd.MultiIndex.from_arrays([list(costs)], names=["problem"])
        return pd.DataFrame({solver: list(costs.values())}, index), True
    if (sheet := Sheet.find(path, _header_among)) is None:
        raise ValueError(
            f"{path} has no header that names the solvers, such as problem,first,second; "
            "commas, semicolons or tabs part the cells"
        )
    if all(sheet.column(name) is not None for name in ("evaluation", "value")):
        raise ValueError(f"{path} holds runs, not costs; score it by `fle run --solvers {path}`")
    return _table(sheet), False


def _header_among(rows: Rows) -> int | None:
    """The row with a cell "problem", or else the first that names each column in use."""
    if (width := usual_width(rows)) < 2:
        return None
    whole = {line: cells for line, cells in rows.items() if len(cells) == width}
    for line, cells in (whole | rows).items():  # a title may have the word too
        if any(cell.lower() in _PROBLEM for cell in cells) and sum(map(bool, cells)) > 1:
            return line
    for line, cells in whole.items():
        below = [row for later, row in whole.items() if later > line]
        if any(cells[1:]) and all(cells[i] for row in below for i in range(1, width) if row[i]):
            named = any(as_number(cell) is None for cell in cells[1:])
            return line if named or cells[0].lower() in _OTHER_TITLES else None
    return None


def _table(sheet: Sheet) -> pd.DataFrame:
    path, numbers = sheet.path, Numbers(sheet)
    problem = sheet.column(*_PROBLEM) or 0
    levels = {name: sheet.column(*spellings) for name, (_, spellings) in _LEVELS.items()}
    keys = {name: at for name, at in levels.items() if at not in (None, problem)}
    solvers = _solvers(sheet, {problem, *keys.values()})
    exit_flag = sheet.column("exit") if sheet.column("time") else None  # perprof-py's CSV
    if exit_flag is not None:
        solvers = {path.stem: sheet.column("time") or 0}
    parts, other_flags = [], Counter[str]()
    for block in sheet.blocks(min(MAX_PROBLEMS, MAX_COSTS // len(solvers))):
        _check_unnamed(sheet, block)
        index = {"problem": _problems(sheet, block, problem)}
        for name, at in keys.items():
            index[name] = numbers.whole(block, at or 0, _LEVELS[name][0], 2**32).tolist()
        solved = np.ones(block.lines.size, dtype=bool)
        if exit_flag is not None:
            flags = [flag.lower() for flag in block.columns[exit_flag].to_pylist()]
            solved[:] = [flag in SUCCESS for flag in flags]
            other_flags.update(flag for flag in flags if flag not in (*SUCCESS, FAILURE))
        costs = {name: _costs(numbers, block, at, solved) for name, at in solvers.items()}
        rows = pd.MultiIndex.from_arrays([*index.values(), block.lines], names=[*index, "line"])
        parts.append(pd.DataFrame(costs, rows))
    numbers.check()
    if other_flags:
        found = [f"{shown(flag)} ({counted(count, 'row')})" for flag, count in other_flags.items()]
        say(
            f"{path}: these exit flags are not known, and count as unsolved: {listed(found)}. "
            f"If one means solved, replace it by one of: {', '.join(SUCCESS)}."
        )
    table = pd.concat(parts)
    rows = table.index.to_frame(index=False)
    lines = rows.pop("line")
    if (again := rows.duplicated()).any():
        row = rows[again].iloc[0]
        first, second = lines[(rows == row).all(axis=1)].iloc[:2]
        raise fault(path, second, f"the problem {shown(row['problem'])} is also on line {first}")
    title = sheet.names[problem]
    if title.lower() not in _PROBLEM + _OTHER_TITLES and all(
        as_number(name) is not None for name in rows["problem"]
    ):
        cause = f"the first column, {shown(title)}, may hold problems or a solver's costs"
        raise fault(path, sheet.header_line, f"{cause}; give the table a column named problem")
    return table.set_axis(pd.MultiIndex.from_frame(rows))


def _solvers(sheet: Sheet, taken: set[int | None]) -> dict[str, int]:
    solvers: dict[str, int] = {}
    for at, name in enumerate(sheet.names):
        if name and at not in taken:
            checked_name(sheet.path, sheet.header_line, "solver", name)
            if solvers.setdefault(name, at) != at:
                raise fault(sheet.path, sheet.header_line, f"two columns are named {shown(name)}")
    if not solvers:
        raise fault(sheet.path, sheet.header_line, "no column is a solver's")
    return solvers


def _check_unnamed(sheet: Sheet, block: Block) -> None:
    """Only the first column may go without a name, as the index of pandas and R does."""
    for at, name in enumerate(sheet.names[1:], 1):
        if not name and any(cells := block.columns[at].to_pylist()):
            line = block.lines[next(row for row, cell in enumerate(cells) if cell)]
            raise fault(sheet.path, line, f"column {at + 1} has a value, but no name in the header")


def _problems(sheet: Sheet, block: Block, column: int) -> list[str]:
    names = []
    for line, cell in zip(block.lines.tolist(), block.columns[column].to_pylist(), strict=True):
        names.append(checked_name(sheet.path, line, "problem", as_name(cell)))
        if names[-1].lower().rstrip(":") in _SUMMARIES:
            raise fault(sheet.path, line, f"{cell!r} would count as a problem; remove the row")
    return names


def _costs(
    numbers: Numbers, block: Block, column: int, solved: NDArray[np.bool_]
) -> NDArray[np.float64]:
    hint = f"; each column is a solver's, and {_UNSOLVED}"
    costs = np.where(solved, numbers.real(block, column, hint), math.inf)
    if (wrong := costs <= 0).any():
        raise numbers.refusal(block, column, int(wrong.argmax()), f"is not positive; {_UNSOLVED}")
    return costs
