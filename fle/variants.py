"""Chooses a variant, and puts its parts together for one problem."""

import dataclasses
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from fle import checks
from fle.adaptive.domain import Domain, typical_sizes
from fle.adaptive.driver import Driver
from fle.adaptive.options import AdaptiveOptions
from fle.checked import CheckedFullLow
from fle.constraints import Constraints
from fle.earlier import Earlier
from fle.grid import Grid
from fle.method import Method
from fle.objective import Vector
from fle.paper.options import Options
from fle.polyhedron import Polyhedron
from fle.region import Box, Region
from fle.units import Units


class Problem(NamedTuple):
    """The caller's arguments, checked, in the caller's variables."""

    x0: Vector
    bounds: tuple[Vector, Vector] | None
    constraints: Constraints
    x_scale: Vector | None
    grid: Grid | None
    earlier: Earlier | None
    has_residuals: bool

    @property
    def box(self) -> Region:
        return Region() if self.bounds is None else Box(*self.bounds)


class Variant(NamedTuple):
    options: type
    assemble: Callable[[Problem, Any, np.random.Generator], tuple[Method, Units]]


def choose(name: Any, problem: Problem, options: Iterable[str]) -> Variant:
    """Without a name it is the paper's, unless an argument is one that only the other takes."""
    if name is not None:
        return checks.look_up("variant", str(name), VARIANTS)
    only_adaptive = _option_names(AdaptiveOptions) - _option_names(Options)
    needs_adaptive = problem.constraints.nonlinear or problem.grid or problem.earlier
    return VARIANTS[
        "adaptive" if needs_adaptive or only_adaptive.intersection(options) else "paper"
    ]


def _option_names(options: type) -> set[str]:
    return {field.name for field in dataclasses.fields(options)}


def _paper(problem: Problem, options: Options, rng: np.random.Generator) -> tuple[Method, Units]:
    linear, region = problem.constraints.linear, problem.box
    if problem.constraints.nonlinear:
        raise ValueError(
            "only linear constraints are supported by variant 'paper', as LinearConstraint; "
            "variant='adaptive' takes nonlinear ones and dicts"
        )
    if problem.grid or problem.earlier:
        arguments = "integrality or granularity" if problem.grid else "evaluated"
        raise ValueError(f"variant 'paper' does not take {arguments}; variant='adaptive' does")
    if linear.b.size:
        region = Polyhedron(linear, region)
    if not region.contains(start := region.project(problem.x0)):
        rounding = ", with the room for rounding that keep_feasible needs"
        raise ValueError(
            "the feasible set is empty: no point meets all bounds and constraints"
            + (rounding if linear.keep_feasible.any() else "")
        )
    units = Units(start, region, problem.x_scale)
    method = CheckedFullLow(units.start, units.region, linear.scaled(problem.x_scale), options, rng)
    return method, units


def _adaptive(
    problem: Problem, options: AdaptiveOptions, rng: np.random.Generator
) -> tuple[Method, Units]:
    linear = problem.constraints.linear
    if linear.keep_feasible.any():
        raise ValueError(
            "a linear constraint has keep_feasible, but variant 'adaptive' keeps only the bounds "
            "at every point; variant 'paper' keeps linear constraints too"
        )
    x0, grid, earlier = problem.box.project(problem.x0), problem.grid, problem.earlier
    units = Units(x0, problem.box, problem.x_scale, grid)
    hints = typical_sizes(x0) if problem.x_scale is None else problem.x_scale
    domain = Domain(
        units.start,
        units.region,
        linear.scaled(units.scales),
        hints=hints if units.scales is None else hints / units.scales,
        are_hints_given=problem.x_scale is not None,
        is_discrete=None if grid is None else grid.is_discrete,
    )
    earlier = earlier and earlier._replace(points=units.variables(earlier.points))
    return Driver(domain, options, rng, earlier=earlier, has_residuals=problem.has_residuals), units


VARIANTS = {"paper": Variant(Options, _paper), "adaptive": Variant(AdaptiveOptions, _adaptive)}
