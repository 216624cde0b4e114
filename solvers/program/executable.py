"""Finds a command's program, and names what would keep it from starting."""

import codecs
import os
import shutil
from collections.abc import Sequence
from pathlib import Path


def find_executable(command: Sequence[str], folder: Path) -> Path:
    """A name with a slash is a path from `folder`; any other is looked up on the PATH."""
    if not command or not command[0].strip():
        raise ValueError("the command is empty")
    name = command[0]
    path = folder.absolute() / name
    if "/" not in name:
        if (found := shutil.which(name)) is None:
            hint = f"; for the file in {folder}, write ./{name}" if path.is_file() else ""
            raise ValueError(f"the program {name!r} is not found on the PATH{hint or _hint(name)}")
        path = Path(found).absolute()
    elif not path.exists():
        raise ValueError(f"the program {name!r} is not found: there is no {path}{_hint(name)}")
    elif not path.is_file():
        raise ValueError(f"the program {name!r} is not a file")
    elif not os.access(path, os.X_OK):
        raise ValueError(
            f"the program {name!r} is not executable; compile it, name its interpreter first, "
            f"or run chmod +x {name}"
        )
    _check_script(name, path, folder)
    return path


def _hint(name: str) -> str:
    if " " in name:
        return "; each argument must be a word of its own"
    return "; no shell reads the command" if any(mark in name for mark in "~$=") else ""


def _check_script(name: str, path: Path, folder: Path) -> None:
    """The system's own error for these would say that the script does not exist."""
    if not os.access(path, os.R_OK):
        return
    with path.open("rb") as file:
        start = file.read(256)
    if start.startswith(codecs.BOM_UTF8):
        raise ValueError(f"the program {name!r} starts with a byte-order mark; save it without")
    if not start.startswith(b"#!"):
        if 0 not in start:
            raise ValueError(
                f"the program {name!r} is text without a #! line; name its interpreter first"
            )
        return
    line = os.fsdecode(start[2:].partition(b"\n")[0])
    if line.endswith("\r"):
        raise ValueError(f"the #! line of the program {name!r} ends in CRLF; save it with LF")
    words = line.split() or [""]
    needed = str(folder / words[0])
    if Path(needed).name == "env" and len(words) == 2 and not words[1].startswith("-"):
        needed = words[1]
    if shutil.which(needed) is None:
        raise ValueError(f"the program {name!r} needs {needed}, which is not found")
