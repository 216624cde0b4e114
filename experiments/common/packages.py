"""Where this project's own packages are."""

import os
from pathlib import Path

OWN = ("fle", "solvers", "problems", "profiles", "experiments")
ROOT = os.path.abspath(__file__).rsplit(os.sep, 3)[0]  # noqa: PTH100

_FOLDERS = [(os.path.normcase(f"{ROOT}/{name}/"), f"{ROOT}{os.sep}{name}") for name in OWN]


def own_package(path: str) -> Path | None:
    """Our package that holds this file, if one does."""
    path = os.path.normcase(path)
    return next((Path(folder) for start, folder in _FOLDERS if path.startswith(start)), None)
