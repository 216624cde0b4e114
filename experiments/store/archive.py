"""A study in one ZIP file. It is read in memory, so nothing in it is ever unpacked or run."""

import zipfile
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from experiments.common.record import Record
from experiments.store import manifest, parquet
from experiments.store.folder import Store, by_file, newest_last
from experiments.store.manifest import Manifest
from fle import _system

SUFFIX = ".zip"
MAX_BYTES = 2**30  # of the file, and of its runs in memory; the paper's take a twentieth of it

_MAX_MEMBERS = 100_000
# Files of runs are compressed already. One that shrinks by more than this is something else.
_MAX_COMPRESSION = 100
_FIXED_TIME = (1980, 1, 1, 0, 0, 0)  # so that the same study gives the same bytes
_REMEDY = "ask for a new copy"
# What zipfile raises for a damaged, an encrypted or an unusually compressed member.
_UNREADABLE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, UnicodeError, OSError)


class Contents(NamedTuple):
    """What a folder of results or an archive holds."""

    manifest: Manifest
    runs: dict[str, Record]  # by key
    damaged: dict[Path, str]  # files of a folder that cannot be read, and why


def is_archive(path: Path) -> bool:
    return path.suffix.lower() == SUFFIX and not path.is_dir()


def open_results(path: Path) -> Contents:
    if is_archive(path):
        return _read(path)
    found, store = Manifest.read(path), Store(path)
    return Contents(found, store.runs, store.damaged)


def write(path: Path, study: Manifest, runs: Iterable[Record], others: Mapping[str, bytes]) -> None:
    """Lay it out like a folder of results, so that it can also be unpacked and used as one."""
    members = {manifest.FILE_NAME: study.as_json(), **others}
    room = MAX_BYTES
    for name, records in sorted(by_file(runs).items()):
        members[f"runs/{name}"] = content = parquet.as_bytes(records)
        room -= parquet.parse(content, path, room)[1]  # what could not be opened is not written
    with _system.replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():
            member = zipfile.ZipInfo(name, _FIXED_TIME)
            member.external_attr = 0o644 << 16
            archive.writestr(member, content, zipfile.ZIP_DEFLATED)


def _read(path: Path) -> Contents:
    if not path.is_file():
        raise ValueError(f"there is no archive {path}")
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(f"{path} is larger than the limit of {MAX_BYTES // 2**20:,} MB")
    try:
        with zipfile.ZipFile(path) as archive:
            return _contents(archive, path)
    except (*_UNREADABLE, parquet.Damaged) as error:
        raise ValueError(f"{path} is damaged, or is not a ZIP file ({error}); {_REMEDY}") from None


def _contents(archive: zipfile.ZipFile, path: Path) -> Contents:
    if len(archive.infolist()) > _MAX_MEMBERS:
        raise ValueError(f"{path} has more than the limit of {_MAX_MEMBERS:,} files")
    members = {PurePosixPath(m.filename.replace("\\", "/")): m for m in archive.infolist()}
    # A folder of results that was zipped by hand lies one level down.
    found = [name for name in members if name.name == manifest.FILE_NAME]
    if not found:
        raise ValueError(f"{path} holds no results (no {manifest.FILE_NAME})")
    top, *others = sorted(found, key=lambda name: len(name.parts))
    if others and len(others[0].parts) == len(top.parts):
        raise ValueError(f"{path} holds several folders of results; unpack it, and name one")
    files = newest_last(
        name
        for name in members
        if name.parent == top.parent / "runs" and name.match("[!.]*.parquet")
    )
    unpacked = sum(members[name].file_size for name in files)
    if unpacked > min(MAX_BYTES, _MAX_COMPRESSION * path.stat().st_size) or (
        members[top].file_size > manifest.MAX_BYTES
    ):
        raise ValueError(f"{path} is too large when it is unpacked, so it is not read")

    def content(name: PurePosixPath) -> bytes:
        if members[name].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            # Python unpacks the other methods without a limit.
            raise ValueError(
                f"{path} is compressed in an unusual way; unpack it, and name the folder"
            )
        with archive.open(members[name]) as file:
            return file.read(members[name].file_size)

    study, runs, room = Manifest.parse(content(top), path / top.name, _REMEDY), {}, MAX_BYTES
    for name in files:
        records, size = parquet.parse(content(name), path / name.name, room)
        runs.update({record.identity.key: record for record in records})
        room -= size
    return Contents(study, runs, {})
