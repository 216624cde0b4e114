"""Problems with whole-number variables."""

import pytest

from problems import Problem


@pytest.mark.parametrize(
    ("given", "kept"),
    [([True, False], [True, False]), ([0, 1], [False, True]), (True, [True, True])],
)
def test_it_is_kept_as_booleans(given, kept):
    integrality = Problem("p", sum, [1, 2], integrality=given).integrality
    assert (integrality.dtype, integrality.tolist()) == (bool, kept)


@pytest.mark.parametrize("given", [None, False, [False, False]])
def test_a_continuous_problem_gains_no_attribute(given):
    """One would change the identity of stored runs whose function refers to a Problem."""
    problem = Problem("p", sum, [1.5, 2], integrality=given)
    assert problem.integrality is None
    assert "integrality" not in vars(problem)
    assert problem.x0.tolist() == [1.5, 2]


@pytest.mark.parametrize(
    "given", [[True] * 3, [], [0, 2], [0.5, 1], "yes", ["1", "0"], [None, True], [[1], [0, 1]]]
)
def test_what_is_no_flag_for_each_variable_is_refused(given):
    with pytest.raises(
        ValueError, match="'p': integrality must be True or False for each of the 2"
    ):
        Problem("p", sum, [1, 2], integrality=given)


def test_the_start_becomes_whole_within_the_bounds():
    bounds = [(0.2, 5), (None, None), (0, 5)]
    problem = Problem("p", sum, [0.3, 2.6, 1.5], bounds=bounds, integrality=[True, True, False])
    assert problem.x0.tolist() == [1, 3, 1.5]


def test_bounds_must_hold_a_whole_number():
    with pytest.raises(ValueError, match=r"x\[1\] must be a whole number, but none lies between"):
        Problem("p", sum, [0.5, 0.5], bounds=[(0.2, 0.8)] * 2, integrality=[False, True])
