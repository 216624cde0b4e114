"""`fle archive`: a study in one file, for a colleague or a journal's supplement."""

import io
from argparse import Namespace
from collections import defaultdict
from pathlib import Path, PurePosixPath

from experiments.common.progress import counted, say
from experiments.inputs.watching.states import hash_of_file
from experiments.running.sources import SourceFile, Sources, paths_of
from experiments.scoring.comparison import Stored, listed, tally
from experiments.store import archive
from experiments.store.manifest import Manifest
from solvers import registry

_MAX_FILE_BYTES = 10_000_000  # a larger file is data or a binary, and journals limit supplements

_README = """This archive holds the experiment "{name}", which was run with full-low-evaluation.

experiment.json  the solvers, problems, noise and budget of each test set
runs/            all {runs}, as Parquet files with one row per run
versions.txt     the versions of the solvers, of the packages and of Python
{files}
With that package installed, these commands read the archive as it is, and run no code from it:

    fle plot ARCHIVE.zip
    fle report ARCHIVE.zip
    fle compare ARCHIVE.zip SOLVER OTHER_SOLVER
    fle export ARCHIVE.zip

To compare a solver of your own with these, give `fle run` the same problems, noise and budget, and
--solvers mine.py:solve,ARCHIVE.zip. Without the package, unpack the archive and read the runs with
pandas.read_parquet("runs").
"""


def archive_command(args: Namespace) -> int:
    folder = args.folder
    out = args.out or folder.resolve().with_name(folder.resolve().name + archive.SUFFIX)
    if not archive.is_archive(out):
        raise ValueError(f"cannot write the archive {out}: name a file that ends in .zip")
    if archive.is_archive(folder):
        raise ValueError(f"{folder} is an archive already")
    stored = Stored(folder)
    if stored.missing:
        raise ValueError(
            f"the experiment lacks {counted(stored.missing.total(), 'run')} "
            f"({tally(stored.missing)}); the same `fle run` completes it"
        )
    sources = Sources.read(folder)
    files, left_out = _source_files(sources, folder)
    known = {name for name, recipe in sources.solvers.items() if recipe}
    left_out += [
        f"the code of {name}, for which no file is known"
        for name, solver in stored.solvers.items()
        if name not in known and solver not in registry.BUILT_IN
    ]
    listing = [f"{name}\n" for name in files] + [f"Not included: {what}\n" for what in left_out]
    if listing:
        listing.insert(0, "\nThe experiment file and the code, as they were run:\n\n")
    readme = _README.format(
        name=stored.name,
        runs=counted(len(stored.runs), "run"),
        files="".join(listing),
    )
    others = {"README.txt": readme.encode(), "versions.txt": _versions(stored).encode(), **files}
    out.parent.mkdir(parents=True, exist_ok=True)
    records = {record.identity: record for _, record in stored.runs}
    archive.write(out, Manifest.read(folder), records.values(), others)
    for line in stored.warnings():
        say(line)
    for what in left_out:
        say(f"Not included: {what}.")
    with_files = f", and these files of yours: {', '.join(files)}" if files else ""
    megabytes = out.stat().st_size / 1e6
    say(f"Wrote {out} ({megabytes:.2f} MB), with {counted(len(records), 'run')}{with_files}.")
    return 0


def _source_files(sources: Sources, folder: Path) -> tuple[dict[str, bytes], list[str]]:
    """The contents by name, and what is left out. A file must still be the one that was run."""
    files, left_out, changed = {}, [], []
    for file in sources.files:
        parts = PurePosixPath(file.name).parts
        paths = [path for path in paths_of(file.place, folder) if path.is_file()]
        if any(part.startswith((".", "/")) or "\\" in part for part in parts):
            left_out.append(f"{file.name}, since a hidden file may hold a password")
        elif not paths:
            left_out.append(f"{file.name}, which is not on this machine")
        elif paths[0].stat().st_size > _MAX_FILE_BYTES:
            left_out.append(f"{file.name}, which has more than {_MAX_FILE_BYTES // 10**6} MB")
        elif (content := _as_it_was_run(file, paths)) is None:
            changed.append(str(paths[0]))
        else:
            files[file.name] = content
    if changed:
        raise ValueError(
            f"{listed(changed)} changed since `fle run`, so the archive's code would not "
            "give its runs; undo the edit, or repeat the same `fle run`"
        )
    return files, left_out


def _as_it_was_run(file: SourceFile, paths: list[Path]) -> bytes | None:
    contents = map(Path.read_bytes, paths)
    return next((c for c in contents if hash_of_file(io.BytesIO(c)) == file.state), None)


def _versions(stored: Stored) -> str:
    found: dict[str, set[str]] = defaultdict(set)
    for solver, record in stored.runs:
        found[solver] |= {
            f"revision: {record.identity.revision}",
            f"options: {record.identity.options}",
            f"libraries: {record.solver_version or 'none'}",
            f"environment: {record.environment}",
            f"machine: {record.machine}",
        }
    return "".join(
        f"{solver}\n" + "".join(f"    {line}\n" for line in sorted(lines))
        for solver, lines in found.items()
    )
