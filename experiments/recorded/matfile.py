"""Reads Moré and Wild's array H(evaluation, problem, solver) from a MAT-file."""

import io
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from experiments.common.progress import counted
from experiments.recorded.runs import RecordedSolver, Run, RunKey
from experiments.recorded.text.lines import CONTROL
from fle.objective import Vector
from problems import more_wild
from problems.conditions import Conditions
from problems.problem import ProblemRef

# Numbers of the problems whose residuals vanish nowhere, so that a 0 cannot be a value.
POSITIVE = (*range(1, 7), *range(15, 25), 26, 27, 28, *range(36, 43))

_NEGLIGIBLE = 1e-16  # times f(x0): a drop from there to 0 changes no cost


def read_matfile(path: Path) -> list[RecordedSolver]:
    H, names = _load(path)
    if H.size and (negative := np.argwhere((H < 0) & (-np.inf < H))).size:
        cause = f"is {H[*negative[0]]:g}, but no value of these problems is negative"
        raise ValueError(f"{path}: {_cell(*negative[0])} {cause}; pad H with NaN")
    if not np.isfinite(H).any():
        raise ValueError(f"{path}: H holds no values")
    if len(set(names)) != H.shape[2] or not all(n and not CONTROL.search(n) for n in names):
        if names:
            raise ValueError(f"{path}: `solvers` must hold {counted(H.shape[2], 'distinct name')}")
        names = [f"{path.stem} {s + 1}" if H.shape[2] > 1 else path.stem for s in range(H.shape[2])]
    problems, solvers = _problems(H), []
    for s, name in enumerate(names):
        zeros = _padded_with_zeros(path, H[:, :, s], s)
        runs = {}
        for p, problem in enumerate(problems):
            used = np.flatnonzero(np.isfinite(H[:, p, s]) & ((H[:, p, s] != 0) | (not zeros)))
            if used.size:
                value = H[: used[-1] + 1, p, s]
                runs[RunKey(problem.name, problem.n, Conditions(), 0)] = Run(
                    _cell(0, p, s),
                    np.arange(1, value.size + 1, dtype=np.int32),
                    np.where(value == 0, np.nan, value) if zeros else value,
                    None,
                    float(value[0]),
                    tuple(np.delete(H[0, p], s).tolist()),
                )
        note = f"{path}: H(:, :, {s + 1}) is padded with zeros, so no 0 in it counts as a value"
        solvers.append(RecordedSolver(name, path, runs, (note,) if zeros else ()))
    return solvers


def _cell(*indices: int) -> str:
    return f"H({', '.join(str(index + 1) for index in indices)})"


def _load(path: Path) -> tuple[NDArray[np.float64], list[str]]:
    """SciPy's reader can crash on a damaged file, so it gets a process of its own."""
    script = Path(__file__).with_name("matfile_process.py")
    done = subprocess.run([sys.executable, "-P", script, path], capture_output=True, check=False)
    if done.returncode:
        said = done.stdout.decode(errors="replace") if done.returncode == 2 else ""
        raise ValueError(f"cannot read {path}: {said or 'it is damaged'}")
    output = io.BytesIO(done.stdout)
    return np.load(output), np.load(output).tolist()


def _problems(H: NDArray[np.float64]) -> list[ProblemRef]:
    """The smooth or the piecewise-smooth problems, by which the first values are nearer to."""
    forms = [more_wild.references(smooth=smooth) for smooth in (True, False)]
    started = np.isfinite(H[0]) & (H[0] > 0)
    distances = [0.0, 0.0]
    for p in np.flatnonzero(started.any(axis=1))[:4]:
        for i, form in enumerate(forms):
            problem = form[p].load()
            logs = np.log(H[0, p, started[p]]) - math.log(problem.fun(problem.x0))
            distances[i] += np.abs(logs).min()
    return forms[int(np.argmin(distances))]


def _padded_with_zeros(path: Path, H: NDArray[np.float64], solver: int) -> bool:
    """What `zeros` left in place would solve every problem; yet 0 is the least value of many."""
    if (H[:, np.subtract(POSITIVE, 1)] == 0).any() or (H[0] == 0).any():
        return True
    if not np.isfinite(H[-1, np.isfinite(H[0])]).all() or _repeats_last_values(H):
        return False
    for p in np.flatnonzero(H[-1] == 0).tolist():
        column: Vector = H[:, p]
        end = int(np.flatnonzero(column)[-1])
        if np.nanmin(column[: end + 1], initial=np.inf) > _NEGLIGIBLE * column[0]:
            raise ValueError(
                f"{path}: the zeros from {_cell(end + 1, p, solver)} on may be values or padding; "
                "pad H with NaN, or add a last row of NaN if they are values"
            )
    return False


def _repeats_last_values(H: NDArray[np.float64]) -> bool:
    """Whether most runs on the problems with no zeros end by repeating a value."""
    ends = H[-3:, np.subtract(POSITIVE, 1)]
    return len(ends) == 3 and bool((ends == ends[0]).all(axis=0).mean() > 0.5)
