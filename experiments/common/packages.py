"""Where this project's own packages are."""

import os
from pathlib import Path

OWN = ("fle", "solvers", "problems", "profiles", "experiments")
ROOT = os.path.abspath(__file__).rsplit(os.sep, 3)[0]  # noqa: PTH100

_FOLDERS = tuple(f"{ROOT}{os.sep}{name}{os.sep}" for name in OWN)


def own_package(path: str) -> Path | None:
    """Our package that holds this file, if one does."""
    return next((Path(folder) for folder in _FOLDERS if path.startswith(folder)), None)
