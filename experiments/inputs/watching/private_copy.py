"""A run's own copy of a simulator's folder, which also tells which files the simulator reads."""

import os
import shutil
import tempfile
import weakref
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from experiments.inputs.watching import witness
from experiments.store import manifest

# Every run makes a copy. A folder beyond these is more likely someone's home than a simulator's.
MAX_FILES, MAX_BYTES = 10_000, 10**9

_NO_WORKPLACES = (
    "pyvenv.cfg",
    "conda-meta",
    manifest.FILE_NAME,
)  # a folder that holds one of these
_LONG_AGO = 10**18  # in nanoseconds since 1970


class Contents(NamedTuple):
    folders: list[Path]  # each after the one that holds it
    files: list[Path]
    links: list[Path]  # the user's own links, and folders in which no simulator writes


def contents_of(home: Path) -> Contents:
    """Raise ValueError if there is too much to copy."""
    found, size = Contents([home], [], []), 0
    for folder in found.folders:  # which grows
        for path in _listed(folder):
            with suppress(OSError):  # it has just been removed, or is another user's
                if path.is_symlink() or (path.is_dir() and _is_no_workplace(path)):
                    found.links.append(path)
                elif path.is_file():
                    size += path.stat().st_size
                    found.files.append(path)
                elif path.is_dir() and path.name != "__pycache__":
                    found.folders.append(path)
        if len(found.files) > MAX_FILES or size > MAX_BYTES:
            raise ValueError(
                f"each run works in a copy of {home}, which holds more than {MAX_FILES:,} files or "
                f"{MAX_BYTES / 1e9:g} GB. Give the simulator a folder of its own, and put symbolic "
                "links there for large data that it only reads"
            )
    return found


class PrivateCopy:
    """`folder` is the copy. It is removed with this object, or when the run ends.

    The folders above it are rebuilt from links, so that a path such as ../bin/solve still works.
    """

    def __init__(self, home: Path) -> None:
        self._journal = os.getenv(witness.JOURNAL)
        self._home = home
        self._unread: dict[Path, tuple[int, list[int] | None]] = {}  # access time and stamp
        with witness.unwatched():
            scratch = Path(self._journal).parent if self._journal else None
            root = Path(tempfile.mkdtemp(prefix="fle-", dir=scratch)).resolve()
            weakref.finalize(self, _remove, root, os.getpid())
            self.folder = root.joinpath(*home.parts[1:])
            self._fill(contents_of(home))
            for above, copy in zip(home.parents, self.folder.parents, strict=False):
                for path in _listed(above):
                    _link(copy / path.name, path)
            self._sees_reads = _keeps_access_times(root)
        self._copied = set(self._unread)

    def _fill(self, contents: Contents) -> None:
        for folder in contents.folders:
            self._within(folder).mkdir(parents=True, exist_ok=True)
        for file in contents.files:
            then, copy = witness.stamp(str(file)), self._within(file)
            with suppress(FileNotFoundError, PermissionError):
                shutil.copy2(file, copy)
                self._unread[file] = _mark_unread(copy), then
        for link in contents.links:
            target = link.resolve()
            is_copied = target != link and target.is_relative_to(self._home)
            _link(self._within(link), self._within(target) if is_copied else target)
            if not is_copied and target.is_file():
                self._depend_on(link, witness.stamp(str(link)))

    def _within(self, path: Path) -> Path:
        return self.folder / path.relative_to(self._home)

    def counterpart(self, path: Path) -> Path:
        """The copy of a file, or the file itself if it was not copied. The run depends on it."""
        if path in self._unread:
            self._depend_on(path, self._unread.pop(path)[1])
        return self._within(path) if path in self._copied else path

    def note_reads(self) -> None:
        """No hook shows what a compiled program reads, but the copies' access times do.

        Where the system keeps no access times, the run depends on all the files.
        """
        for file, (accessed, then) in list(self._unread.items()):
            with suppress(OSError):  # the simulator has removed it, perhaps after reading it
                if self._sees_reads and self._within(file).stat().st_atime_ns == accessed:
                    continue
            del self._unread[file]
            self._depend_on(file, then)

    def _depend_on(self, file: Path, then: list[int] | None) -> None:
        if self._journal:
            with witness.unwatched():
                witness.append(self._journal, "needed", None, str(file), then)


def _listed(folder: Path) -> list[Path]:
    with suppress(OSError):
        return list(folder.iterdir())
    return []


def _is_no_workplace(folder: Path) -> bool:
    """A repository's history, an environment, results, or the folder of another run."""
    is_ours = folder.name.startswith("fle-") and folder.parent.samefile(tempfile.gettempdir())
    return is_ours or folder.name == ".git" or any((folder / n).exists() for n in _NO_WORKPLACES)


def _link(link: Path, target: Path) -> None:
    with suppress(OSError):  # the name is taken, or this is Windows and the user may make no links
        link.symlink_to(target)


def _mark_unread(file: Path) -> int:
    """Systems that seldom update an access time do so if it is old. Return it as it is kept."""
    os.utime(file, ns=(_LONG_AGO, file.stat().st_mtime_ns))
    return file.stat().st_atime_ns


def _keeps_access_times(folder: Path) -> bool:
    probe = folder / f"{folder.name}.probe"
    probe.write_bytes(b"probe")
    accessed = _mark_unread(probe)
    probe.read_bytes()
    return probe.stat().st_atime_ns != accessed


def _remove(root: Path, owner: int) -> None:
    if os.getpid() == owner:  # and not a process that the solver has forked
        with witness.unwatched():
            shutil.rmtree(root, ignore_errors=True)
