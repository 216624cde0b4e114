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
    with suppress(OSError, RuntimeError):  # a user may have no home folder
        folder = platformdirs.user_cache_path("full-low-evaluation", appauthor=False)
        if folder.is_absolute():
            return _own_folder(folder)
    with suppress(OSError):
        return _own_folder(Path(tempfile.gettempdir(), f"full-low-evaluation-{_user_id()}"))
    return None


def _own_folder(path: Path) -> Path:
    path.mkdir(0o700, parents=True, exist_ok=True)
    # In a shared temporary folder, someone else could have made it.
    if path.lstat().st_uid != _user_id() or not os.access(path, os.W_OK):
        raise PermissionError(path)
    return path


def _user_id() -> int:
    """On Windows every file has the owner 0, and each user has a temporary folder of their own."""
    return os.getuid() if hasattr(os, "getuid") else 0
