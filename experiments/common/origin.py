"""Where a user's solver or problem lives."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple


class Checkout(NamedTuple):
    """The files of a git revision, in a folder apart from the user's working tree."""

    working_tree: Path
    folder: Path
    revision: str  # as the user named it
    commit: str

    def counterpart(self, path: str | Path) -> Path | None:
        """Where the revision has a path of the working tree, if it has it; None for other paths."""
        real = Path(path).resolve()
        if real.is_relative_to(self.folder) or not real.is_relative_to(self.working_tree):
            return None
        return self.folder / real.relative_to(self.working_tree)


@dataclass(frozen=True)
class Origin:
    """The files that its runs use are named from `home`, so that the folder can be moved."""

    home: Path
    search_path: tuple[str, ...] = ()  # sys.path, as it is once the code has been imported
    source: Path | None = None  # its file, if the identity of its runs covers that already
    libraries: tuple[str, ...] = ()  # installed packages that it imports at once
    may_preload: bool = True  # False if it prepares the environment for them
    declared: tuple[str, ...] = ()  # absolute glob patterns, from `depends`
    checkout: Checkout | None = None  # if the code is that of a git revision
