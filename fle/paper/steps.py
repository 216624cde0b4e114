"""Builds the Full-Eval step and the Low-Eval step that the options name."""

from fle.paper.full_eval import LineSearch, SecantModel
from fle.paper.low_eval import DirectSearch
from fle.paper.options import Options
from fle.paper.other_steps import GaussianSmoothing, TrustRegion
from fle.quasi_newton import Bfgs, LimitedBfgs
from fle.region import Constrained, Region
from fle.state import Step

LARGEST_DENSE_N = 1000  # above it, BFGS keeps pairs of vectors and no matrix, to save memory


def both_steps(options: Options, n: int, region: Region) -> tuple[Step, Step]:
    if options.unconstrained_only and isinstance(region, Constrained):
        raise ValueError("the steps 'trust-region' and 'gaussian' take no bounds or constraints")
    return _full_eval(options, n), low_eval(options)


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
