"""Test problems: Moré–Wild, CUTEst, bbob and applications."""

import pkgutil

from problems import cutest_problems, selection
from problems.problem import Problem

__all__ = ["Problem", "cutest", "suite"]
# A user's own folder of this name stays importable.
__path__ = pkgutil.extend_path(__path__, __name__)


def suite(name: str, *, backend: str = "s2mpj") -> list[Problem]:
    """Return a set of problems, such as 'more-wild', 'cutest-small' or 'cutest-bounded:2-10'."""
    return [reference.load() for reference in selection.select(name, backend)]


def cutest(name: str, n: int | None = None, *, backend: str = "s2mpj") -> Problem:
    """Return a CUTEst problem without general constraints, with exactly n variables if given."""
    return cutest_problems.by_name(name, n, selection.checked_backend(backend)).load()
