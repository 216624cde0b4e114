"""CUTEst problems by name, and the paper's three sets, from either back end."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from problems import s2mpj_catalog as catalog
from problems.constraints import kind_of
from problems.problem import Problem, ProblemRef, Vector, as_point, suggestion

REVISION = 1  # raise it when any value changes
BACKENDS = ("s2mpj", "pycutest")
MAX_N = catalog.MAX_N


class UnknownProblem(ValueError):
    """No problem has this name."""


class _Recipe(NamedTuple):
    name: str
    n: int
    source: str  # CUTEst's name
    args: tuple[int, ...] = ()
    free: tuple[int, int] | None = None  # keep only this range of variables, and drop the bounds


# name:n, with the paper's spelling. Its footnote gives no sizes; these reproduce its Table 1.
_SMALL = """
    ALLINITU:4 ARGLINB:10 ARGLINE:8 BARD:3 BEALE:2 BOX3:3 BRKMCC:2 BROWNAL:10 BROWNBS:2 BROWNDEN:4
    CHNROSNB:50 CUBE:2 DECONVU:51 DENSCNA:2 DENSCNB:2 DENSCNC:2 DENSCND:3 DENSCNF:2 DIXON3DQ:10
    DJTTL:2 ENGVAL2:3 ERRINROS:50 EXPFIT:2 EXTROSNB:10 GENHUMPS:5 GROWTH:3 GROWTHLS:3 HAIRY:2
    HEART6LS:6 HEART8LS:8 HELIX:3 HILBERTA:10 HILBERTB:50 HIMMELBF:4 HIMMELBG:2 HUMPS:2 JENSMP:2
    KOWOSB:4 LOGHAIRY:2 MARATOSB:2 METHANB8:31 MEXHAT:2 MEYER3:3 NONMSQRT:9 PALMER1C:8 PALMER1D:7
    PALMER2C:8 PALMER3C:8 PALMER4C:8 PALMER4E:8 PALMER5C:6 PALMER5D:4 PALMER6C:8 PALMER7C:8
    PALMER8C:8 ROSENBR:2 SINEVAL:2 SISSER:2 TOINTQOR:50 WATSON:31 YFITU:3 ZANGWIL2:2
"""
_SCALABLE = """
    ARGLINA ARWHEAD BROYDN3D DQRTIC ENGVAL1 FREUROTH PENALTY2 NONDQUAR ROSENBR SINQUAD TRIDIA WOODS
