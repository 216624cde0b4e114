"""f and all constraints of a CUTEst problem at one point: compiled, in S2MPJ and in Fortran."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import cycle
from statistics import median

from benchmarks.timing import Row, least_seconds
from problems import fortran, s2mpj, selection
from problems.problem import Problem

_SUITE, _EVERY = "cutest-nonlinear", 6


def _seconds(problem: Problem) -> float:
    points = cycle([problem.x0, problem.x0 + 1e-3])  # so that no call finds the last one's pass
    functions: list[Callable] = [problem.fun]
    functions += [c.A.dot if hasattr(c, "A") else c.fun for c in problem.constraints]

    def evaluate() -> None:
        x = next(points)
        for function in functions:
            function(x)

    return least_seconds(evaluate, 5, 100)


def measure() -> Iterator[Row]:
    ours, shipped = {}, []
    for reference in selection.select(_SUITE)[::_EVERY]:
        ours[reference.name], native = _seconds(reference.load()), s2mpj.build(reference.name, ())
        shipped.append(least_seconds(lambda p=native: (p.fx(p.x0), p.cx(p.x0)), 3))
    own, what = median(ours.values()), f"{len(ours)} of {_SUITE}: median f and constraints against"
    ratio = median(shipped) / own
    measured = f"{own * 1e6:.1f} µs against {median(shipped) * 1e3:.2f} ms: {ratio:.0f}×"
    yield Row(f"{what} S2MPJ", measured, "200× faster", ratio >= 200)

    try:
        fortran.library()
    except ImportError:
        yield Row(f"{what} Fortran", "not measured: CUTEst is not installed")
        return
    theirs = {}
    for name in ours:
        with suppress(ValueError):  # no such SIF file
            theirs[name] = _seconds(selection.select(name, "pycutest")[0].load())
    own, other = median(ours[name] for name in theirs), median(theirs.values())
    yield Row(f"{what} Fortran", f"{own * 1e6:.1f} against {other * 1e6:.1f} µs on {len(theirs)}")
