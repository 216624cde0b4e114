"""Keeps figures, tables and reports from outliving the runs that they show."""

import shutil
from collections.abc import Collection
from pathlib import Path

from experiments.common.progress import say
from experiments.store.manifest import Manifest

REPORT_FILES = ("report.html", "ranking.md", "ranking.tex")
FIGURES = "figures"

# pandas skips a name with a leading underscore, and so still reads the runs in superseded/.
_ASIDE = Path("superseded", "_output")


def set_aside_outdated(
    folder: Path, manifest: Manifest, stale: Collection[str], added: Collection[str]
) -> list[Path]:
    """Move away the output that a batch is about to make wrong, and return where it was.

    `manifest` is the batch's. It takes the runs with the keys `stale` out of use, and brings those
    with the keys `added`.
    """
    try:
        before = Manifest.read(folder)
    except ValueError:
        return []
    old, new = ({figure.name: figure for figure in m.figures} for m in (before, manifest))
    touched = {*stale, *added}
    outdated: set[str | None] = {
        name
        for name, figure in old.items()
        if (name in new and (new[name] != figure or manifest.value != before.value))
        or (touched and any(run.key in touched for *_, run in figure.runs()))
    }
    if stale or _has_new_versions(before, manifest):
        # Nothing tells any more which runs the figures of earlier experiments show.
        outdated |= {None, *(old.keys() - new.keys())}
    drawn = sorted((folder / FIGURES).glob("*"))
    paths = [path for path in drawn if _figure_of(path, old) in outdated]
    if outdated or old.keys() != new.keys():
        paths += [folder / name for name in REPORT_FILES]
    paths = [path for path in paths if path.is_file()]
    for path in paths:
        (folder / _ASIDE).mkdir(parents=True, exist_ok=True)
        shutil.move(path, folder / _ASIDE / path.name)
    return paths


def tell_what_is_gone(folder: Path, set_aside: Collection[Path]) -> None:
    """Name the files that were set aside and have not been made again."""
    if gone := [str(path.relative_to(folder)) for path in set_aside if not path.exists()]:
        say(
            f"Out of date, and moved to {folder / _ASIDE}: {', '.join(gone)}. "
            "`fle plot` and `fle report` make them again."
        )


def _has_new_versions(before: Manifest, after: Manifest) -> bool:
    """Whether a solver or a problem that both have has changed."""
    old, new = _versions(before), _versions(after)
    return any(old[name] != new[name] for name in old.keys() & new.keys())


def _versions(manifest: Manifest) -> dict[object, str]:
    solvers = {c.id: c.revision for figure in manifest.figures for c in figure.curves}
    problems = {p[:2]: p[2] for figure in manifest.figures for p in figure.problems}
    return dict([*solvers.items(), *problems.items()])


def _figure_of(path: Path, names: Collection[str]) -> str | None:
    """A figure's files are called NAME or NAME-KIND, and one name may be the start of another."""
    return max((n for n in names if f"{path.stem}-".startswith(f"{n}-")), key=len, default=None)
