"""The parts of the model search, each on data whose right result is known."""

import copy

import numpy as np
import pytest

from fle.adaptive import tuning
from fle.adaptive.archive import Archive
from fle.adaptive.domain import Domain
from fle.adaptive.edge import separating_plane
from fle.adaptive.evaluator import Evaluation
from fle.adaptive.fitted_models import fit_models
from fle.adaptive.neighbourhood import Neighbourhood
from fle.adaptive.regression import Quadratics
from fle.adaptive.subproblem import Subproblem
from fle.adaptive.trust_region import TrustRegion
from fle.constraints import LinearRows
from fle.region import Region

G, H = np.array([1.0, -2.0]), np.array([[3.0, 1.0], [1.0, 2.0]])
POINTS = np.vstack([[0, 0], np.random.default_rng(0).uniform(-1, 1, (9, 2))])


def around_the_origin(points, values, residuals=None):
    archive, table = Archive(np.ones(2)), np.array(values, dtype=float)[:, None]
    archive.add(points, table, residuals)
    archive.settle(points[0])
    return Neighbourhood(archive, Evaluation(points[0], table[0]), np.eye(2))


def test_a_quadratic_is_recovered():
    near = around_the_origin(POINTS, [5 + G @ x + x @ H @ x / 2 for x in POINTS])
    values, gradients, hessians = fit_models(near, 1e-3, 0.0).outputs
    assert values == 5 and gradients[0] == pytest.approx(G, rel=1e-4)
    assert hessians[0] == pytest.approx(H, rel=1e-4)


def test_residuals_give_the_whole_hessian():
    residuals = [np.array([3 + G @ x + x @ H @ x / 2, x[0]]) for x in POINTS]
    fitted = fit_models(
        around_the_origin(POINTS, [r @ r / 2 for r in residuals], residuals), 1e-3, 0.0
    )
    assert fitted.jacobian == pytest.approx(np.array([G, [1, 0]]), abs=1e-4)
    assert fitted.second_order == pytest.approx(3 * H, rel=1e-4)


def test_points_on_a_line_leave_the_other_direction_missing():
    line = np.outer([0, 0.5, -1, 1], [0.6, 0.8])
    (missing,) = around_the_origin(line, range(4)).missing_directions()
    assert missing @ [0.6, 0.8] == pytest.approx(0, abs=1e-12)
    assert not around_the_origin(POINTS, range(10)).missing_directions().size


def test_a_cluster_counts_as_one_point():
    points = np.vstack([POINTS, POINTS[1] + 1e-9 * POINTS])
    assert around_the_origin(points, range(20)).distinct.size == 9


@pytest.mark.parametrize(("penalty", "count"), [(np.inf, 1), (1e30, 1), (500, 3)])
def test_penalties_are_failures(penalty, count):
    near = around_the_origin(POINTS, [*range(10 - count), *[penalty] * count])
    assert sorted(near.failures) == list(range(10 - count, 10))
    assert not around_the_origin(POINTS, [*range(9), 500]).failures.size


def test_the_plane_lies_between_failures_and_successes():
    points, normal = np.random.default_rng(0).uniform(-1, 1, (200, 2)), np.array([0.6, 0.8])
    fails = points @ normal > 0.3
    plane = separating_plane(points[fails], points[~fails])
    assert plane.normal == pytest.approx(normal, abs=0.03)
    assert plane.distance == pytest.approx(0.3, abs=0.03)


def step_of(*models, lower=(-np.inf, -np.inf)):
    return Subproblem(
        Quadratics.joined(models), np.array(lower), np.full(2, np.inf), np.ones(2, bool)
    ).solve()


def test_steps_on_known_models():
    bowl = Quadratics(np.zeros(1), G[None] / 10, H[None])
    slope = Quadratics.linear(np.zeros(1), np.array([[3.0, 4.0]]))
    assert step_of(bowl) == pytest.approx(-np.linalg.solve(H, G / 10))
    assert step_of(slope) == pytest.approx([-0.6, -0.8], abs=0.01)
    assert step_of(slope, lower=(0, -np.inf)) == pytest.approx([0, -1], abs=1e-4)
    disc = Quadratics(np.array([-0.25]), np.zeros((1, 2)), 2 * np.eye(2)[None])
    assert step_of(slope, disc) == pytest.approx([-0.3, -0.4], abs=1e-3)
    out_of_reach = Quadratics.linear(np.array([5.0]), np.array([[-1.0, 0.0]]))
    assert step_of(slope, out_of_reach) == pytest.approx([1, 0], abs=0.02)


def test_the_region_stretches_along_a_valley():
    domain = Domain(np.ones(2), Region(), LinearRows.none(2))
    region, valley = (
        TrustRegion(domain, np.ones(2), np.ones(2), 1.0),
        np.array([[50.5, 49.5], [49.5, 50.5]]),
    )
    for _ in range(40):
        region.reshape(np.zeros(2), region.basis @ valley @ region.basis.T, 0.2)
    assert region.basis @ valley @ region.basis.T == pytest.approx(10 * np.eye(2), abs=0.05)


def test_a_full_archive_keeps_what_gives_the_slopes_at_the_best_point():
    archive, count = Archive(np.ones(2)), 2 * tuning.ARCHIVE_POINTS
    archive.add(np.array([[0, 0], [1e-4, 0], [2e-4, 0], [0, 1e-3]]), np.zeros((4, 1)), None)
    before = copy.deepcopy(archive)
    archive.add(5 + np.random.default_rng(0).random((count, 2)), np.ones((count, 1)), None)
    for each in (archive, before):
        each.settle(np.zeros(2))
    assert archive.points[:3].tolist() == [[0, 0], [1e-4, 0], [0, 1e-3]]
    assert (len(archive.points), len(before.points)) == (tuning.ARCHIVE_POINTS + 3, 4)
