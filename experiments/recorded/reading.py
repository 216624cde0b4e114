"""Opens a file of recorded runs."""

from pathlib import Path

from experiments.recorded.matfile import read_matfile
from experiments.recorded.runs import RecordedSolver
from experiments.recorded.traces import read_traces

SUFFIXES = (".csv", ".tsv", ".txt", ".mat")


def names_a_file(text: str) -> bool:
    """Whether a solver's name is that of a file of runs. A workbook counts, to be told why not."""
    return text.strip().lower().endswith((*SUFFIXES, ".xlsx", ".xls", ".ods", ".gz"))


def read_runs(path: Path) -> list[RecordedSolver]:
    """Return the file's solvers in their order."""
    return read_matfile(path) if path.suffix.lower() == ".mat" else read_traces(path)
