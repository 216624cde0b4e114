"""A folder of runs. Each run is saved as it ends, and later merged into its solver's file."""

import re
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path, PurePath
from typing import TypeVar

import filelock

from experiments.common.job import Identity, digest
from experiments.common.record import Record
from experiments.store import parquet
from fle import _system

P = TypeVar("P", bound=PurePath)

_LOOSE = "new-"
# In superseded/: runs that an edit made stale, and that are right again if it is undone.
_STALE = "stale-"
_MIN_MERGE = 500


class Store:
    """The runs under `folder`, by key. Only a store opened with `writing` may be changed."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.runs: dict[str, Record] = {}
        self.damaged: dict[Path, str] = {}
        self._directory = folder / "runs"
        self._loose: set[Path] = set()  # files whose runs have yet to be merged
        self._stale: set[str] = set()  # solver files that lack some of their runs
        while not self._read():
            pass

    @classmethod
    @contextmanager
    def writing(cls, folder: Path) -> Iterator["Store"]:
        if folder.exists() and not folder.is_dir():
            raise ValueError(f"{folder} is a file, not a folder for results")
        (folder / "runs").mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(folder / ".lock")
        try:
            lock.acquire(blocking=False)
        except filelock.Timeout:
            raise ValueError(
                f"another `fle run` is writing to {folder}; wait for it, or choose another folder"
            ) from None
        try:
            yield cls(folder)
        finally:
            lock.release()

    def _read(self) -> bool:
        """Return False if a running batch merged files in the meantime."""
        self.runs.clear()
        for path in newest_last(self._directory.glob("[!.]*.parquet")):
            try:
                records = parquet.read(path)
            except FileNotFoundError:
                if path.is_symlink():
                    raise
                return False
            except parquet.Damaged as reason:
                self.damaged[path] = str(reason)
                continue
            self.runs.update((record.identity.key, record) for record in records)
            homes = {_file_name(record.identity) for record in records}
            if homes != {path.name}:
                self._loose.add(path)
                self._stale |= homes
        return True

    def set_aside_damaged(self) -> None:
        for path in self.damaged:
            (self.folder / "damaged").mkdir(exist_ok=True)
            _system.replace(path, self.folder / "damaged" / path.name)
        self.damaged.clear()

    def save(self, record: Record) -> None:
        key = record.identity.key
        path = self._directory / f"{_LOOSE}{key}.parquet"
        # No fsync: a power cut can only damage this file, and then this one run is redone.
        parquet.write(path, [record], durable=False)
        self.runs[key] = record
        self._loose.add(path)
        self._stale.add(_file_name(record.identity))
        # Merging when the store has doubled keeps the total work linear.
        if len(self._loose) >= max(_MIN_MERGE, len(self.runs) // 2):
            self.merge()

    def adopt(self, records: Iterable[Record]) -> None:
        """Take in runs that are stored elsewhere."""
        for record in records:
            self.runs[record.identity.key] = record
            self._stale.add(_file_name(record.identity))
        self.merge()

    def retire(self, keys: Iterable[str]) -> None:
        """Move runs out of use, so that no figure shows them even if the batch is killed."""
        if records := [self.runs[key] for key in keys if key in self.runs]:
            self.merge()  # or a loose file would bring them back
            self.supersede(records)
            for record in records:
                del self.runs[record.identity.key]
                self._stale.add(_file_name(record.identity))
            self.merge()

    def supersede(self, records: Sequence[Record]) -> None:
        (folder := self.folder / "superseded").mkdir(exist_ok=True)
        for name, group in by_file(records).items():
            parquet.write(folder / f"{_STALE}{time.time_ns()}.{name}", group, durable=True)

    def superseded(self, runs: Iterable[Identity]) -> Iterator[list[Record]]:
        """Earlier runs of the solvers of these, a file at a time and the latest first."""
        for path in self._superseded_files(runs):
            with suppress(parquet.Damaged, FileNotFoundError):
                yield parquet.read(path)

    def disown_superseded(self, runs: Iterable[Identity]) -> None:
        """Never offer the earlier runs of these solvers again."""
        for path in self._superseded_files(runs):
            _system.replace(path, path.with_name(path.name.removeprefix(_STALE)))

    def _superseded_files(self, runs: Iterable[Identity]) -> list[Path]:
        names = {_file_name(run) for run in runs}
        paths = sorted((self.folder / "superseded").glob(f"{_STALE}*.parquet"), reverse=True)
        return [path for path in paths if path.name.partition(".")[2] in names]

    def merge(self) -> None:
        if not self._stale:
            return
        files = by_file(self.runs.values())
        for name in self._stale:
            if records := files.get(name):
                parquet.write(self._directory / name, records, durable=True)
            else:
                _system.remove(self._directory / name)
        for path in self._loose:
            if path.name not in self._stale:
                _system.remove(path)
        _system.sync_folder(self._directory)
        self._loose.clear()
        self._stale.clear()


def newest_last(paths: Iterable[P]) -> list[P]:
    """Files of runs in the order of reading, in which a later run replaces an earlier one."""
    return sorted(paths, key=lambda path: (path.name.startswith(_LOOSE), path.name))


def by_file(records: Iterable[Record]) -> dict[str, list[Record]]:
    """The records in order, by the name of the file of their solver."""
    files = defaultdict(list)
    for record in sorted(records, key=lambda record: record.identity):
        files[_file_name(record.identity)].append(record)
    return dict(files)


def _file_name(run: Identity) -> str:
    slug = re.sub(r"[^a-z0-9]+", "_", run.solver.lower()).strip("_")[:40] or "solver"
    slug += "_" * _system.is_device_name(slug)  # on every system, since folders are passed on
    return f"{slug}.{digest(repr((run.solver, run.revision, run.options)))[:10]}.parquet"
