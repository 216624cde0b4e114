"""How this package compiles a function, and where it keeps what it has compiled."""

import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import platformdirs

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile with a disk cache and IEEE semantics: inf and NaN, never an exception."""
    import numba

    try:
        return cast(F, numba.njit(cache=True, error_model="numpy")(function))
    except RuntimeError:  # Numba found no folder that it can write
        return cast(F, numba.njit(error_model="numpy")(function))


def cache_folder() -> Path | None:
    """This user's folder for what can be made again, or None if none can be written."""
    # Windows has no getuid, and a user may have no home folder.
    with suppress(OSError, AttributeError, RuntimeError):
        if (folder := platformdirs.user_cache_path("full-low-evaluation")).is_absolute():
            return _own_folder(folder)
    with suppress(OSError, AttributeError):
        return _own_folder(Path(tempfile.gettempdir(), f"full-low-evaluation-{os.getuid()}"))
    return None


def _own_folder(path: Path) -> Path:
    path.mkdir(0o700, parents=True, exist_ok=True)
    # In a shared temporary folder, someone else could have made it.
    if path.lstat().st_uid != os.getuid() or not os.access(path, os.W_OK):
        raise PermissionError(path)
    return path
