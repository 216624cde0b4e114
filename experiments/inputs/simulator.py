"""A simulator with a parameter file of NOMAD, as a problem of an experiment."""

import json
import os
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.optimize import Bounds

from experiments.blackbox.evaluation import Simulator
from experiments.blackbox.nomad_file import read_parameters
from experiments.blackbox.outputs import Values
from experiments.blackbox.program import Program
from experiments.blackbox.settings import Mask, Settings
from experiments.common.job import digest
from experiments.common.origin import Origin
from experiments.common.progress import say
from experiments.common.table import within
from experiments.inputs.usercode.modules import SearchPath
from experiments.inputs.usercode.problem import Outline, UserProblem
from experiments.inputs.watching.private_copy import PrivateCopy, contents_of
from fle.objective import Vector
from problems.problem import Problem
from solvers.program import ProgramError

_NO_MODULES = SearchPath((), ())


def is_parameter_file(text: str, base: Path) -> bool:
    """The name of a built-in problem has neither a suffix nor a folder, so no file can hide one."""
    path = Path(text.strip())
    if path.suffix.lower() == ".py" or (path.name == text.strip() and not path.suffix):
        return False
    return path.suffix.lower() == ".txt" or os.path.isfile(base / path.expanduser())  # noqa: PTH113


def read_simulator(text: str, base: Path) -> UserProblem:
    """Read and check the file. The simulator is not yet started."""
    base = base.resolve()
    given = base / Path(text.strip()).expanduser()
    path = given.parent.resolve() / given.name
    # Most of these files are called param.txt, so their folders must tell them apart.
    name = path.relative_to(base if path.is_relative_to(base) else path.parent.parent).as_posix()
    settings = read_parameters(path)
    with within(name):
        if not settings.command:
            raise ValueError("it has no BB_EXE, which names the simulator")
        command = [_located(word, path.parent) for word in settings.command]
        settings = _with_a_start(replace(settings, command=command), name)
        _program(settings, command, path.parent)  # to refuse one that is not there
        contents_of(path.parent)
        code = SimulatorCode(name, path, settings)
        outline = Outline.of(code.problem(np.sum, np.sum), None)
    for note in settings.notes:
        say(note.replace(str(path), name, 1))
    if settings.budget or settings.seconds:
        say(f"{name}: its limits are not used; --budget and --timeout set those of a comparison.")
    # A vector may come from another file, which the entries only name.
    vectors = np.array([settings.x0, settings.lower, settings.upper, settings.granularity])
    fingerprint = digest(json.dumps([settings.entries, vectors.tolist()]))
    origin = Origin(path.parent, tuple(sys.path), source=path)
    return UserProblem(code, 0, outline._replace(fingerprint=fingerprint), origin)


def _located(word: str, home: Path) -> str:
    """A relative path counts from the parameter file's folder, or else from the working folder."""
    if Path(word).name == word:
        return word
    files = (Path(os.path.abspath(folder / word)) for folder in (home, Path()))  # noqa: PTH100
    return next((str(file) for file in files if file.is_file()), word)


def _with_a_start(settings: Settings, name: str) -> Settings:
    if settings.x0 is None and not settings.sample_size:
        raise ValueError("it has no X0, and all solvers of a comparison start from that point")
    settings = settings.completed()
    if np.array_equal(settings.lower, settings.upper):
        raise ValueError("all its variables are fixed")
    if settings.x0 is not None:
        return settings
    say(f"{name} has no X0, so all solvers start from the middle of its bounds.")
    return replace(settings, x0=settings.nearest(np.add(settings.lower, settings.upper) / 2))


def _program(settings: Settings, command: list[str], folder: Path) -> Program:
    integers = settings.takes_whole_numbers
    return Program(command, None, to_file=settings.to_file, integers=integers, folder=folder)


@dataclass(frozen=True, eq=False)
class SimulatorCode:
    """It carries the settings, so that an edit of the file during a batch changes nothing.

    Solvers do not see the fixed variables. They see a variable with a granularity as an integer:
    the number of its steps from 0.
    """

    name: str
    path: Path
    settings: Settings
    search_path: SearchPath = _NO_MODULES

    def __call__(self) -> Problem:
        simulator = _InItsOwnFolder(self)
        return self.problem(simulator.objective, simulator.constraints)

    @property
    def _is_free(self) -> Mask:
        return np.less(self.settings.lower, self.settings.upper)

    def problem(
        self, objective: Callable[[Vector], float], constraints: Callable[[Vector], Vector]
    ) -> Problem:
        settings, grid = self.settings, self.settings.grid
        bounds = np.asarray(settings.lower), np.asarray(settings.upper)
        lower, upper = np.where(grid.is_discrete, grid.range_within(*bounds), bounds)
        return Problem(
            self.name,
            objective,
            grid.multiples(np.asarray(settings.x0))[self._is_free],
            bounds=Bounds(lower[self._is_free], upper[self._is_free]),
            constraints=settings.layout.as_scipy(constraints),
            integrality=grid.is_discrete[self._is_free],
        )

    def whole_point(self, seen: Vector) -> Vector:
        """The simulator's point for the one that a solver has asked for."""
        multiples = np.zeros(self._is_free.size)
        multiples[self._is_free] = seen
        values = self.settings.grid.values(multiples)
        return np.where(self._is_free, values, self.settings.lower)


class _InItsOwnFolder(Simulator):
    def __init__(self, code: SimulatorCode) -> None:
        super().__init__()
        self._code, self._copy = code, PrivateCopy(code.path.parent)
        command = [
            str(self._copy.counterpart(Path(word))) if Path(word).is_absolute() else word
            for word in code.settings.command
        ]
        self._program = _program(code.settings, command, self._copy.folder)
        self._is_first_call = True

    def _evaluate(self, x: Vector) -> Values:
        settings, point = self._code.settings, self._code.whole_point(x)
        values = settings.layout.values(self._program(point))
        self._copy.note_reads()
        is_start = self._is_first_call and np.array_equal(point, np.asarray(settings.x0))
        self._is_first_call = False
        if values.failure and is_start:  # NOMAD stops here too, and no run could be scored
            raise ProgramError(f"the simulator fails at the starting point: {values.failure}")
        return values
