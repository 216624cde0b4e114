"""Where a user's solver or problem lives."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Origin:
    """The files that its runs use are named from `home`, so that the folder can be moved."""

    home: Path
    search_path: tuple[str, ...] = ()  # sys.path, as it is once the code has been imported
    source: Path | None = None  # its file, if the identity of its runs covers that already
    libraries: tuple[str, ...] = ()  # installed packages that it imports at once
    may_preload: bool = True  # False if it prepares the environment for them
    declared: tuple[str, ...] = ()  # absolute glob patterns, from `depends`
