"""Turns what a user names or passes into solvers and problem references."""

import ast
import glob
import inspect
import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from functools import cache, cached_property, partial
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from experiments.common.job import Identity, digest
from experiments.common.origin import Origin
from experiments.common.packages import own_package
from experiments.inputs import naming, simulator
from experiments.inputs.revisions import check_out
from experiments.inputs.usercode import fingerprint, objects
from experiments.inputs.usercode.code import (
    Code,
    FileCode,
    ModuleCode,
    bare_signature,
    from_reference,
)
from experiments.inputs.usercode.probe import Probe
from experiments.inputs.usercode.problem import Outline, UserProblem, as_problems
from experiments.inputs.watching.states import matches
from problems import selection
from problems.problem import ProblemRef
from solvers import registry
from solvers.plain import plain_solver
from solvers.solver import Solver

MAX_USER_N = 100_000

Named = FileCode | ModuleCode


class Resolver(ExitStack):
    """Users' code is imported by probes, which end when this context does."""

    def __init__(self) -> None:
        super().__init__()
        self._probes: dict[tuple[Named, str], tuple[Probe, int]] = {}
        self._code = cache(_code)
        self._simulator = cache(simulator.read_simulator)

    def expect(
        self, solvers: Iterable[tuple[Any, Path]], problems: Iterable[tuple[Any, Path]]
    ) -> None:
        """Start the probes of these side by side, one for each file."""
        named = [(self._solver_code(*pair), "signature") for pair in solvers]
        named += [(self._problem_code(*pair), "problems") for pair in problems]
        by_file = defaultdict(list)
        for code, question in named:
            if code is not None:
                by_file[replace(code, attribute=""), question].append(code)
        for (_, question), codes in by_file.items():
            self._start(codes, question)

    def solver(self, given: Any, base: Path) -> tuple[Solver, Origin | None]:
        """Take a name, a function, or 'file.py:name' or 'module:name' with or without @revision."""
        if callable(given):
            return _solver_in_memory(given)
        if not isinstance(given, str):
            raise ValueError(f"a solver must be a name or a function, not {given!r}")
        if (code := self._solver_code(given, base)) is None:
            # Whether its library is installed matters only if a run is missing.
            return registry.BUILT_IN.get(given.strip().lower()) or registry.find(given), None
        place = code.path.name if isinstance(code, FileCode) else code.module
        name = f"{place}:{code.attribute}" if ":" in given else given.strip().lower()
        signature, origin = self._described(code, "signature", base)
        if checkout := origin.checkout:
            if not origin.home.is_relative_to(checkout.folder):
                raise ValueError(
                    f"{name} is not imported from the repository {checkout.working_tree}"
                )
            name += f"@{checkout.revision}"
        revision = digest(code.text if isinstance(code, FileCode) else code.module)
        return _plain(name, code, revision, signature), origin

    def problems(self, items: Sequence[Any], base: Path, backend: str) -> list[ProblemRef]:
        """Take selections, parameter files of NOMAD, 'file.py:name', 'module:name', Problems or
        functions giving some.
        """
        lists = [[] if isinstance(item, str) else as_problems(item, repr(item)) for item in items]
        codes = iter(objects.packed([problem for found in lists for problem in found]))
        references = []
        for item, in_memory in zip(items, lists, strict=True):
            for problem, packed in zip(in_memory, codes, strict=False):
                origin = objects.origin_of(packed)
                own = UserProblem(packed, 0, Outline.of(problem, origin.home), origin)
                references.append(_reference(own, "", Path.cwd()))
            if in_memory:
                continue
            if simulator.is_parameter_file(item, base):
                references.append(_reference(self._simulator(item, base), "", base))
                continue
            if (code := self._problem_code(item, base)) is None:
                references += selection.select(item, backend)
                continue
            outlines, origin = self._described(code, "problems", base)
            source = _without_comments(code.text) if isinstance(code, FileCode) else ""
            for i, outline in enumerate(outlines):
                own = UserProblem(code, i, outline, origin)
                references.append(_reference(own, source, origin.home))
        return references

    def _solver_code(self, given: Any, base: Path) -> Named | None:
        if not isinstance(given, str) or given.strip().lower() in registry.BUILT_IN:
            return None
        name, revision, _ = naming.parse(given)
        if revision:
            if ":" not in name:
                raise ValueError(
                    f"only FILE.py:NAME and MODULE:NAME have git revisions, not {name!r}"
                )
            return self._code(name, base, revision)
        if ":" in given or given.lower().endswith(".py"):
            return self._code(given, base)
        return self._plugin(registry.plugins().get(given.strip().lower()), base)

    def _problem_code(self, given: Any, base: Path) -> Named | None:
        if not isinstance(given, str) or given.lower() in selection.SUITES:
            return None
        if simulator.is_parameter_file(given, base):
            return None
        if given.lower().endswith(".py") or not selection.is_selection(given):
            return self._code(given, base)
        return self._plugin(self._problem_plugins.get(given.lower()), base)

    @cached_property
    def _problem_plugins(self) -> dict[str, EntryPoint]:
        return {entry.name.lower(): entry for entry in entry_points(group="fle.problems")}

    def _plugin(self, entry: EntryPoint | None, base: Path) -> Named | None:
        return None if entry is None else self._code(f"{entry.module}:{entry.attr}", base)

    def _start(self, codes: list[Named], question: str) -> None:
        probe = self.enter_context(closing(Probe(codes, question)))
        self._probes |= {(code, question): (probe, i) for i, code in enumerate(codes)}

    def _described(self, code: Named, question: str, base: Path) -> tuple[Any, Origin]:
        if (code, question) not in self._probes:
            self._start([code], question)
        probe, index = self._probes[code, question]
        found = probe.description()
        source = code.path if isinstance(code, FileCode) else None
        return found.contents[index], Origin(
            source.parent if source else found.folder or base.resolve(),
            found.search_path,
            source,
            found.libraries,
            may_preload=not found.sets_environment,
            checkout=code.search_path.checkout,
        )


