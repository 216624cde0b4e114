"""Builds the parts of the adaptive variant around a known function, without its driver."""

from functools import partial

import numpy as np
from scipy.optimize import Bounds

from fle.adaptive.descent import Descent
from fle.adaptive.domain import Domain
from fle.adaptive.evaluator import Evaluator
from fle.adaptive.measurement import Measurement, Start
from fle.adaptive.merit import Merit
from fle.adaptive.model import Model
from fle.adaptive.noise import Noise
from fle.adaptive.progress import Accuracy, Fall
from fle.adaptive.sampler import Sampler
from fle.constraints import call_together, read_bounds, read_constraints
from fle.objective import Objective
from fle.region import Box


def sampler_at(fun, x0, *, bounds=None, constraints=None, budget=10**5):
    """Return a sampler, and its evaluation of x0."""
    x0 = np.array(x0, dtype=float)
    linear, nonlinear, _ = read_constraints(constraints, x0.size)
    sides = read_bounds(bounds or Bounds(), x0.size) or (x0 - np.inf, x0 + np.inf)
    gate = Objective(partial(call_together, fun, nonlinear) if nonlinear else fun, budget)
    domain = Domain(x0, Box(*sides), linear)
    sampler = Sampler(Evaluator(gate, domain, ctol=1e-6))
    return sampler, sampler.evaluator(domain.start)


def measured(sampler, at):
    start = Start(at, sampler.evaluator.domain.guessed_sizes, 0.0, Noise(sampler))
    measurement = Measurement(sampler, np.random.default_rng(0), start)
    while (result := measurement.advance()) is None:
        pass
    return result


def descent_from(fun, x0, **problem):
    sampler, at = sampler_at(fun, x0, **problem)
    rng = np.random.default_rng(0)
    return sampler, Descent(sampler, rng, measured(sampler, at), Accuracy(1e-8, 0), Fall(at.f))


def ended_descent(fun, x0, **problem):
    sampler, descent = descent_from(fun, x0, **problem)
    while not descent.has_ended:
        descent.iterate()
    return sampler, descent


def exact_model(sampler, at, gradients, hessian):
    """Return a model with these derivatives, and a merit without weights."""
    J, tiny = np.linalg.inv(np.linalg.cholesky(hessian)), np.full(at.values.size, 1e-15)
    scale, gradients = np.ones(at.x.size), np.array(gradients, dtype=float)
    model = Model(at, scale, tiny, 1e-15, 0.0, False, True, gradients, J)
    return model, Merit.unweighted(sampler.evaluator.is_equality)
