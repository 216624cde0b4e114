"""How this package compiles a function, and where it keeps what it has compiled."""

import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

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
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    with suppress(OSError, AttributeError):  # Windows has no getuid
        if Path(home).is_absolute():
            return _own_folder(Path(home, "full-low-evaluation"))
    with suppress(OSError, AttributeError):
        return _own_folder(Path(tempfile.gettempdir(), f"full-low-evaluation-{os.getuid()}"))
    return None


def _own_folder(path: Path) -> Path:
    path.mkdir(0o700, parents=True, exist_ok=True)
    # In a shared temporary folder, someone else could have made it.
    if path.lstat().st_uid != os.getuid() or not os.access(path, os.W_OK):
        raise PermissionError(path)
    return path
