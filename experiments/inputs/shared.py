"""The solvers of someone else's folder of results or archive, whose runs stand in for them."""

import hashlib
import json
import os
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path, PurePath
from typing import Any

from experiments.common.job import Identity, Job, describe
from experiments.common.record import Record
from experiments.store import archive, manifest
from experiments.store.manifest import Curve
from problems.conditions import Conditions
from problems.problem import ProblemRef
from solvers import registry

_Case = tuple[str, int, str, str]  # problem, n, noise, transforms


@dataclass(frozen=True, eq=False)
class SharedSolver:
    path: Path
    curve: Curve
    runs: dict[_Case, dict[int, Record]] = field(default_factory=dict)  # and by seed
    seeds: dict[tuple[str, str], int] = field(default_factory=dict)  # by noise and transforms

    @cached_property
    def revision(self) -> str:
        """A hash of the runs. The same file with other helpers must not pass for this solver."""
        content = hashlib.sha256()
        records = (record for by_seed in self.runs.values() for record in by_seed.values())
        for record in sorted(records, key=lambda record: record.identity):
            content.update(f"{record.identity.key} {record.status} {record.evals}".encode())
            for column in (
                record.evaluation,
                record.value,
                record.observed,
                *(record.answers or ()),
            ):
                content.update(column.tobytes())
        return content.hexdigest()[:20]

    @property
    def options(self) -> dict[str, Any]:
        return dict(json.loads(next(iter(self.curve.options.values()))))

    def seeds_under(self, conditions: Conditions) -> int:
        return self.seeds.get((str(conditions.noise), conditions.transforms_text), 1)

    def has_any(self, problems: Iterable[ProblemRef], conditions: Conditions) -> bool:
        under = str(conditions.noise), conditions.transforms_text
        return any((problem.name, problem.n, *under) in self.runs for problem in problems)

    def record(self, job: Job) -> Record:
        """Their run, as that of this job. It must have been made under the very same conditions."""
        wanted = job.identity
        record = self.runs.get(_case(wanted), {}).get(wanted.seed)
        name = describe(wanted._replace(solver=self.curve.id))
        if record is None:
            raise ValueError(
                f"{self.path} lacks the run of {name}; choose problems and seeds that it has, "
                f"which `fle export {self.path}` lists"
            )
        if record.identity.definition != wanted.definition:
            raise ValueError(
                f"the problem {wanted.problem} in {self.path} is not the same as yours: its code "
                "or its data differ"
            )
        if record.identity.budget != wanted.budget:
            raise ValueError(
                f"in {self.path}, {name} had {record.identity.budget:,} evaluations, and your "
                f"budget gives {wanted.budget:,}. Run with their budget; `fle plot --budget` can "
                "then show a smaller one"
            )
        if lack := record.lacks(replace(job, timeout=record.timeout)):
            raise ValueError(f"the runs of {self.curve.id} in {self.path} {lack}")
        return replace(record, identity=wanted, depends=None)


def names_results(given: Any, base: Path) -> bool:
    """Whether a solver's name is that of an archive or of a folder of results."""
    if not isinstance(given, str | PurePath) or ".py:" in (name := str(given).strip()):
        return False
    if name.lower().endswith((archive.SUFFIX, "/", "\\")):
        return True
    # Unlike pathlib's, this test takes a name that is too long for no file.
    holds_results = os.path.isfile(base / name / manifest.FILE_NAME)  # noqa: PTH113
    return holds_results and name.lower() not in (*registry.BUILT_IN, *registry.plugins())


def read_shared(path: Path) -> list[SharedSolver]:
    """Return the solvers of the experiment that was last run there."""
    study, runs, damaged = archive.open_results(path)
    for file, reason in damaged.items():
        raise ValueError(f"{file} is damaged: {reason}")
    solvers: dict[str, SharedSolver] = {}
    for figure in study.figures:
        for curve, _, run in figure.runs():
            solver = solvers.setdefault(curve.id, SharedSolver(path, curve))
            solver.seeds[run.noise, run.transforms] = curve.seeds
            by_seed = solver.runs.setdefault(_case(run), {})
            if run.key in runs:
                by_seed[run.seed] = runs[run.key]
    return list(solvers.values())


def _case(run: Identity) -> _Case:
    return run.problem, run.n, run.noise, run.transforms
