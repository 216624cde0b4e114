"""The state of a file: a hash of its content, or the version of the library that it is part of."""

import glob
import hashlib
import re
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from experiments.inputs.usercode.shadowing import own_package
from experiments.inputs.watching.witness import stamp

ABSENT = "absent"

_LIBRARY = re.compile(r"(.*/(?:site|dist)-packages)/([^/.]+)")


class States:
    """A file is hashed again when its stamp changes; a library is looked at once."""

    def __init__(self) -> None:
        self._files: dict[str, tuple[list[int], str]] = {}
        self._libraries: dict[Path, str] = {}
        self._indexes: dict[Path, dict[str, list[Path]]] = {}

    def of_path(self, path: str | None) -> str:
        if path is None:
            return ABSENT
        package = library_of(path)
        if package is None:
            return self._of_file(path)
        if package not in self._libraries:
            # Our own version number says too little: a checkout changes under it.
            found = [] if own_package(path) else self._distributions(package)
            self._libraries[package] = ", ".join(map(_version, found)) or self._of_tree(package)
        return self._libraries[package]

    def of_pattern(self, pattern: str) -> str:
        """Only the names count here; a file that is read counts for itself."""
        return _hash(
            "\0".join(Path(file).name for file in matches(pattern)).encode(errors="replace")
        )

    def _of_file(self, path: str) -> str:
        if (now := stamp(path)) is None:
            return ABSENT
        if path not in self._files or self._files[path][0] != now:
            try:
                with open(path, "rb") as file:
                    self._files[path] = now, hashlib.file_digest(file, "sha256").hexdigest()[:20]
            except OSError:
                return ABSENT
        return self._files[path][1]

    def _of_tree(self, package: Path) -> str:
        files = [*package.parent.glob(f"{package.name}.*"), *package.rglob("*.py")]
        files += package.rglob("*.so")
        return _hash(" ".join(self._of_file(str(file)) for file in sorted(files)).encode())

    def _distributions(self, package: Path) -> list[Path]:
        root = package.parent
        if named := sorted(root.glob(f"{package.name}-[0-9]*-info")):
            return named
        if root not in self._indexes:
            self._indexes[root] = _index(root)
        return self._indexes[root][package.name]


def library_of(path: str) -> Path | None:
    """The installed package, or the one of ours, that holds this file."""
    match = _LIBRARY.match(path)
    return own_package(path) or (Path(match[1], match[2]) if match else None)


def matches(pattern: str) -> list[str]:
    found = glob.glob(pattern, recursive=True)  # noqa: PTH207
    return sorted(file for file in found if "__pycache__" not in file and Path(file).is_file())


def _index(root: Path) -> dict[str, list[Path]]:
    by_package = defaultdict(list)
    for info in sorted(root.glob("*-info")):
        for listing in ("RECORD", "top_level.txt"):
            with suppress(OSError):
                text = (info / listing).read_text(errors="replace")
                for name in set(re.findall(r"^\w+", text, re.MULTILINE)):
                    by_package[name].append(info)
                break
    return by_package


def _version(info: Path) -> str:
    version = info.stem.replace("-", " ", 1)
    with suppress(OSError):
        # Installed from a folder or a URL, it can change and keep its number.
        if (info / "direct_url.json").exists():
            lines = (info / "RECORD").read_bytes().splitlines()
            own = [x for x in lines if not re.search(rb"^\.\./|\.pyc,|\.dist-info/", x)]
            version += f" {_hash(b' '.join(sorted(own)))}"
    return version


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:20]
