"""Turns names such as 'more-wild', 'ARWHEAD:50' or 'cutest-bounded:2-10' into problems."""

import re
from collections.abc import Callable
from functools import partial

from problems import applications, bbob, cutest_problems, more_wild
from problems.problem import ProblemRef, suggestion


def _applications(suite: str, _backend: str) -> list[ProblemRef]:
    return applications.references(suite)


SUITES: dict[str, Callable[[str], list[ProblemRef]]] = {
    "cutest-small": cutest_problems.small_set,
    "cutest-40": partial(cutest_problems.scalable_set, 40),
    "cutest-80": partial(cutest_problems.scalable_set, 80),
    "more-wild": lambda _: more_wild.references(smooth=True),
    "more-wild-nonsmooth": lambda _: more_wild.references(smooth=False),
    "cutest-unconstrained": partial(cutest_problems.of_kind, ("unconstrained",)),
    "cutest-bounded": partial(cutest_problems.of_kind, ("bounded",)),
    **{
        f"cutest-{kind}": partial(cutest_problems.of_kind, (kind,))
        for kind in ("linear", "nonlinear", "equations")
    },
    "bbob": lambda _: bbob.references(),
    **{name: partial(_applications, name) for name in applications.suite_names()},
}
_SELECTION = re.compile(r"([^:]+)(?::\s*(?:(\d{1,9})|(\d{0,9})\s*-\s*(\d{0,9})))?", re.ASCII)


def available_suites() -> list[str]:
    """The suites to list. The kinds of `applications` stand for its other, overlapping parts."""
    kinds = [f"applications-{kind}" for kind in applications.KINDS]
    others = [name for name in SUITES if not name.startswith("applications")]
    return [name for name in others if name != "bbob" or bbob.available()] + kinds


def is_selection(text: str) -> bool:
    return _SELECTION.fullmatch(text.strip()) is not None


def select(text: str, backend: str = "s2mpj") -> list[ProblemRef]:
    """A suite, perhaps cut to a size or a range of sizes; or one problem, perhaps with a size."""
    backend = checked_backend(backend)
    if not (match := _SELECTION.fullmatch(text.strip())):
        raise ValueError(f"cannot read {text!r}; write NAME, NAME:N or SUITE:MIN-MAX")
    name, size, least, most = match.groups()
    name = name.strip()
    more_wild_names = {
        reference.name: reference
        for smooth in (True, False)
        for reference in more_wild.references(smooth=smooth)
    }
    if name.lower() in SUITES:
        found = SUITES[name.lower()](backend)
    elif name.lower() in more_wild_names:
        found = [more_wild_names[name.lower()]]
    elif name.lower() in bbob.NAMES:
        found = [reference for reference in bbob.references() if reference.name == name.lower()]
    elif application := applications.by_name(name.lower()):
        found = [application.reference()]
    else:
        try:
            found = [cutest_problems.by_name(name, int(size) if size else None, backend)]
        except cutest_problems.UnknownProblem:
            known = [*SUITES, *more_wild_names, *bbob.NAMES, *applications.catalog()]
            if hint := suggestion(name, known):
                raise ValueError(f"unknown problem or suite {name!r}{hint}") from None
            raise
    lowest, highest = int(size or least or 1), int(size or most or cutest_problems.MAX_N)
    if not (fitting := [reference for reference in found if lowest <= reference.n <= highest]):
        sizes = ", ".join(map(str, sorted({reference.n for reference in found})))
        raise ValueError(
            f"no problem of {name!r} has the size that {text!r} asks for; it has n = {sizes}"
        )
    return fitting


def checked_backend(backend: str) -> str:
    if backend.lower() not in cutest_problems.BACKENDS:
        raise ValueError(f"unknown back end {backend!r}; choose 's2mpj' or 'pycutest'")
    return backend.lower()