"""
_CUTEST_NAMES = {
    "ARGLINE": "ARGLINC",
    "BROYDN3D": "BROYDN3DLS",
    "DJTTL": "DJTL",
    "GROWTH": "GROWTHLS",
    "METHANB8": "METHANB8LS",
    **{f"DENSCN{letter}": f"DENSCHN{letter}" for letter in "ABCDF"},
}
_FREE = {"ARGLINE": (1, 9), "DECONVU": (12, 63), "PALMER4E": (0, 8)}
_SIF_ONLY: dict[str, dict[str, float]] = {
    "ARGLINC": {"N": 10, "M": 20},
    "NONMSQRT": {"P": 3},
    "PALMER5D": {},
}


def small_set(backend: str) -> list[ProblemRef]:
    pairs = (item.split(":") for item in _SMALL.split())
    return [_from_paper(name, int(n), backend) for name, n in pairs]


def scalable_set(n: int, backend: str) -> list[ProblemRef]:
    return [_from_paper(name, n, backend) for name in _SCALABLE.split()]


def of_kind(kinds: tuple[str, ...], backend: str) -> list[ProblemRef]:
    entries = catalog.entries().values()
    return [by_name(entry.name, None, backend) for entry in entries if entry.kind in kinds]


def by_name(name: str, n: int | None, backend: str) -> ProblemRef:
    if n is not None and not (isinstance(n, int | np.integer) and 1 <= n <= MAX_N):
        raise ValueError(f"the size of {name} must be a whole number from 1 to {MAX_N}, not {n!r}")
    entry = catalog.entries().get(name.upper())
    if entry is None:
        return _outside_s2mpj(name.upper(), n, backend)
    kind = "" if entry.kind in ("unconstrained", "bounded") else entry.kind
    if n is None or n == entry.n:
        return _reference(_Recipe(entry.name, entry.n, entry.name), backend, entry.bounded, kind)
    recipe = _Recipe(entry.name, int(n), entry.name, catalog.arguments_for(entry, int(n)))
    try:
        problem = _load(recipe, backend)
    except ValueError as error:
        if backend != "s2mpj":
            raise
        raise ValueError(
            f"{entry.name} cannot be built with n = {n}; {catalog.listed_sizes(entry)}"
        ) from error
    return _reference(recipe, backend, problem.bounds is not None, kind)


def _outside_s2mpj(name: str, n: int | None, backend: str) -> ProblemRef:
    paper = {reference.name: reference for reference in small_set(backend)}
    if name in paper:
        if n not in (None, paper[name].n):
            raise ValueError(f"{name} is available with n = {paper[name].n} only, not {n}")
        return paper[name]
    if backend == "pycutest" and name.replace("-", "").isalnum():
        from problems import fortran

        load = partial(fortran.load, name, {} if n is None else {"N": n})
        problem = _sized(load(), n)
        definition = f"pycutest {REVISION} {name}"
        bounded = problem.bounds is not None
        kind = kind_of(problem.constraints)
        return ProblemRef(
            name, problem.n, definition, load, backend=backend, bounded=bounded, constraints=kind
        )
    raise UnknownProblem(
        f"unknown problem {name!r}{suggestion(name, [*catalog.entries(), *paper])}"
    )


def _from_paper(name: str, n: int, backend: str) -> ProblemRef:
    source = _CUTEST_NAMES.get(name, name)
    entry = catalog.entries().get(source)
    args: tuple[int, ...] = ()
    if entry is not None and name not in _FREE and catalog.parameters(source):
        args = catalog.arguments_for(entry, n)
    return _reference(_Recipe(name, n, source, args, _FREE.get(name)), backend, False)


def _supplied_here(recipe: _Recipe, backend: str) -> bool:
    chained = recipe.source == "ROSENBR" and recipe.n > 2
    return chained or (backend == "s2mpj" and recipe.source in _SIF_ONLY)


def _reference(recipe: _Recipe, backend: str, bounded: bool, constraints: str = "") -> ProblemRef:
    if _supplied_here(recipe, backend):
        backend, detail = "s2mpj", "supplement"
    else:
        arguments = [recipe.source, *map(str, _changed(recipe))]
        if backend == "s2mpj":
            arguments.append(catalog.fingerprint(recipe.source))
        detail = " ".join(arguments) + (" reduced" if recipe.free else "")
    load = partial(_load, recipe, backend)
    definition = f"{backend} {REVISION} {detail}"
    return ProblemRef(
        recipe.name,
        recipe.n,
        definition,
        load,
        backend=backend,
        bounded=bounded,
        constraints=constraints,
    )


def _changed(recipe: _Recipe) -> tuple[int, ...]:
    """The arguments, or none if they repeat the defaults: one problem, one definition."""
    defaults = catalog.parameters(recipe.source).values() if recipe.args else ()
    return () if recipe.args == tuple(defaults)[: len(recipe.args)] else recipe.args


def _load(recipe: _Recipe, backend: str) -> Problem:
    from problems import fortran, s2mpj, supplement  # Numba is slow to import

    if _supplied_here(recipe, backend):
        return supplement.load(recipe.name, recipe.n)
    if backend == "s2mpj":
        whole = s2mpj.load(recipe.source, recipe.args, REVISION)
    elif recipe.source in _SIF_ONLY:
        whole = fortran.load(recipe.source, _SIF_ONLY[recipe.source])
    else:
        defaults = catalog.parameters(recipe.source)
        sizes = {key: value for key, value in defaults.items() if isinstance(value, int)}
        whole = fortran.load(recipe.source, sizes | dict(zip(defaults, recipe.args, strict=False)))
    if recipe.free is None:
        named = Problem(
            recipe.name, whole.fun, whole.x0, bounds=whole.bounds, constraints=whole.constraints
        )
        return _sized(named, recipe.n)
    free = slice(*recipe.free)
    return _sized(Problem(recipe.name, _restricted(whole, free), whole.x0[free]), recipe.n)


def _restricted(whole: Problem, free: slice) -> Callable[[Vector], float]:
    def fun(x: Vector) -> float:
        point = whole.x0.copy()
        point[free] = as_point(x, free.stop - free.start)
        return whole.fun(point)

    return fun


def _sized(problem: Problem, n: int | None) -> Problem:
    if n not in (None, problem.n):
        raise ValueError(f"{problem.name} has no size n = {n}; the attempt gave n = {problem.n}")
    return problem
