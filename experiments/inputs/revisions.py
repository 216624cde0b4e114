"""Copies the files of a git revision into the cache, and leaves the working tree as it is."""

import os
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

from experiments.common.origin import Checkout
from fle import _system
from problems.jit import cache_folder

_SUBMODULE = "160000"  # its mode in git's index


def check_out(place: Path, revision: str) -> Checkout:
    """`place` is a path within the repository; today's working tree need not have it."""
    inside = next(folder for folder in (place, *place.parents) if folder.is_dir())
    try:
        working_tree = Path(_git(inside, "rev-parse", "--show-toplevel")).resolve()
    except ValueError as error:
        raise ValueError(f"@{revision} needs a git repository around {place}: {error}") from None
    try:
        commit = _git(working_tree, "rev-parse", "--verify", "--end-of-options", revision)
        commit = _git(working_tree, "rev-parse", "--verify", f"{commit}^{{commit}}")
    except ValueError:
        raise ValueError(
            f"the repository {working_tree} has no revision {revision!r}; `git branch --all` lists "
            "its branches, and a shallow clone needs `git fetch` first"
        ) from None
    if (cache := cache_folder()) is None:
        raise ValueError(
            f"@{revision} needs a cache folder that can be written; set XDG_CACHE_HOME"
        )
    folder = cache.resolve() / "revisions" / commit
    if not folder.is_dir():
        folder.parent.mkdir(exist_ok=True)
        # Under its name only once it is whole. If another batch was quicker, its copy stays.
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            _export(working_tree, commit, Path(scratch, "files"))
            with suppress(OSError):
                _system.when_not_in_use(lambda: Path(scratch, "files").rename(folder))
    return Checkout(working_tree, folder, revision, commit)


def _export(working_tree: Path, commit: str, target: Path) -> None:
    """Through an index of its own. `git archive` would leave out files marked export-ignore."""
    target.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        index = str(Path(scratch, "index"))
        _git(working_tree, "read-tree", "--no-sparse-checkout", commit, index=index)
        _git(working_tree, "checkout-index", "--all", f"--prefix={target}/", index=index)
        entries = _git(working_tree, "ls-files", "--stage", "-z", index=index).split("\0")
    for entry in (entry for entry in entries if entry.startswith(_SUBMODULE)):
        details, _, name = entry.partition("\t")
        if (working_tree / name / ".git").exists():
            _export(working_tree / name, details.split()[1], target / name)


def _git(folder: Path, *words: str, index: str | None = None) -> str:
    # Within a git hook, these would point every command at the hook's own repository.
    inherited = ("GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE")
    env = {name: value for name, value in os.environ.items() if name not in inherited}
    if index is not None:
        env["GIT_INDEX_FILE"] = index
    try:
        done = subprocess.run(
            ["git", *words], cwd=folder, env=env, stdin=subprocess.DEVNULL, capture_output=True
        )
    except FileNotFoundError:
        raise ValueError("git is not installed") from None
    if done.returncode:
        raise ValueError(f"git {words[0]} failed: {done.stderr.decode(errors='replace').strip()}")
    return os.fsdecode(done.stdout).rstrip("\r\n")
