"""The adaptive variant under general constraints, through the public interface."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.optimize
from conftest import rosenbrock
from scipy.optimize import LinearConstraint, NonlinearConstraint

import fle
from fle import Status

ROOT = np.sqrt(0.5)


def minimize(fun, x0, constraints, **options):
    return fle.minimize(fun, x0, constraints=constraints, variant="adaptive", seed=0, **options)


def square(x):
    return float(x @ x)


def total(x):
    return float(x.sum())


DISK = NonlinearConstraint(square, -np.inf, 1)
CIRCLE = NonlinearConstraint(square, 1, 1)

HS71_X, HS71_F = [1, 4.7429996, 3.8211500, 1.3794083], 17.0140173
HS71_START, HS71_BOUNDS = [1.0, 5.0, 5.0, 1.0], [(1, 5)] * 4


def hs71(x):
    return x[0] * x[3] * x[:3].sum() + x[2]


HS71_FORMS = {
    "objects": [NonlinearConstraint(np.prod, 25, np.inf), NonlinearConstraint(square, 40, 40)],
    "vector": NonlinearConstraint(lambda x: [x.prod(), x @ x], [25, 40], [np.inf, 40]),
    "dicts": (
        {"type": "ineq", "fun": lambda x, least: x.prod() - least, "args": (25,)},
        {"type": "EQ", "fun": lambda x: x @ x - 40, "jac": None},
    ),
}


@pytest.mark.parametrize("form", HS71_FORMS)
def test_each_of_scipys_forms_gives_the_known_solution(form):
    result = scipy.optimize.minimize(
        hs71,
        HS71_START,
        method=fle.scipy_method,
        bounds=HS71_BOUNDS,
        constraints=HS71_FORMS[form],
        options={"variant": "adaptive", "seed": 0},
    )
    assert result.success and result.maxcv < 1e-10 and result.nfev < 300
    assert result.x == pytest.approx(HS71_X, abs=1e-5)
    assert result.fun == pytest.approx(HS71_F, abs=1e-6) and result.fun == hs71(result.x)


def test_one_evaluation_is_f_then_each_constraint_at_one_point_within_the_bounds():
    calls = []

    def spy(name, function):
        def call(x):
            calls.append((name, x.copy()))
            value = function(x)
            x[:] = np.nan
            return value

        return call

    constraints = [
        NonlinearConstraint(spy("product", np.prod), 25, np.inf),
        NonlinearConstraint(spy("square", square), 40, 40),
    ]
    result = minimize(spy("f", hs71), [0, 9, 5, 1], constraints, bounds=HS71_BOUNDS, x_scale=0.3)
    names, points = zip(*calls, strict=True)
    points = np.reshape(points, (-1, 3, 4))
    assert names == ("f", "product", "square") * result.nfev
    assert (points == points[:, :1]).all() and points.min() >= 1 and points.max() <= 5
    assert result.success and result.history.size == result.nfev


@pytest.mark.parametrize("constraint", [DISK, CIRCLE], ids=["disk", "circle"])
@pytest.mark.parametrize("x0", [[0, 0], [30, -40], [ROOT, ROOT]], ids=["centre", "far", "top"])
def test_any_start_leads_to_the_bottom(constraint, x0):
    result = minimize(total, x0, constraint)
    assert result.success and result.x == pytest.approx([-ROOT, -ROOT], abs=1e-5)


@pytest.mark.parametrize(("f_unit", "c_unit"), [(1e-12, 1), (1e12, 1e-9), (1, 1e9)])
def test_the_units_of_the_outputs_do_not_matter(f_unit, c_unit):
    disk = NonlinearConstraint(lambda x: c_unit * square(x), -np.inf, c_unit)
    result = minimize(lambda x: f_unit * total(x), [2, 1], disk)
    assert result.success and result.x == pytest.approx([-ROOT, -ROOT], abs=1e-5)


def test_x_scale_applies_to_linear_and_nonlinear_constraints():
    units = np.array([1e6, 1e-8])
    constraints = [
        NonlinearConstraint(lambda x: square(x / units), -np.inf, 1),
        LinearConstraint([[1e-6, 0]], -0.6, np.inf),
    ]
    result = minimize(lambda x: total(x / units), [0, 0], constraints, x_scale=units)
    assert result.success and result.x / units == pytest.approx([-0.6, -0.8], abs=1e-6)


def test_fixed_variables_and_repeated_equalities():
    plane = LinearConstraint([[1, 1, 1], [2, 2, 2]], [3, 6], [3, 6])
    bounds = [(None, None), (2, 2), (None, None)]
    result = minimize(square, [5, 2, 0], [plane, NonlinearConstraint(total, 3, 3)], bounds=bounds)
    assert result.success and result.x == pytest.approx([0.5, 2, 0.5], abs=1e-6)


@pytest.mark.parametrize(("value", "status"), [(0.5, Status.CONVERGED), (2, Status.INFEASIBLE)])
def test_a_single_point_is_judged_by_its_violation(value, status):
    result = minimize(total, [0], DISK, bounds=[(value, value)])
    assert (result.status, result.nfev, result.maxcv) == (status, 1, max(value**2 - 1, 0))


@pytest.mark.parametrize(
    ("constraints", "least"),
    [
        (NonlinearConstraint(square, -np.inf, -1), 1),
        ([DISK, LinearConstraint([[1, 0]], 3, np.inf)], 1.43),
        (LinearConstraint([[1, 1], [1, 1]], [2, -np.inf], [np.inf, 0]), 1),
        (NonlinearConstraint(lambda x: 1.0, 0, 0), 1),
    ],
)
def test_no_feasible_point_is_said(constraints, least):
    result = minimize(total, [1, 2], constraints, max_evals=400)
    assert result.status == Status.INFEASIBLE and not result.success
    assert least <= result.maxcv < 2 * least and "No feasible point" in result.message


def test_a_system_of_equations_needs_no_objective():
    equations = NonlinearConstraint(
        lambda x: [10 * (x[1] - x[0] ** 2), 1 - x[0], x.prod() - 1], 0, 0
    )
    result = minimize(lambda x: 0.0, [-1.2, 1], equations)
    assert result.success and result.x == pytest.approx([1, 1], abs=1e-8)


@pytest.mark.parametrize("budget", [1, 2, 5, 9, 14, 20, 33])
def test_a_short_run_gives_its_best_feasible_point(budget):
    result = minimize(total, [0.1, 0.2], DISK, max_evals=budget)
    assert (result.status, result.nfev) == (Status.BUDGET, budget)
    assert result.maxcv == max(square(result.x) - 1, 0) <= 1e-6
    assert result.fun == total(result.x) <= 0.1 + 0.2


def test_failures_of_f_or_of_a_constraint_are_avoided():
    def constraint(x):
        return np.nan if x[0] > 0.5 else [square(x), 0.0]  # with a flag, as simulators give

    failing = NonlinearConstraint(constraint, -np.inf, [1, 0])
    result = minimize(lambda x: np.nan if x[1] < -0.9 else total(x), [0.6, 0], failing)
    assert result.success and result.x == pytest.approx([-ROOT, -ROOT], abs=1e-5)


def test_constraints_that_always_fail_give_no_value():
    result = minimize(total, [1, 2], NonlinearConstraint(lambda x: np.nan, 0, 1), max_evals=30)
    assert result.status == Status.NO_FINITE_VALUE and np.isnan([result.fun, result.maxcv]).all()


@pytest.mark.parametrize(
    ("fun", "status"),
    [
        (lambda x: total(x) if x[0] + 2 * x[1] > -0.3 else np.nan, Status.STALLED),
        (lambda x: float(np.floor(3 * x).sum()), Status.NOISY),
    ],
    ids=["edge of failures", "stairs"],
)
def test_an_edge_or_a_stair_is_no_success(fun, status):
    result = minimize(fun, [0.3, 0.5], DISK, without="population")
    assert result.status == status and result.maxcv <= 1e-6 and result.fun < fun(np.zeros(2))


def test_a_kinked_valley_is_followed_to_its_bottom():
    result = minimize(
        lambda x: 10 * abs(x[1] - x[0] ** 2) + total(x), [0.3, 0.5], DISK, max_evals=900
    )
    assert result.fun == pytest.approx(-0.25, abs=1e-4)


@pytest.mark.parametrize(
    "fun",
    [
        rosenbrock,
        lambda x: (np.rint(x[0]) - 7) ** 2 + (x[1] - 1) ** 2,
        lambda x: (x[0] - 1) ** 2,
        lambda x: float(f"{rosenbrock(x) + 10:g}"),
    ],
    ids=["smooth", "rounded variable", "unused variable", "six digits"],
)
def test_a_constraint_that_never_binds_changes_no_verdict(fun):
    far = NonlinearConstraint(square, -np.inf, 1e8)
    free, held = (minimize(fun, [2, 2], constraints) for constraints in (None, far))
    assert (held.status, held.message) == (free.status, free.message)
    assert held.fun == pytest.approx(free.fun, abs=1e-4) and held.fun < fun(np.ones(2)) + 1e-4


@pytest.mark.parametrize("fault", [1e30, np.nan, -50.0])
@pytest.mark.parametrize("origin", [0, 3e4])
def test_faults_and_a_far_origin_spoil_nothing(fault, origin):
    rng = np.random.default_rng(0)
    result = minimize(
        lambda y: fault if rng.random() < 0.03 else total(y - origin),
        np.array([2.0, 1.0]) + origin,
        NonlinearConstraint(lambda y: square(y - origin), 1, 1),
    )
    assert result.success and result.x - origin == pytest.approx([-ROOT, -ROOT], abs=1e-4)
    assert result.fun == total(result.x - origin)


@pytest.mark.parametrize(
    ("fun", "x0", "constraint", "bounds"),
    [
        (lambda x: square(x - 3), [0, 0], (lambda x: float(x[0] + 3 * x[1] <= 2), 1, 1), None),
        (rosenbrock, [0.5, 0.5], (lambda x: (total(x) - 1) ** 2, 0, 0), None),
        (lambda x: -x[0], [0] * 4, (lambda x: np.diff(x).min(), 0, np.inf), [(0, 5)] * 4),
    ],
    ids=["yes or no", "squared", "min"],
)
def test_a_degenerate_constraint_is_no_success(fun, x0, constraint, bounds):
    result = minimize(fun, x0, NonlinearConstraint(*constraint), bounds=bounds, max_evals=800)
    assert result.status in (Status.STALLED, Status.FLAT, Status.BUDGET) and result.maxcv <= 1e-6


def test_a_bound_that_touches_a_constraint_is_no_minimizer():
    parabola = NonlinearConstraint(lambda x: x[0] ** 2 + x[1], 1, 1)
    result = minimize(lambda x: x[0], [0, 1], parabola, bounds=[(-1, 1)] * 2, without="population")
    assert result.success and result.x == pytest.approx([-1, 0], abs=1e-6)


def test_a_plateau_is_no_success():
    result = minimize(lambda x: 1 - np.exp(-square(x - 40)), [1, 2], DISK, max_evals=400)
    assert result.status in (Status.FLAT, Status.BUDGET) and result.maxcv <= 1e-6


@pytest.mark.parametrize(
    "fun", [lambda x: -x[0], lambda x: x[1] ** 2 - x[0] ** 2, lambda x: x[1] - x[0] ** 3]
)
def test_an_unbounded_problem_diverges(fun):
    with np.errstate(over="ignore"):
        result = minimize(fun, [1, 0.5], NonlinearConstraint(lambda x: x[1] ** 2, 0, 4))
    assert result.status == Status.DIVERGED and result.fun < -1e20 and result.maxcv <= 1e-6


def test_under_noise_it_stops_once_more_evaluations_cannot_help():
    rng = np.random.default_rng(0)
    result = minimize(lambda x: 10 * total(x) + 1e-4 * rng.normal(), [2, 1], CIRCLE)
    assert result.status == Status.NOISY and "More evaluations cannot help" in result.message
    assert result.nfev < 1000 and total(result.x) == pytest.approx(-2 * ROOT, abs=1e-6)
    assert result.iterations[-1].phase == "measure answer"


def test_six_digits_are_enough():
    def printed(function):
        return lambda x: float(f"{function(x):.6g}")

    constraints = [
        NonlinearConstraint(printed(np.prod), 25, np.inf),
        NonlinearConstraint(printed(square), -np.inf, 40),
    ]
    result = minimize(printed(hs71), HS71_START, constraints, bounds=HS71_BOUNDS, max_evals=500)
    assert result.maxcv == 0 and result.fun == pytest.approx(HS71_F, abs=1e-3)


@pytest.mark.parametrize("c_noise", [0, 1e-4])
@pytest.mark.parametrize("lower", [-np.inf, 1], ids=["disk", "circle"])
def test_noise_is_measured_and_averaged_out(lower, c_noise):
    rng = np.random.default_rng(1)
    constraint = NonlinearConstraint(lambda x: square(x) + c_noise * rng.normal(), lower, 1)
    result = minimize(lambda x: total(x) + 1e-3 * rng.normal(), [2, 1], constraint, max_evals=400)
    assert result.status == Status.BUDGET and 5e-4 < result.noise < 2e-3
    assert max(square(result.x) - 1, lower - square(result.x)) < 1e-10 + 2 * c_noise
    assert total(result.x) == pytest.approx(-2 * ROOT, abs=5e-4)
    assert result.fun == pytest.approx(total(result.x), abs=1.5e-3)


def test_workers_change_nothing():
    alone = minimize(total, [2, 1], DISK)
    with ThreadPoolExecutor(2) as pool:
        results = [minimize(total, [2, 1], DISK, workers=w) for w in (pool.map, 2)]
    for result in results:
        assert np.array_equal(result.history, alone.history) and np.array_equal(result.x, alone.x)


def test_a_callback_sees_the_violation_and_can_stop():
    seen = []

    def callback(intermediate_result):
        seen.append(intermediate_result)
        raise StopIteration

    result = minimize(total, [30, 40], CIRCLE, callback=callback)
    assert result.status == Status.CALLBACK
    assert result.maxcv == seen[0].maxcv == abs(square(result.x) - 1) > 0


def test_an_error_in_a_constraint_keeps_the_result_so_far():
    def constraint(x):
        if x[0] < 0:
            raise KeyError
        return square(x)

    with pytest.raises(KeyError) as error:
        minimize(total, [0.5, 0.5], NonlinearConstraint(constraint, -np.inf, 1))
    assert error.value.fle_result.maxcv == 0 and error.value.fle_result.fun < 1


def test_ask_tell_takes_linear_constraints_and_refuses_others():
    line = LinearConstraint([[1, 2]], 5, 5)
    search = fle.AskTell([3, 3], constraints=line, variant="adaptive", seed=0)
    while not search.done:
        search = pickle.loads(pickle.dumps(search))
        search.tell([square(x) for x in search.ask()])
    result = search.result()
    assert result.success and result.x == pytest.approx([1, 2], abs=1e-6)
    assert np.array_equal(result.history, minimize(square, [3, 3], line).history)
    with pytest.raises(ValueError, match="takes no nonlinear constraint"):
        fle.AskTell([3, 3], constraints=DISK, variant="adaptive")


def test_the_paper_variant_names_the_one_that_takes_them():
    with pytest.raises(ValueError, match="variant='adaptive' takes nonlinear"):
        fle.minimize(total, [1, 2], constraints=DISK, variant="paper")


@pytest.mark.parametrize("arguments", [{"constraints": DISK}, {"without": "population"}])
def test_an_argument_that_only_the_adaptive_variant_takes_selects_it(arguments):
    chosen = fle.minimize(square, [1, 2], seed=0, **arguments)
    named = fle.minimize(square, [1, 2], seed=0, variant="adaptive", **arguments)
    assert np.array_equal(chosen.history, named.history)


AT_MOST_ONE = {"type": "ineq", "fun": lambda x: 1 - total(x)}


@pytest.mark.parametrize(
    "form",
    [
        lambda: (constraint for constraint in [AT_MOST_ONE]),
        lambda: {"total": AT_MOST_ONE}.values(),
        lambda: np.append([AT_MOST_ONE], [{"type": "ineq", "fun": lambda x: []}]),
        lambda: {"type": "ineq", "fun": lambda x, a, b: a - b * total(x), "args": np.ones(2)},
        lambda: AT_MOST_ONE | {"name": "total"},
        lambda: NonlinearConstraint(lambda x: np.array([[total(x)], [x[0]]]), -np.inf, [1, np.inf]),
        lambda: NonlinearConstraint(total, 1, 1, keep_feasible=True),
    ],
    ids=["generator", "view", "array", "array of args", "other key", "column", "kept equality"],
)
def test_other_forms_that_scipy_takes(form):
    result = minimize(lambda x: square(x - [1, 2]), [0, 0], form())
    assert result.success and result.x == pytest.approx([0, 1], abs=1e-6)


@pytest.mark.parametrize(
    ("constraint", "message"),
    [
        (square, "not a function"),
        ({"fun": square}, "needs the type 'eq'"),
        ({"type": "eq"}, "must be a function"),
        ({"type": "eq", "fun": square, "arg": 1}, "did you mean 'args'"),
        (NonlinearConstraint(square, 2, 1), "feasible set is empty"),
        (NonlinearConstraint(square, [0, 0], [1, 1, 1]), "one length"),
        (NonlinearConstraint(square, 0, 1, keep_feasible=True), "keep_feasible"),
        (LinearConstraint([[1, 1, 1]], 0, 1), "2 columns"),
        (NonlinearConstraint(square, [0, 0], 1), "returned 1 values, but its lb and ub have 2"),
        (NonlinearConstraint(lambda x: None, 0, 1), "must return real numbers"),
        ({"type": "ineq", "fun": lambda x: x[0] > 0}, "must return real numbers"),
        (NonlinearConstraint(lambda x: x[: 1 + (x[0] == 1)], 0, 1), "as many values"),
    ],
)
def test_bad_constraints_are_named(constraint, message):
    with pytest.raises((TypeError, ValueError), match=message):
        minimize(total, [1, 2], constraint)
