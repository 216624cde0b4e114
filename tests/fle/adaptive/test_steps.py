"""The Hessian, the local steps, the population, the poll and the verdict, on known functions."""

import numpy as np
import pytest
from parts import descent_from, ended_descent, exact_model, sampler_at
from scipy.optimize import LinearConstraint, NonlinearConstraint

from fle import Status
from fle.adaptive import quasi_newton_step, verdict
from fle.adaptive.averaging import Average
from fle.adaptive.confirmation import poll
from fle.adaptive.evaluator import Evaluation
from fle.adaptive.hessian import Hessian
from fle.adaptive.model import Outcome
from fle.adaptive.population import Population, bottom_of_bowl
from fle.adaptive.restoration import Restoration
from fle.adaptive.sqp_step import SqpStep
from fle.quasi_newton import Bfgs
from fle.status import Stop

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # as in the solver

B = np.array([[4.0, 1], [1, 2]])
CIRCLE = NonlinearConstraint(lambda x: x @ x, 1, 1)


def quadratic(x):
    return x @ B @ x / 2


def test_the_factor_follows_bfgs_and_other_rows_keep_it():
    rng, A = np.random.default_rng(0), np.diag([2.0, 5, 20])
    hessian, plain = Hessian(np.ones(3), np.ones(3)), Bfgs(3)
    for s in rng.normal(size=(4, 3)):
        plain.scale(max(1, s @ np.linalg.solve(plain.H, s) / (s @ A @ s)))  # if f is flatter
        plain.update(s, A @ s)
        hessian.update(s, A @ s, np.zeros(3), damped=False)
    hessian.rotate(rng)
    hessian.align_with(axes := np.array([False, True, False]))
    np.testing.assert_allclose(hessian.J.T @ hessian.J, plain.H, atol=1e-12)
    assert not hessian.J[1:, 1].any()
    assert hessian.axis_lengths(axes) == pytest.approx(np.linalg.inv(plain.H)[1, 1] ** -0.5)


@pytest.mark.parametrize(
    ("change", "error", "damped", "curvature"),
    [(4, 0, False, 4), (4, 2, False, 1), (-1, 0, False, 1), (-1, 0, True, 0.2)],
    ids=["clear", "within the noise", "negative", "negative and damped"],
)
def test_which_curvatures_the_hessian_learns(change, error, damped, curvature):
    hessian = Hessian(np.ones(1), np.ones(1))
    hessian.update(np.ones(1), np.array([change]), np.array([error]), damped=damped)
    assert hessian.J.item() ** -2 == pytest.approx(curvature)


@pytest.mark.parametrize(("least", "minimizer"), [(None, [0, 0]), (0.2, [0.2, -0.1])])
def test_the_quasi_newton_step_solves_a_known_quadratic(least, minimizer):
    sampler, at = sampler_at(quadratic, [0.5, 0.5], bounds=[(least, None), (None, None)])
    model, merit = exact_model(sampler, at, [B @ at.x], B)
    proposal = quasi_newton_step.propose(model, merit, sampler.evaluator.domain)
    search = quasi_newton_step.LineSearch(sampler, model, proposal)
    report = search.search(leaps=False, allowed_rise=0)
    assert report.outcome is Outcome.ACCEPTED and report.end.x == pytest.approx(minimizer)
    assert least is None or report.end.x[0] == least


@pytest.mark.parametrize(
    ("factor", "outcome"), [(1e-2, "ACCEPTED"), (1e2, "ACCEPTED"), (-1, "FAILED")]
)
def test_the_line_search_mends_a_wrong_curvature_but_no_wrong_slope(factor, outcome):
    sampler, at = sampler_at(quadratic, [0.01, 0.01])
    model, merit = exact_model(sampler, at, [np.sign(factor) * B @ at.x], abs(factor) * B)
    proposal = quasi_newton_step.propose(model, merit, sampler.evaluator.domain)
    report = quasi_newton_step.LineSearch(sampler, model, proposal).search(
        leaps=False, allowed_rise=0
    )
    assert report.outcome.name == outcome
    assert report.end is at if factor < 0 else report.end.f < 0.2 * at.f


def test_the_sqp_step_solves_a_known_quadratic_program():
    sampler, at = sampler_at(quadratic, [0, 0], constraints=LinearConstraint([1, 1], lb=1))
    model, merit = exact_model(sampler, at, [[0, 0], [-1, -1]], B)
    step = SqpStep(sampler, 1e-8)
    report = step.search(model, step.propose(model, step.reweighted(model, merit)))
    assert report.end.x == pytest.approx([0.25, 0.75])
    assert report.merit.multipliers == pytest.approx([1.75])


