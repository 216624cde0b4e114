"""Searches that version 0.1.0 has pickled open as data, and go on from their best point."""

import pickle

import numpy as np
import pytest
from conftest import DATA
from hypothesis import given
from hypothesis import strategies as st

import fle
from fle import Status

SEARCHES = DATA / "searches"


def bowl(x):
    return float((x[0] - 1) ** 2 + 4 * (x[1] - 2) ** 2)


def load(name):
    with pytest.warns(UserWarning, match="evaluations are kept"):
        return fle.AskTell.load(SEARCHES / f"{name}.pickle")


@pytest.mark.parametrize(
    ("name", "nfev", "fun", "minimizer"),
    [
        ("paper", 6, 40.0, [1.5, 2]),  # x₀ ≥ 1.5
        ("adaptive-waiting", 15, 7.888609052210118e-30, [1, 2]),
        ("constrained", 15, 4.111111166666671, [1.8, 2.2]),  # x₀ + x₁ ≥ 4
    ],
)
def test_the_values_and_the_settings_are_kept(name, nfev, fun, minimizer):
    search = load(name)
    before = search.result()
    assert (before.nfev, before.fun, before.status) == (nfev, fun, Status.RUNNING)
    assert before.history.size == nfev and bowl(before.x) == fun
    while not search.done:
        search.tell([bowl(x) for x in search.ask()])
    after = search.result()
    assert after.x == pytest.approx(minimizer, abs=1e-5)
    assert np.array_equal(after.history[:nfev], before.history)
    assert after.nfev == after.history.size <= 500


def test_a_pickle_of_protocol_2_opens_too():
    assert load("protocol2").ask().tolist() == [[-1.2, 1]]


def test_points_that_were_asked_for_can_still_be_told():
    search = load("adaptive-waiting")
    search.tell([-1.0])
    assert (search.result().nfev, search.result().fun) == (16, -1)


def test_a_search_that_was_done_stays_done():
    search = fle.AskTell.load(SEARCHES / "done.pickle")
    result = search.result()
    assert search.done and (result.status, result.nfev, result.nit) == (Status.BUDGET, 25, 4)
    assert result.x == pytest.approx([1, 2])


@pytest.mark.parametrize("name", ["paper", "adaptive-waiting", "constrained", "done"])
def test_pickle_load_says_how_to_open_it(name):
    with pytest.raises(TypeError, match=r"open the file with fle\.AskTell\.load"):
        pickle.loads((SEARCHES / f"{name}.pickle").read_bytes())


def test_it_can_be_saved_in_the_present_format(tmp_path):
    search = load("adaptive-waiting")
    search.save(tmp_path / "search.json")
    again = fle.AskTell.load(tmp_path / "search.json")
    for each in (search, again):
        each.tell([3.0])
    np.testing.assert_equal(dict(again.result()), dict(search.result()))
    np.testing.assert_array_equal(again.ask(), search.ask())


def test_one_that_has_spent_its_budget_goes_on_with_a_larger_one():
    search = fle.AskTell.load(SEARCHES / "done.pickle")
    with pytest.warns(UserWarning, match="25 evaluations are kept"):
        search.max_evals = 30
    while not search.done:
        search.tell([bowl(x) for x in search.ask()])
    assert search.result().nfev == search.result().history.size == 30


def test_no_code_of_the_file_runs(tmp_path):
    class Writes:
        def __reduce__(self):
            return open, (str(tmp_path / "written"), "w")

    (tmp_path / "other.pickle").write_bytes(pickle.dumps(Writes()))
    with pytest.raises(ValueError, match="is not a search"):
        fle.AskTell.load(tmp_path / "other.pickle")
    assert not (tmp_path / "written").exists()


@given(st.integers(0, 5000))
def test_a_file_that_is_cut_short_is_refused(tmp_path_factory, size):
    path = tmp_path_factory.getbasetemp() / "cut.pickle"
    path.write_bytes((SEARCHES / "paper.pickle").read_bytes()[:size])
    with pytest.raises(ValueError, match="is damaged"):
        fle.AskTell.load(path)
