"""All that differs between operating systems. No other module asks which one it is on.

`posix.py` serves Linux and macOS, and `windows.py` serves Windows. Both define each name that is
imported below, and `make lint` checks that they do. Every process of a run imports
this package, so whatever is slow to import is imported where it is needed.
"""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

if sys.platform == "win32":
    from fle._system import windows as _this
else:
    from fle._system import posix as _this

# Files and locks
replace = _this.replace
sync_folder = _this.sync_folder
when_not_in_use = _this.when_not_in_use
try_lock = _this.try_lock

# Starting and ending processes
ProcessTree = _this.ProcessTree
kill_processes = _this.kill_processes
start_python = _this.start_python
inherited_connection = _this.inherited_connection
adopt_orphans = _this.adopt_orphans
end_with_parent = _this.end_with_parent
exit_with_children = _this.exit_with_children
cause_of_crash = _this.cause_of_crash
cores = _this.cores
TERMINATION_SIGNALS = _this.TERMINATION_SIGNALS
CTRL_C_SECONDS = _this.CTRL_C_SECONDS

# What the processes of a run share
shared_memory = _this.shared_memory
listening_address = _this.listening_address
at_fork = _this.at_fork
lock_among_forks = _this.lock_among_forks
unlock_among_forks = _this.unlock_among_forks
has_only_this_thread = _this.has_only_this_thread

# Users' programs
split_command = _this.split_command
join_command = _this.join_command
program_file = _this.program_file
check_program = _this.check_program
Streams = _this.Streams

START_METHOD = "FLE_START_METHOD"  # the environment variable; its values are multiprocessing's


def uses_fork() -> bool:
    """Whether processes are forked, or started as new Pythons."""
    chosen = os.environ.get(START_METHOD, "").strip().lower() or _this.START_METHODS[0]
    if chosen not in _this.START_METHODS:
        known = " or ".join(map(repr, _this.START_METHODS))
        raise ValueError(f"{START_METHOD} must be {known} on this system, not {chosen!r}")
    return chosen == "fork"


def is_device_name(name: str) -> bool:
    """Whether Windows takes this name of a file for a device, as it does aux and NUL.tar.gz."""
    return bool(re.match(r"(?i)(con|prn|aux|nul|(com|lpt)[0-9¹²³]) *(\.|$)", name))


def can_name_a_file(name: str) -> bool:
    """Whether this system allows a name that consists of letters, digits, spaces and . + - _"""
    return not (_this.HAS_DEVICE_NAMES and is_device_name(name))


def which(name: str) -> Path | None:
    """The program of this name on the PATH, or at this path if the name has a folder."""
    folders = [""] if os.path.dirname(name) else os.get_exec_path()  # noqa: PTH120
    files = (program_file(Path(folder, name).absolute()) for folder in folders)
    return next((file for file in files if _this.is_executable(file)), None)


def remove(path: Path) -> None:
    """Delete a file, if it exists."""
    when_not_in_use(lambda: path.unlink(missing_ok=True))


@contextmanager
def replacing(path: Path, *, durable: bool = True) -> Iterator[BinaryIO]:
    """Write a file whole or not at all; if `durable`, it then also survives a power cut.

    pandas skips the temporary file, for the leading dot of its name.
    """
    temporary = path.with_name(f".{path.name}.tmp")
    try:
        remove(temporary)  # in a folder from elsewhere, it may be a link
        with temporary.open("xb") as file:
            yield file
            if durable:
                file.flush()
                os.fsync(file.fileno())
        replace(temporary, path, durable=durable)
    except BaseException:
        remove(temporary)
        raise
