"""Finds a command's program, and names what would keep it from starting."""

import os
from collections.abc import Sequence
from pathlib import Path

from fle import _system


def find_executable(command: Sequence[str], folder: Path) -> Path:
    """Like `locate`, but also look into the file for what would keep it from starting."""
    path = locate(command, folder)
    _system.check_program(command[0], path, folder)
    return path


def locate(command: Sequence[str], folder: Path) -> Path:
    """A name with a slash is a path from `folder`; any other is looked up on the PATH."""
    if not command or not command[0].strip():
        raise ValueError("the command is empty")
    name = command[0]
    path = _system.program_file(folder.absolute() / name)
    if "/" not in name and os.sep not in name:
        if (found := _system.which(name)) is None:
            hint = f"; for the file in {folder}, write ./{name}" if path.is_file() else ""
            raise ValueError(f"the program {name!r} is not found on the PATH{hint or _hint(name)}")
        path = found
    elif not path.exists():
        raise ValueError(f"the program {name!r} is not found: there is no {path}{_hint(name)}")
    elif not path.is_file():
        raise ValueError(f"the program {name!r} is not a file")
    return path


def _hint(name: str) -> str:
    if " " in name:
        return "; each argument must be a word of its own"
    return "; no shell reads the command" if any(mark in name for mark in "~$=") else ""
