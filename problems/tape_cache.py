"""Keeps compiled problems on disk, since S2MPJ takes up to minutes to build one."""

import hashlib
import io
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np
from scipy.optimize import NonlinearConstraint
from scipy.sparse import csr_array

from problems.constraints import kind_of, linear_constraint
from problems.jit import cache_folder
from problems.problem import Problem
from problems.tape import Tape

_SEAL_BYTES = 32
_TAPE = ("registers", "code", "weights", "constraints")
_MATRIX = ("data", "indices", "indptr")


def cached(name: str, file_name: str, key: bytes, build: Callable[[], Problem]) -> Problem:
    """Return the stored problem if it was stored under this key; else build it, and store it."""
    if (folder := cache_folder()) is None:
        return build()
    path = folder / "tapes" / file_name
    with suppress(OSError):
        content = path.read_bytes()
        # The kernel checks no index, so it must never see a damaged tape.
        if content[:_SEAL_BYTES] == _seal(key, content[_SEAL_BYTES:]):
            return _unpacked(name, content[_SEAL_BYTES:])
    problem = build()
    if isinstance(problem.fun, Tape):
        payload = _packed(problem, problem.fun)
        with suppress(OSError):
            _write(path, _seal(key, payload) + payload)
    return problem


def _seal(key: bytes, payload: bytes) -> bytes:
    return hashlib.sha256(key + payload).digest()


def _packed(problem: Problem, tape: Tape) -> bytes:
    arrays = dict(zip(_TAPE, tape.arrays(), strict=True)) | {"x0": problem.x0}
    if problem.bounds is not None:
        arrays["bounds"] = np.column_stack([problem.bounds.lb, problem.bounds.ub])
    for constraint in problem.constraints:
        kind = kind_of([constraint])
        arrays[kind] = np.array([constraint.lb, constraint.ub])
        if kind == "linear":
            A = csr_array(constraint.A)
            arrays |= {part: getattr(A, part) for part in _MATRIX}
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **arrays)  # type: ignore[arg-type]
    return buffer.getvalue()


def _unpacked(name: str, payload: bytes) -> Problem:
    arrays = dict(np.load(io.BytesIO(payload)))
    x0, constraints = arrays["x0"], []
    tape = Tape.from_arrays(x0.size, *(arrays[part] for part in _TAPE))
    if "linear" in arrays:
        lower, upper = arrays["linear"]
        A = csr_array(tuple(arrays[part] for part in _MATRIX), shape=(lower.size, x0.size))
        constraints.append(linear_constraint(A, lower, upper))
    if "nonlinear" in arrays:
        constraints.append(NonlinearConstraint(tape.constraints, *arrays["nonlinear"]))
    return Problem(name, tape, x0, bounds=arrays.get("bounds"), constraints=constraints)


def _write(path: Path, content: bytes) -> None:
    """Whole or not at all, whoever else writes the same file."""
    path.parent.mkdir(exist_ok=True)
    descriptor, temporary = tempfile.mkstemp(dir=path.parent, prefix=".")
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(content)
        Path(temporary).replace(path)
    finally:
        Path(temporary).unlink(missing_ok=True)
