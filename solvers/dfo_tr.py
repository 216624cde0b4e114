"""DFO-TR (Bandeira, Scheinberg, Vicente, 2012), as section 4.2 of the FLE paper describes it.

That paper gives no constants; docs/reference/solvers.md says where ours come from.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.fft import dct

from fle.checks import number
from fle.objective import Objective, Vector
from solvers.adapting import finite_start
from solvers.interpolation import InterpolationSet
from solvers.solver import Solver, Task
from solvers.trust_region import trust_region_step

_HUGE = 1e100  # a rise in f, relative to f, whose point goes if the model overflows


@dataclass(frozen=True)
class Options:
    delta_0: float = number(1.0, above=0)
    delta_max: float = number(100.0, above=0)
    eta_accept: float = number(0.0, below=1)
    eta_expand: float = number(0.25, below=1)
    expand: float = number(1.5, least=1)
    shrink: float = number(0.97, above=0, below=1)
    cut: float = number(0.5, above=0, below=1)  # replaces shrink where Δ is plainly too large
    eta_cut: float = number(10.0)  # that is, at ρ < -eta_cut
    short_step: float = number(0.5, below=1)  # or after a step below this share of Δ
    discard_below: float = number(1e-8)  # Δ under which far points are dropped
    discard_step: float = number(0.1)
    discard_distance: float = number(100.0, above=0)  # in units of Δ
    delta_min: float = number(1e-10, above=0)
    g_min: float = number(1e-15)
    pred_min: float = number(1e-15)
    resample: bool = True


def solve(task: Task, options: Options) -> str:
    x, fx = finite_start(task)
    delta, axes = options.delta_0, np.eye(x.size)
    while True:
        Y, before = _star(task.f, x, fx, delta * axes), fx
        x, fx, delta = _descend(task, Y, delta, options)
        if delta < options.delta_min:
            return "The trust region vanished."
        # A model can be stationary where f is not, if all steps lay in a subspace.
        if not (options.resample and before - fx >= max(options.pred_min, math.ulp(fx))):
            return "The model predicts no decrease."
        axes = dct(np.eye(x.size), type=4, norm="ortho")  # dense, so as to leave that subspace


def _descend(
    task: Task, Y: InterpolationSet, delta: float, options: Options
) -> tuple[Vector, float, float]:
    """Iterate from the best point of Y until the model offers no step. Return x, f(x) and Δ."""
    best = int(Y.values.argmin())
    x, fx = Y.points[best].copy(), float(Y.values[best])
    while delta >= options.delta_min:
        task.report(x)
        g, H = Y.model(x, fx)
        if not math.isfinite(g @ g + np.vdot(H, H)):
            if (huge := Y.values - fx > _HUGE * max(1.0, abs(fx))).any():
                Y.keep(~huge)
                continue
            break
        if np.linalg.norm(g) <= options.g_min:
            break
        s = trust_region_step(g, H, delta)
        predicted = -(g @ s + s @ H @ s / 2)
        if not predicted >= options.pred_min:
            break

        trial = x + s
        f_trial = task.f(trial)
        rho = (fx - f_trial) / predicted
        accepted = rho >= options.eta_accept and f_trial < fx
        is_new = accepted or (f_trial < math.inf and Y.distances(trial).min() > 1e-10 * delta)
        if accepted:
            x, fx = trial, f_trial
        poised = len(Y) > x.size
        stored = is_new and _store(Y, trial, f_trial, x)

        step = np.linalg.norm(s)
        if accepted:
            if rho >= options.eta_expand:
                delta = min(options.expand * delta, options.delta_max)
        elif not stored:  # with the same set, only a new Δ gives a new trial
            delta *= options.cut
        elif poised:
            # Noise and a poor set cause mild failures, and a smaller Δ makes noise weigh more.
            too_large = rho < -options.eta_cut or step < options.short_step * delta
            delta *= options.cut if too_large else options.shrink
        if delta < options.discard_below and step < options.discard_step:
            _discard_far_points(Y, x, options.discard_distance * delta)
    return x, fx, delta


def _star(f: Objective, x: Vector, fx: float, steps: Vector) -> InterpolationSet:
    points, values = [x], [fx]
    for step in (*steps, *-steps):
        points.append(x + step)
        values.append(f(points[-1]))
    finite = np.isfinite(values)
    return InterpolationSet(np.array(points)[finite], np.array(values)[finite])


def _store(Y: InterpolationSet, trial: Vector, f_trial: float, x: Vector) -> bool:
    if len(Y) < Y.p_max:
        Y.add(trial, f_trial)
        return True
    distances = Y.distances(x)
    farthest = int(distances.argmax())
    if np.linalg.norm(trial - x) > distances[farthest]:
        return False
    Y.replace(farthest, trial, f_trial)
    return True


def _discard_far_points(Y: InterpolationSet, x: Vector, limit: float) -> None:
    distances = Y.distances(x)
    while np.count_nonzero(distances < limit) < min(3, len(Y)):
        limit *= 2
    if (distances >= limit).any():
        Y.keep(distances < limit)


SOLVER = Solver(
    "dfo-tr",
    "DFO-TR",
    solve,
    Options,
    revision=2,
    steady_for=3,
    seconds_per_eval=4e-4,
    growth=1.2,
    stops_after=200,
)
