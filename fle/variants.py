"""Puts the steps of a variant together."""

from collections.abc import Callable
from typing import Any

from fle.adaptive.method import MeasuredFullLow
from fle.adaptive.options import AdaptiveOptions
from fle.adaptive.search import Search
from fle.loop import FullLow
from fle.paper.check import CheckedFullLow
from fle.paper.full_eval import LineSearch, SecantModel
from fle.paper.low_eval import DirectSearch
from fle.paper.options import Options
from fle.paper.other_steps import GaussianSmoothing, TrustRegion
from fle.quasi_newton import Bfgs, LimitedBfgs
from fle.region import Constrained, Region
from fle.state import Step

LARGEST_DENSE_N = 1000
LARGEST_ADAPTIVE_N = 2000


def paper_steps(options: Options, n: int, region: Region) -> tuple[Step, Step]:
    if options.unconstrained_only and isinstance(region, Constrained):
        raise ValueError("the steps 'trust-region' and 'gaussian' take no bounds or constraints")
    return _full_eval(options, n), low_eval(options)


def adaptive_search(options: AdaptiveOptions, n: int, scaled: bool) -> Search:
    if n > LARGEST_ADAPTIVE_N:
        raise ValueError(
            f"variant 'adaptive' keeps n × n matrices and takes n up to {LARGEST_ADAPTIVE_N}; "
            "variant 'paper' has a limited-memory step"
        )
    return Search(options.xtol, scaled=scaled, wide=options.without != "population")


def _paper(options: Options, n: int, region: Region, scaled: bool) -> FullLow:
    return CheckedFullLow(*paper_steps(options, n, region), options)


def _adaptive(options: AdaptiveOptions, n: int, region: Region, scaled: bool) -> FullLow:
    return MeasuredFullLow(adaptive_search(options, n, scaled))


def _full_eval(options: Options, n: int) -> Step:
    if callable(options.full_eval):
        return options.full_eval
    if options.full_eval == "trust-region":
        return TrustRegion(n, options)
    limited = options.full_eval == "lbfgs" or (options.full_eval == "auto" and n > LARGEST_DENSE_N)
    return LineSearch(SecantModel(LimitedBfgs(options.memory) if limited else Bfgs(n), options))


def low_eval(options: Options) -> Step:
    if callable(options.low_eval):
        return options.low_eval
    return GaussianSmoothing(options) if options.low_eval == "gaussian" else DirectSearch(options)


# The last argument tells whether the variables are in units of x_scale.
VARIANTS: dict[str, tuple[type, Callable[[Any, int, Region, bool], FullLow]]] = {
    "paper": (Options, _paper),
    "adaptive": (AdaptiveOptions, _adaptive),
}
