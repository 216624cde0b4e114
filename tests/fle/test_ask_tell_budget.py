"""The budget of a search can change at any time, and no value is lost or asked for again."""

import numpy as np
import pytest
from conftest import Spy, noisy_sphere, rosenbrock, sphere, tell_until_done

import fle
from fle import Status

X0 = [-1.2, 1.0, 0.5]


@pytest.mark.parametrize("first_budget", [1, 2, 3, 4, 17])  # 2 and 3 cut the first stencil short
def test_the_paper_variant_goes_on_as_if_it_had_always_had_the_larger_budget(first_budget):
    fun, seen, expected_seen = Spy(rosenbrock), [], []
    search = fle.AskTell(X0, max_evals=first_budget, seed=0, callback=seen.append)
    assert tell_until_done(search, fun).status == Status.BUDGET
    search.max_evals = 40
    expected = fle.minimize(rosenbrock, X0, max_evals=40, seed=0, callback=expected_seen.append)
    np.testing.assert_equal(dict(tell_until_done(search, fun)), dict(expected))
    assert fun.values == expected.history.tolist()
    assert len(seen) == len(expected_seen) + 1  # the iteration that was cut short comes again


def test_the_final_measurement_counts_as_spent_and_is_made_again_at_the_new_end(tmp_path):
    fun = Spy(noisy_sphere())
    search = fle.AskTell(X0, variant="adaptive", max_evals=60, seed=0)
    assert tell_until_done(search, fun).iterations[-1].phase == "measure answer"
    with pytest.warns(UserWarning, match="too few to search further"):
        search.max_evals = 61
    assert search.done
    search.max_evals = 90
    result = tell_until_done(search, fun)
    assert result.history.tolist() == fun.values
    assert result.nfev == result.iterations[-1].nfev == result.nfev_full + result.nfev_low == 90
    assert result.fun == pytest.approx(np.mean(fun.values[-3:]))
    np.testing.assert_array_equal(fun.points[-3:], [result.x] * 3)
    search.save(tmp_path / "search.json")
    np.testing.assert_equal(dict(fle.AskTell.load(tmp_path / "search.json").result()), dict(result))


@pytest.mark.parametrize("told", [30, 56, 58])  # the last three of 60 measure the answer
@pytest.mark.parametrize("budget", [60, 80])
def test_points_that_wait_stay_when_the_budget_changes(told, budget):
    fun = Spy(noisy_sphere())
    search = fle.AskTell(X0, variant="adaptive", max_evals=140 - budget, seed=0)
    for _ in range(told):
        x = search.ask()[0]
        search.tell(fun(x), points=x)
    waiting = search.ask()
    budget = max(budget, told + len(waiting))
    search.max_evals = budget
    np.testing.assert_array_equal(search.ask(), waiting)
    result = tell_until_done(search, fun)
    assert result.history.tolist() == fun.values and result.nfev == budget


def test_a_search_that_has_ended_by_itself_stays_done():
    def stop(x):
        raise StopIteration

    for callback, status in ((None, Status.CONVERGED), (stop, Status.CALLBACK)):
        search = fle.AskTell([1.0], max_evals=500, seed=0, callback=callback)
        before = tell_until_done(search, sphere)
        search.max_evals = 1000
        assert search.done and before.status == status and search.max_evals == 1000
        np.testing.assert_equal(dict(search.result()), dict(before))


@pytest.mark.parametrize("wrong", [3, 0, 10.5, None, "50"])
def test_a_budget_that_cannot_hold_is_refused(wrong):
    search = fle.AskTell(X0, max_evals=4)
    tell_until_done(search, sphere)
    with pytest.raises(ValueError, match="max_evals"):
        search.max_evals = wrong
    assert search.max_evals == 4
