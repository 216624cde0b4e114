"""Puts the steps of a variant together."""

from collections.abc import Callable
from typing import Any

from fle.adaptive.low_eval import Probe
from fle.adaptive.options import AdaptiveOptions
from fle.adaptive.search import Search
from fle.adaptive.switch import Switch
from fle.full_eval import LineSearch, SecantModel
from fle.loop import FullLow
from fle.low_eval import DirectSearch
from fle.options import Options
from fle.other_steps import GaussianSmoothing, TrustRegion
from fle.polyhedron import Polyhedron
from fle.quasi_newton import Bfgs, LimitedBfgs
from fle.region import Constrained, Region
from fle.state import Step

LARGEST_DENSE_N = 1000
LARGEST_ADAPTIVE_N = 2000


def paper(options: Options, n: int, region: Region) -> FullLow:
    if options.unconstrained_only and isinstance(region, Constrained):
        raise ValueError("the steps 'trust-region' and 'gaussian' take no bounds or constraints")
    return FullLow(_full_eval(options, n), low_eval(options), options.xtol)


def adaptive(options: AdaptiveOptions, n: int, region: Region) -> FullLow:
    if isinstance(region, Polyhedron):
        raise ValueError("variant 'adaptive' takes bounds only; 'paper' takes linear constraints")
    if n > LARGEST_ADAPTIVE_N:
        raise ValueError(
            f"variant 'adaptive' keeps n × n matrices and takes n up to {LARGEST_ADAPTIVE_N}; "
            "variant 'paper' has a limited-memory step"
        )
    search = Search(options)
    return FullLow(Switch(search), Probe(search), xtol=0)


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


VARIANTS: dict[str, tuple[type, Callable[[Any, int, Region], FullLow]]] = {
    "paper": (Options, paper),
    "adaptive": (AdaptiveOptions, adaptive),
}
