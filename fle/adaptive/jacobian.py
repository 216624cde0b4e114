"""The residuals at the returned point and their Jacobian, from the points already evaluated."""

import math

import numpy as np

from fle.adaptive import tuning
from fle.adaptive.evaluator import Evaluation, Evaluator
from fle.adaptive.fitted_models import fit_models
from fle.adaptive.neighbourhood import Neighbourhood
from fle.objective import Vector


def residuals_and_jacobian(
    evaluator: Evaluator, answer: Evaluation | None, noise_in_f: float
) -> tuple[Vector, Vector]:
    """Step 29. A column is NaN if its variable is fixed, or if the points do not determine it."""
    domain, archive = evaluator.domain, evaluator.settled_archive()
    jacobian = np.full((evaluator.residual_count, domain.whole(domain.start).size), np.nan)
    if answer is None or (residuals := archive.residuals_at(answer.x)) is None:
        return jacobian[:, 0].copy(), jacobian
    if answer.x.size:
        jacobian[:, domain.indices] = _jacobian(evaluator, answer, noise_in_f)
    return residuals, jacobian


def _jacobian(evaluator: Evaluator, answer: Evaluation, noise_in_f: float) -> Vector | float:
    """The fit in the smallest region whose points span all directions."""
    domain, archive = evaluator.domain, evaluator.settled_archive()
    sizes = np.minimum(np.maximum(domain.guessed_sizes, np.abs(answer.x)), domain.widths)
    is_noisy = noise_in_f > 0
    for radius in tuning.JACOBIAN_RADII:
        if is_noisy and radius < tuning.FIRST_RADIUS:
            continue
        near = Neighbourhood(archive, answer, np.diag(radius * sizes))
        if not near.missing_directions().size:
            fitted = fit_models(near, radius, noise_in_f if is_noisy else 0.0, averages=is_noisy)
            if fitted is not None and fitted.jacobian is not None:
                return fitted.jacobian / (radius * sizes)
    return math.nan
