"""One evaluation of a CUTEst problem: compiled, as S2MPJ ships it, and in Fortran."""

from collections.abc import Iterator
from functools import partial
from statistics import median

import numpy as np

from benchmarks.timing import Row, least_seconds
from problems import fortran, s2mpj, selection
from problems.problem import ProblemRef


def s2mpj_source(reference: ProblemRef) -> tuple[str, tuple[int, ...]] | None:
    """S2MPJ's name and arguments, or None if it lacks the problem."""
    recipe = reference.load.args[0]
    return None if reference.definition.endswith("supplement") else (recipe.source, recipe.args)


def measure() -> Iterator[Row]:
    for suite in ("cutest-small", "cutest-40", "cutest-80"):
        ours, shipped = {}, []
        for reference in selection.select(suite):
            if source := s2mpj_source(reference):
                problem, native = reference.load(), s2mpj.build(*source)
                ours[problem.name] = (
                    problem,
                    least_seconds(partial(problem.fun, problem.x0), 5, 200),
                )
                shipped.append(least_seconds(partial(native.fx, native.x0), 3))
        own = median(seconds for _, seconds in ours.values())
        ratio = median(shipped) / own
        measured = f"{own * 1e6:.1f} µs against {median(shipped) * 1e3:.1f} ms: {ratio:.0f}×"
        yield Row(
            f"{suite}: median evaluation against S2MPJ", measured, "200× faster", ratio >= 200
        )
        yield _against_fortran(suite, ours)


def _against_fortran(suite: str, ours: dict) -> Row:
    what = f"{suite}: median evaluation against Fortran"
    try:
        fortran.library()
    except ImportError:
        return Row(what, "not measured: CUTEst is not installed", "within 3×")
    own, theirs, differing, worst = [], [], [], 0.0
    for reference in selection.select(suite, "pycutest"):
        if reference.name not in ours:
            continue
        problem, seconds = ours[reference.name]
        try:
            other = reference.load()
        except ValueError:
            differing.append(f"{reference.name} (no such SIF file)")
            continue
        own.append(seconds)
        theirs.append(least_seconds(partial(other.fun, problem.x0), 5, 200))
        points = problem.x0 + 0.1 * np.random.default_rng(0).standard_normal((4, problem.n))
        error = max(abs(problem.fun(x) / other.fun(x) - 1) for x in points)
        if error > 1e-6 or not np.allclose(problem.x0, other.x0):
            differing.append(reference.name)
        else:
            worst = max(worst, error)
    ratio = median(own) / median(theirs)
    measured = (
        f"{median(own) * 1e6:.1f} against {median(theirs) * 1e6:.1f} µs: {ratio:.2f}×; "
        f"values agree to {worst:.0e} on {len(ours) - len(differing)} of {len(ours)}; "
        f"others: {', '.join(differing) or 'none'}"
    )
    return Row(what, measured, "within 3×", ratio <= 3)
