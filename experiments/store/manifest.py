"""experiment.json: which runs make up each figure. With it, drawing needs none of a user's code."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any, get_origin

from experiments.common.budget import Budget
from experiments.common.job import MAX_RUNS, MAX_SEEDS, VALUES, Identity
from experiments.store import parquet
from fle import _system

FILE_NAME = "experiment.json"
MAX_BYTES = 100_000_000  # enough to name each of the most runs that an experiment may have
FILE_STEM = re.compile(r"\w[\w .+-]{0,199}")

ProblemKey = tuple[str, int, str]  # name, n, definition


@dataclass(frozen=True)
class Curve:
    """One solver in one figure."""

    id: str
    legend: str
    solver: str
    revision: str
    seeds: int
    options: dict[str, str]  # as JSON, each from a dimension on
    # For a setting of a grid: the id without the setting, and the values as they were given.
    family: str = ""
    setting: dict[str, Any] = field(default_factory=dict)

    def options_at(self, n: int) -> str:
        return self.options[str(max(start for start in map(int, self.options) if start <= n))]


@dataclass(frozen=True)
class Figure:
    name: str
    title: str
    noise: str
    transforms: str
    budget: str
    data_budget: str
    tolerances: list[float]
    by_dimension: bool
    left_out: list[str]
    curves: list[Curve]
    problems: list[ProblemKey]

    @property
    def seeds(self) -> int:
        return max(curve.seeds for curve in self.curves)

    def runs(self) -> Iterator[tuple[Curve, ProblemKey, Identity]]:
        budget = Budget.parse(self.budget)
        for curve in self.curves:
            for problem in self.problems:
                n = problem[1]
                solver = curve.solver, curve.revision, curve.options_at(n)
                for seed in range(curve.seeds):
                    fields = (*solver, *problem, self.noise, self.transforms, seed, budget.at(n))
                    yield curve, problem, Identity(*fields)


@dataclass(frozen=True)
class Manifest:
    name: str
    value: str
    figures: list[Figure]

    def write(self, folder: Path) -> None:
        with suppress(ValueError):
            if Manifest.read(folder) == self:
                return  # drawing a folder again leaves it as it is, also in an earlier format
        with _system.replacing(folder / FILE_NAME) as file:
            file.write(self.as_json())

    def as_json(self) -> bytes:
        content = asdict(self)
        for figure in content["figures"]:  # a line each
            figure["problems"] = [
                f"{n}|{definition}|{name}" for name, n, definition in figure["problems"]
            ]
            for curve in figure["curves"]:
                if not curve["family"]:
                    del curve["family"], curve["setting"]
        text = json.dumps({"format": parquet.FORMAT} | content, indent=1, ensure_ascii=False)
        return text.encode() + b"\n"

    @classmethod
    def read(cls, folder: Path) -> "Manifest":
        path = folder / FILE_NAME
        if not path.is_file():
            raise ValueError(f"{folder} holds no results (no {FILE_NAME}); `fle run` makes them")
        with _system.when_not_in_use(lambda: path.open("rb")) as file:
            content = file.read(MAX_BYTES + 1)
        return cls.parse(content, path, "the same `fle run` restores it, and keeps the runs")

    @classmethod
    def parse(cls, text: bytes, path: Path, remedy: str) -> "Manifest":
        if len(text) > MAX_BYTES:
            raise ValueError(f"{path} is larger than the limit of {MAX_BYTES:,} bytes")
        _check_format(text, path)
        try:
            content = json.loads(text)
            for figure in content["figures"]:
                figure["curves"] = [Curve(**curve) for curve in figure["curves"]]
                parts = (problem.split("|", 2) for problem in figure["problems"])
                figure["problems"] = [(name, int(n), definition) for n, definition, name in parts]
            found = cls(
                content["name"], content["value"], [Figure(**f) for f in content["figures"]]
            )
            found._check()
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            raise ValueError(f"{path} is damaged ({error}); {remedy}") from None
        return found

    def _check(self) -> None:
        """It may come from anywhere. Its names become those of files, and its counts loops."""
        curves = [curve for figure in self.figures for curve in figure.curves]
        parts: list[Any] = [self, *self.figures, *curves]
        for part in parts:
            for entry in fields(part):
                if not isinstance(getattr(part, entry.name), get_origin(entry.type) or entry.type):  # type: ignore[arg-type]
                    raise TypeError(f"{entry.name} has the wrong type")
        if self.value not in VALUES or not self.figures:
            raise ValueError("it has no figure, or no known value to score")
        for figure in self.figures:
            if not FILE_STEM.fullmatch(figure.name):
                raise ValueError(f"{figure.name!r} cannot be the name of a figure")
            Budget.parse(figure.budget), Budget.parse(figure.data_budget)
            if not figure.tolerances or not all(0 < tau < 1 for tau in figure.tolerances):
                raise ValueError("a tolerance is not between 0 and 1")
            smallest_n = min(n for _, n, _ in figure.problems)
            if (
                min(smallest_n, *(curve.seeds for curve in figure.curves)) < 1
                or figure.seeds > MAX_SEEDS
            ):
                raise ValueError("a count of variables or of seeds is out of range")
            if not all(
                isinstance(json.loads(c.options_at(smallest_n)), dict) for c in figure.curves
            ):
                raise TypeError("options have the wrong type")
        if sum(len(f.problems) * sum(c.seeds for c in f.curves) for f in self.figures) > MAX_RUNS:
            raise ValueError(f"it lists more than the limit of {MAX_RUNS:,} runs")


def check_format(folder: Path) -> None:
    """Refuse a folder that a newer release wrote."""
    with suppress(OSError):
        _check_format((folder / FILE_NAME).read_bytes(), folder / FILE_NAME)


def _check_format(text: bytes, path: Path) -> None:
    try:
        version = int(json.loads(text)["format"])
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
        return
    parquet.check_format(version, path)