def test_a_constraint_beyond_the_trust_region_is_relaxed():
    sampler, at = sampler_at(quadratic, [0, 0], constraints=LinearConstraint([1, 0], lb=5))
    model, merit = exact_model(sampler, at, [[0, 0], [-1, 0]], B)
    step = SqpStep(sampler, 1e-8)
    proposal = step.propose(model, step.reweighted(model, merit))
    assert proposal.is_relaxed and proposal.predicted_decrease > 0
    assert proposal.step == pytest.approx([0.8, -0.4], abs=1e-6)


def test_corrections_lead_back_to_a_curved_constraint():
    sampler, at = sampler_at(sum, [1, 0], constraints=CIRCLE)
    restoration = Restoration(sampler, *exact_model(sampler, at, [[1, 1], [2, 0]], B))
    restored = restoration.restore(sampler.evaluator(np.array([1, 0.2])), reach=0.2)
    assert restoration.is_met(restored) and restored.x == pytest.approx([0.96**0.5, 0.2])
    assert sampler.evaluator.gate.nfev <= 7


def test_a_descent_ends_at_a_smooth_minimizer_and_knows_it():
    _, descent = ended_descent(lambda x: quadratic(x - 3), [1, 2])
    assert descent.is_smooth and descent.best.x == pytest.approx([3, 3])


def test_under_noise_the_mean_of_the_iterates_beats_the_noise():
    rng = np.random.default_rng(0)
    _, descent = descent_from(lambda x: quadratic(x - 3) + 0.01 * rng.normal(), [1, 2])
    for _ in range(150):
        descent.iterate()
    assert descent.average.count > 50 and quadratic(descent.best.x - 3) < 1e-4
    assert 1e-7 < descent.average.expected_loss < 1e-4


def test_an_average_forgets_its_start_and_shortens_the_intervals():
    average = Average(Evaluation(np.array([9.0]), np.array([9.0])))
    for value in [5.0] + [1.0, -1.0] * 50:
        average.add(Evaluation(np.array([value]), np.array([value])), 1.0)
    assert abs(average.mean.f) < 0.02 and average.bend < Average(average.mean).bend / 4
    assert average.expected_loss == pytest.approx(1 / 101)


def test_a_population_closes_in_by_ask_and_tell():
    population = Population(np.random.default_rng(0), np.full(3, 5.0), np.ones(3), 2, patient=False)
    while not population.has_ended:
        population.tell(np.sum((population.ask() - 1) ** 2, axis=1), to_beat=48)
    assert population.mean == pytest.approx([1, 1, 1], abs=0.1) and population.level < 0.1


def test_a_fitted_bowl_sees_through_ripples():
    z = np.random.default_rng(0).normal(size=(400, 2))
    values = np.sum((z - [0.5, -1]) ** 2 + 0.2 * np.cos(40 * z), axis=1)
    assert bottom_of_bowl(z, values) == pytest.approx([0.5, -1], abs=0.1)


@pytest.mark.parametrize(("power", "is_regular"), [(1, True), (2, False)])
def test_the_poll_notices_a_constraint_whose_gradient_vanishes(power, is_regular):
    line = NonlinearConstraint(lambda x: (x[0] - x[1]) ** power, 0, 0)
    sampler, descent = ended_descent(quadratic, [0, 0], constraints=line)
    assert poll(sampler, np.random.default_rng(0), descent, 1e-3) == is_regular


def test_the_poll_finds_a_lower_feasible_point_beside_one_that_is_no_minimizer():
    sampler, descent = descent_from(lambda x: x[1], [1, 0], constraints=CIRCLE)
    sampler.evaluator.best = descent.best
    assert poll(sampler, np.random.default_rng(0), descent, 1e-2)
    assert sampler.evaluator.best.f < -1e-3 and abs(sampler.evaluator.best.c[0]) < 1e-6


@pytest.mark.parametrize(
    ("fun", "polled", "status"),
    [
        (quadratic, True, Status.CONVERGED),
        (quadratic, False, Status.STALLED),
        (lambda x: x[0] ** 2, True, Status.FLAT),
        (lambda x: np.nan if x[0] < 0.5 else quadratic(x), True, Status.STALLED),
    ],
)
def test_the_verdict_follows_the_evidence(fun, polled, status):
    sampler, descent = ended_descent(fun, [1, 2])
    evidence = verdict.Evidence(descent, descent, 1.0, polled, has_unexplained_point=False)
    assert verdict.judge(evidence, sampler.evaluator).status == status


@pytest.mark.parametrize(("level", "status"), [(0.0, Status.INFEASIBLE), (1.0, Status.NOISY)])
def test_no_success_hides_a_violation(level, status):
    sampler, at = sampler_at(sum, [1, 0.1], constraints=CIRCLE)
    stop = verdict.in_view_of_violation(Stop(Status.CONVERGED), sampler.evaluator, at, level)
    assert stop.status == status
