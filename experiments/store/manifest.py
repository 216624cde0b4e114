"""experiment.json: which runs make up each figure. With it, drawing needs none of a user's code."""

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

from experiments.common.budget import Budget
from experiments.common.job import Identity
from experiments.store import parquet

FILE_NAME = "experiment.json"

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
        content = asdict(self)
        for figure in content["figures"]:  # a line each
            figure["problems"] = [
                f"{n}|{definition}|{name}" for name, n, definition in figure["problems"]
            ]
        text = json.dumps({"format": parquet.FORMAT} | content, indent=1, ensure_ascii=False)
        with parquet.replacing(folder / FILE_NAME) as file:
            file.write(text.encode() + b"\n")

    @classmethod
    def read(cls, folder: Path) -> "Manifest":
        path = folder / FILE_NAME
        if not path.is_file():
            raise ValueError(f"{folder} holds no results (no {FILE_NAME}); `fle run` makes them")
        check_format(folder)
        try:
            content = json.loads(path.read_bytes())
            for figure in content["figures"]:
                figure["curves"] = [Curve(**curve) for curve in figure["curves"]]
                parts = (problem.split("|", 2) for problem in figure["problems"])
                figure["problems"] = [(name, int(n), definition) for n, definition, name in parts]
            return cls(content["name"], content["value"], [Figure(**f) for f in content["figures"]])
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise ValueError(
                f"{path} is damaged ({error}); the same `fle run` restores it, and keeps the runs"
            ) from None


def check_format(folder: Path) -> None:
    """Refuse a folder that a newer release wrote."""
    try:
        version = int(json.loads((folder / FILE_NAME).read_bytes())["format"])
    except (OSError, ValueError, KeyError, TypeError):
        return
    parquet.check_format(version, folder / FILE_NAME)
