"""Names for files that hold no absolute path, and still find the file after a study has moved."""

import importlib.machinery
import os
import pkgutil
import sys
from contextlib import suppress
from pathlib import Path

from experiments.common.job import digest
from experiments.common.privacy import anonymous
from problems.jit import cache_folder


def name_of(path: str, home: Path) -> str:
    """A path from `home`. One outside it also gets a hash, by which this machine can find it."""
    try:
        relative = os.path.relpath(path, home).replace(os.sep, "/")
        is_far = Path(os.path.commonpath([path, home])) == Path(home.anchor)
    except ValueError:  # they are on two drives
        relative, is_far = "../", True
    if not relative.startswith("../"):
        return f"./{relative}"
    key = digest(ascii(path))
    with suppress(OSError):
        if (note := _note(key)) is not None and not note.exists():
            note.parent.mkdir(exist_ok=True)
            note.write_bytes(os.fsencode(path))
    is_far |= anonymous(relative) != relative
    return f"{f'.../{Path(path).name}' if is_far else relative}#{key}"


def paths_of(name: str, home: Path) -> list[str]:
    """The files that a name may stand for: two if the study has moved and the file may have."""
    if name.startswith("./"):
        return [os.path.normpath(home / name)]
    relative, _, key = name.rpartition("#")
    paths = [os.path.normpath(home / relative)]
    if digest(ascii(paths[0])) != key:
        with suppress(OSError):
            if (note := _note(key)) is not None:
                paths.insert(0, os.fsdecode(note.read_bytes()))
    return paths


def _note(key: str) -> Path | None:
    folder = cache_folder()
    return folder / "places" / key if folder and key.isalnum() else None


def find_module(name: str, search_path: tuple[str, ...]) -> str | None:
    """The file that `import name` would load, found without importing anything."""
    folders, file, parts = list(search_path), None, name.split(".")
    for depth in range(1, len(parts) + 1):
        file, folders = _find(".".join(parts[:depth]), folders)
    return file and os.path.abspath(file)  # noqa: PTH100


def _find(name: str, folders: list[str]) -> tuple[str | None, list[str]]:
    portions: list[str] = []
    for finder in filter(None, map(pkgutil.get_importer, folders)):
        if (spec := finder.find_spec(name)) is not None:
            if spec.loader is not None:
                return spec.origin, list(spec.submodule_search_locations or ())
            portions += spec.submodule_search_locations or ()
    if "." not in name:  # some editable installs are found by a hook
        for hook in sys.meta_path:
            if hook is not importlib.machinery.PathFinder:
                with suppress(Exception):
                    if (spec := hook.find_spec(name, None)) and spec.has_location:
                        return spec.origin, list(spec.submodule_search_locations or ())
    return None, portions
