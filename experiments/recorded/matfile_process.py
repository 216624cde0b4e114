"""The script that opens a MAT-file for `matfile`: it writes H and the names, or why it cannot."""

import io
import math
import sys
import warnings
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.io import loadmat, whosmat

MAX_VALUES = 50_000_000
PROBLEMS = 53

_NUMERIC = ("double", "single")
_SAVE = "write it by save('-v7', 'runs.mat', 'H')"


class Unreadable(Exception):
    """Its message is for the user."""


def load(path: Path) -> tuple[NDArray[np.float64], list[str]]:
    with path.open("rb") as file:
        if (start := file.read(128)).startswith((b"MATLAB 7.3", b"\x89HDF")):
            raise Unreadable(f"it is in the HDF5 format of version 7.3; {_SAVE}")
        if start[126:] not in (b"IM", b"MI"):
            raise Unreadable(f"it is not a MAT-file of version 5 to 7; {_SAVE}")
        variables = {name: (shape, kind) for name, shape, kind in whosmat(file)}
        name = _array_among(variables)
        names = variables.get("solvers", ((), ""))[0]
        if max(math.prod(variables[name][0]), 1000 * math.prod(names)) > MAX_VALUES:
            raise Unreadable(f"it has more than the limit of {MAX_VALUES:,} values")
        content = loadmat(file, variable_names=[name, "solvers"])
    if np.iscomplexobj(content[name]):
        raise Unreadable(f"{name} has complex values")
    solvers = [np.ravel(item) for item in np.ravel(content.get("solvers", []))]
    if not all(item.size == 1 and item.dtype.kind == "U" for item in solvers):
        raise Unreadable("`solvers` must be a cell array of names, such as {'first', 'second'}")
    H = np.atleast_3d(np.asarray(content[name], dtype=float))
    return H, [str(item[0]).strip() for item in solvers]


def _array_among(variables: dict[str, tuple[tuple[int, ...], str]]) -> str:
    """H, or else the only array of its shape."""
    fitting = [
        name
        for name, (shape, kind) in variables.items()
        if kind in _NUMERIC and len(shape) in (2, 3) and shape[1] == PROBLEMS
    ]
    if "H" in fitting:
        return "H"
    if "H" not in variables and len(fitting) == 1:
        return fitting[0]
    found = [f"{name!r}, {kind} {shape}" for name, (shape, kind) in variables.items()]
    raise Unreadable(
        f"expected H(evaluation, problem, solver), with Moré and Wild's {PROBLEMS} problems, "
        f"but found {'; '.join(found[:10]) or 'nothing'}"
    )


def main(path: Path) -> tuple[int, bytes]:
    try:
        with warnings.catch_warnings(action="error"):  # SciPy only warns of a variable it skips
            H, names = load(path)
    except Unreadable as error:
        return 2, str(error).encode(errors="replace")
    except Exception as error:
        return 2, (getattr(error, "strerror", None) or "it is damaged").encode()
    output = io.BytesIO()
    np.save(output, H)
    np.save(output, np.array(names, dtype=str))
    return 0, output.getvalue()


if __name__ == "__main__":
    code, output = main(Path(sys.argv[1]))
    sys.stdout.buffer.write(output)
    sys.exit(code)
