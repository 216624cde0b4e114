"""The suite `applications`: its parts, its best known values, and its behaviour far from them."""

import math
import pickle
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest
from scipy.optimize import approx_fprime

import problems
from problems import applications, selection
from problems.conditions import Conditions
from problems.constraints import kind_of
from problems.instance import Instance

CATALOG = applications.catalog()
FAILURES = {"nan", "inf", "1e+30"}


def each(condition=lambda application: True):
    chosen = {name: found for name, found in CATALOG.items() if condition(found)}
    return pytest.mark.parametrize("application", chosen.values(), ids=list(chosen))


def names(suite):
    return [reference.name for reference in selection.select(suite)]


def test_the_kinds_and_the_halves_divide_the_suite():
    assert names("applications") == list(CATALOG)
    assert Counter((found.kind, found.half) for found in CATALOG.values()) == {
        (kind, half): 5 for kind in applications.KINDS for half in applications.HALVES
    }
    for half in applications.HALVES:
        parts = [names(f"applications-{kind}-{half}") for kind in applications.KINDS]
        assert [name for part in parts for name in part] == names(f"applications-{half}")
        assert {CATALOG[name].half for part in parts for name in part} == {half}
        assert len(names(f"applications-tuning-noisy-{half}")) == 2
    exact, noisy = (names(f"applications-tuning-{part}") for part in ("exact", "noisy"))
    assert exact + noisy == names("applications-tuning")
    assert noisy == [name for name, found in CATALOG.items() if found.noise != "none"]


def test_no_problem_has_changed_halves():
    """Constants that were chosen on the other half are judged on these."""
    assert {name.partition("-")[2] for name in names("applications-test")} == {
        *("theophylline", "soil-retention", "pinene", "solar-cell", "raman-spectrum"),
        *("holt-winters", "pid-controller", "appointments", "mass-dampers", "quantum-circuit"),
        *("coil-spring", "launcher", "wing", "power-dispatch", "ten-bar-truss"),
        *("gear-train", "pressure-vessel", "speed-reducer", "batch-plant", "spare-parts"),
        *("flutter", "reactor", "well-field", "gas-network", "fishery"),
    }


def test_selection_by_name_and_by_size():
    assert names("Design-Wing") == ["design-wing"]
    assert names("applications-failing:2-3") == ["failing-chatter", "failing-flutter"]
    with pytest.raises(ValueError, match="did you mean 'design-wing'"):
        problems.suite("design-wings")


def test_the_list_of_all_problems_has_each_once():
    listed = [suite for suite in selection.available_suites() if suite.startswith("applications")]
    assert [name for suite in listed for name in names(suite)] == list(CATALOG)


def test_importing_problems_imports_no_model():
    code = "import sys, problems; print(*(m for m in sys.modules if 'problems.applications.' in m))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


@each()
def test_a_reference_describes_its_problem(application):
    reference = pickle.loads(pickle.dumps(application.reference()))
    problem = reference.load()
    assert (reference.name, reference.n) == (problem.name, problem.n)
    assert 2 <= problem.n <= 15
    assert reference.bounded == (problem.bounds is not None)
    assert reference.constraints == kind_of(problem.constraints)
    assert reference.has_residuals == (application.kind == "calibration")
    assert reference.has_integers == (application.kind == "integer")
    assert "Variables:" in application.description


@each()
def test_the_best_point_gives_the_best_value(application):
    problem, best = application.load(), application.best_point
    assert problem.fun(best) == pytest.approx(application.best_value, rel=1e-9, abs=0)
    assert problem.violation(best) <= 1e-8
    if problem.integrality is not None:
        assert (best == np.rint(best))[problem.integrality].all()
    assert abs(problem.fun(problem.x0)) < 1e30
    assert problem.fun(problem.x0) > application.best_value or problem.violation(problem.x0) > 0


@each(lambda application: application.model.published)
def test_the_best_value_is_the_published_one(application):
    assert application.best_value == pytest.approx(application.model.published, rel=1e-5, abs=0)


def test_no_gear_train_is_better():
    products = np.unique(np.outer(range(12, 61), range(12, 61)))
    least = np.min((1 / 6.931 - products[:, None] / products) ** 2)
    assert CATALOG["integer-gear-train"].best_value == pytest.approx(least, rel=1e-9, abs=0)


@each(lambda application: application.kind == "failing")
def test_the_best_point_is_on_the_edge(application):
    """A relative step of 1e-6 downhill, within the bounds, would gain if it did not fail."""
    problem, best = application.load(), application.best_point

    def continued(x):
        return application.model.simulation(x)[0]

    downhill = -approx_fprime(best, continued) * abs(best)
    step = 1e-6 * abs(best) * downhill / np.linalg.norm(downhill)
    beyond = np.clip(best + step, problem.bounds.lb, problem.bounds.ub)
    assert continued(beyond) < application.best_value - 1e-8 * abs(application.best_value)
    assert str(problem.fun(beyond)) in FAILURES


@each(lambda application: application.noise != "none")
def test_noise_repeats_with_the_seed(application):
    problem = application.load()

    def observations(seed):
        instance = Instance(problem, Conditions.parse(application.noise), seed)
        return [instance.observe(problem.x0, problem.fun(problem.x0)) for _ in range(3)]

    assert observations(0) == observations(0) != observations(1)
    assert application.best_value > 0  # or relative noise would vanish near the best point


@pytest.mark.filterwarnings("error")
@each()
def test_wild_points_raise_nothing(application):
    problem = application.load()
    vectors = [constraint.fun for constraint in problem.constraints]
    vectors += [problem.residuals] if problem.residuals else []
    for value in (1e200, -1e200, 1e6, -1, 0, math.inf, math.nan):
        x = np.full(problem.n, value)
        assert type(problem.fun(x)) is float
        assert [f(x).shape for f in vectors] == [f(problem.x0).shape for f in vectors]
    assert math.isnan(problem.fun(np.full(problem.n, math.nan)))
    with pytest.raises(ValueError, match="length"):
        problem.fun(np.zeros(problem.n + 1))


def test_whole_numbers_are_rounded():
    (vessel,) = problems.suite("integer-pressure-vessel")
    assert vessel.fun([12.6, 7.4, 42, 170]) == vessel.fun([13, 7, 42, 170])
    assert vessel.fun([13, 7, 42.4, 170]) > vessel.fun([13, 7, 42, 170])