def _code(reference: str, base: Path, revision: str = "") -> Named:
    return from_reference(
        reference, base, partial(check_out, revision=revision) if revision else None
    )


def solver(given: Any, base: Path) -> Solver:
    """One solver that can run here."""
    with Resolver() as resolver:
        found, _ = resolver.solver(given, base)
    found.check_available()
    return found


def built_in_problem(run: Identity) -> ProblemRef | None:
    """The problem of a stored run, unless it is a user's or has changed."""
    backend = "pycutest" if run.definition.startswith("pycutest") else "s2mpj"
    for text in ("cutest-small", "cutest-40", "cutest-80", f"{run.problem}:{run.n}"):
        for found in _selected(text, backend):
            if (found.name, found.n, found.definition) == (run.problem, run.n, run.definition):
                return found
    return None


@cache
def _selected(text: str, backend: str) -> list[ProblemRef]:
    with suppress(ValueError, ImportError):
        return selection.select(text, backend)
    return []


def declaring(origin: Origin, patterns: Iterable[str], base: Path) -> Origin:
    """Add the files that `depends` names. A folder stands for all the files in it."""
    declared = []
    for pattern in patterns:
        path = os.path.normpath(base.resolve() / Path(pattern).expanduser())
        if Path(path).exists():  # its name may have brackets
            whole = glob.escape(path) + f"{os.sep}**" * Path(path).is_dir()
        else:
            whole = os.path.normpath(
                Path(glob.escape(str(base.resolve()))) / Path(pattern).expanduser()
            )
        if not matches(whole):
            raise ValueError(f"depends: no file in {base} matches {pattern!r}")
        declared.append(whole)
        if checkout := origin.checkout:  # the solver may read today's file, or that of its revision
            tree, folder = (glob.escape(f"{place}{os.sep}") for place in checkout[:2])
            declared.append(whole.replace(tree, folder, 1))
    return replace(origin, declared=(*origin.declared, *declared))


def _solver_in_memory(given: Any) -> tuple[Solver, Origin]:
    function = given.func if isinstance(given, partial) else given
    name = getattr(function, "__name__", type(function).__name__).strip("<>")
    file = getattr(getattr(function, "__code__", None), "co_filename", "")
    if own_package(file) and "task" in function.__code__.co_varnames[:1]:
        raise ValueError(
            f"{function.__module__} is a module of full-low-evaluation; if you meant a file of "
            "your own, rename it, or name it as 'FILE.py:NAME'"
        )
    (code,) = objects.packed([given])
    origin = objects.origin_of(code)
    revision = fingerprint.of_object(given, origin.home).digest
    return _plain(name, code, revision, bare_signature(given)), origin


def _plain(name: str, code: Code, revision: str, signature: inspect.Signature | str) -> Solver:
    if isinstance(signature, str):
        raise ValueError(f"solver {name!r} is not a function but a {signature}")
    return plain_solver(name, code, revision, signature)


def _without_comments(text: str) -> str:
    return ast.unparse(ast.parse(text))


def _reference(own: UserProblem, source: str, base: Path) -> ProblemRef:
    name, n, content, _, bounded, has_residuals, constraints, has_integers, depends = own.outline
    if n > MAX_USER_N:
        raise ValueError(f"{name} has n = {n}, above the limit of {MAX_USER_N:,}")
    return ProblemRef(
        name,
        n,
        f"user {digest(content + source)}",
        replace(own, origin=declaring(own.origin, depends, base)),
        backend="user",
        bounded=bounded,
        has_residuals=has_residuals,
        constraints=constraints,
        has_integers=has_integers,
    )
