"""Keeps compiled problems on disk, since S2MPJ takes up to minutes to build one."""

import hashlib
import io
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from problems.jit import cache_folder
from problems.problem import Problem
from problems.tape import Tape

_SEAL_BYTES = 32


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
    bounds = np.transpose([] if problem.bounds is None else [problem.bounds.lb, problem.bounds.ub])
    buffer = io.BytesIO()
    np.savez_compressed(buffer, problem.x0, bounds, *tape.arrays())
    return buffer.getvalue()


def _unpacked(name: str, payload: bytes) -> Problem:
    x0, bounds, *arrays = np.load(io.BytesIO(payload)).values()
    tape = Tape.from_arrays(x0.size, *arrays)
    return Problem(name, tape, x0, bounds=bounds if bounds.size else None)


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
