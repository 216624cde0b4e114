"""The state of a file: a hash of its content, or the version of the library that it is part of."""

import glob
import hashlib
import os
import re
from functools import cache
from importlib.metadata import Distribution, distributions
from pathlib import Path
from typing import BinaryIO

from experiments.common.packages import own_package
from experiments.inputs.watching.witness import stamp

ABSENT = "absent"

_LIBRARY = re.compile(r"(.*/(?:site|dist)-packages)/([^/.]+)")
_CHUNK_BYTES = 2**20


class States:
    """A file is hashed again when its stamp changes; a library is looked at once."""

    def __init__(self) -> None:
        self._files: dict[str, tuple[list[int], str]] = {}
        self._libraries: dict[Path, str] = {}
        self._listings = cache(_listings)

    def of_path(self, path: str | None) -> str:
        if path is None:
            return ABSENT
        package = library_of(path)
        if package is None:
            return self._of_file(path)
        if package not in self._libraries:
            # Our own version number says too little: a checkout changes under it.
            found = [] if own_package(path) else self._distributions(package)
            self._libraries[package] = ", ".join(sorted(map(_version, found))) or self._of_tree(
                package
            )
        return self._libraries[package]

    def of_pattern(self, pattern: str) -> str:
        """Only the names count here; a file that is read counts for itself."""
        return hash_of(
            "\0".join(Path(file).name for file in matches(pattern)).encode(errors="replace")
        )

    def _of_file(self, path: str) -> str:
        if (now := stamp(path)) is None:
            return ABSENT
        if path not in self._files or self._files[path][0] != now:
            try:
                with open(path, "rb") as file:
                    self._files[path] = now, hash_of_file(file)
            except OSError:
                return ABSENT
        return self._files[path][1]

    def _of_tree(self, package: Path) -> str:
        files = [*package.parent.glob(f"{package.name}.*"), *package.rglob("*.py")]
        files += [*package.rglob("*.so"), *package.rglob("*.pyd")]
        files.sort(key=lambda file: file.parts)  # Windows would ignore the letter case
        return hash_of(" ".join(self._of_file(str(file)) for file in files).encode())

    def _distributions(self, package: Path) -> list[Distribution]:
        """Most are named like their package. For the others, such as PyYAML, all are searched."""
        root = str(package.parent)
        named = distributions(name=package.name, path=[root])
        found = list(named) or [d for d, names in self._listings(root) if package.name in names]
        return [distribution for distribution in found if distribution.read_text("METADATA")]


def library_of(path: str) -> Path | None:
    """The installed package, or the one of ours, that holds this file."""
    match = _LIBRARY.match(path.replace(os.sep, "/"))
    return own_package(path) or (Path(match[1], match[2]) if match else None)


def matches(pattern: str) -> list[str]:
    found = glob.glob(pattern, recursive=True)  # noqa: PTH207
    files = (file for file in found if "__pycache__" not in file and Path(file).is_file())
    return sorted(files, key=lambda file: file.replace(os.sep, "/"))


def _listings(root: str) -> list[tuple[Distribution, set[str]]]:
    """Each distribution with its top-level names. `Distribution.files` would take a second."""
    return [
        (
            d,
            set(
                re.findall(r"(?m)^\w+", d.read_text("RECORD") or d.read_text("top_level.txt") or "")
            ),
        )
        for d in distributions(path=[root])
    ]


def _version(distribution: Distribution) -> str:
    metadata = distribution.metadata
    version = f"{metadata['Name']} {metadata['Version']}"
    if distribution.read_text("direct_url.json"):
        # Installed from a folder or a URL, it can change and keep its number.
        lines = (distribution.read_text("RECORD") or "").splitlines()
        own = [line for line in lines if not re.search(r"^\.\./|\.pyc,|\.dist-info/", line)]
        version += f" {hash_of(' '.join(sorted(own)).encode())}"
    return version


def hash_of_file(file: BinaryIO) -> str:
    """Text counts as the same with Windows' line ends, which git and editors put in unasked."""
    digest, is_text = hashlib.sha256(), True
    while chunk := file.read(_CHUNK_BYTES):
        if is_text and 0 in chunk:
            digest, is_text = hashlib.sha256(), False
            file.seek(0)
            continue
        while chunk.endswith(b"\r") and (following := file.read(1)):
            chunk += following
        digest.update(chunk.replace(b"\r\n", b"\n") if is_text else chunk)
    return digest.hexdigest()[:20]


def hash_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:20]
