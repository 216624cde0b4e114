"""Choosing among stored runs, and the paired test."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import profiles
from experiments import Results
from experiments.scoring.choice import chosen_problems, chosen_solvers, narrowed
from experiments.scoring.comparison import Stored
from profiles.paired import lead

PAPER = ROOT / "results/paper"
INF = math.inf


@pytest.fixture(scope="module")
def paper():
    return Stored(PAPER)


def table(a, b, seeds=1):
    rows = pd.MultiIndex.from_product([range(len(a) // seeds), range(seeds)])
    return pd.DataFrame({"a": a, "b": b}, rows.set_names(["problem", "seed"]), dtype=float)


def test_unsolved_runs_count_and_seeds_are_no_evidence():
    a, b = [10, 10, INF, INF, 30, 7], [20, INF, 5, INF, 30, 21]
    once = lead(table(a, b))
    assert once.tally == {"wins": 3, "losses": 1, "ties": 2}
    assert once.leads.tolist() == pytest.approx([1 / 6, 1, -1, 0, 0, math.log2(3) / 6])
    assert once.p_value == stats.wilcoxon([1, 3, -3, 2]).pvalue
    assert lead(table(np.repeat(a, 50), np.repeat(b, 50), 50)).p_value == once.p_value
    assert lead(table(a, a)).p_value == lead(table([1], [2])).p_value == 1


@pytest.mark.parametrize(("wins", "losses"), [(11, 3), (3, 11), (21, 10), (7, 7), (560, 495)])
def test_tied_leads_give_the_sign_test(wins, losses):
    found = lead(table([5] * wins + [INF] * losses, [INF] * wins + [5] * losses))
    exact = stats.binomtest(wins, wins + losses).pvalue
    assert found.p_value == pytest.approx(exact, rel=1e-12 if wins < 500 else 1e-2)
    assert found.a_is_ahead == (wins > losses)


@given(st.lists(st.integers(-3, 3).filter(bool), min_size=1, max_size=9))
def test_the_p_value_is_that_of_all_changes_of_sign(doublings):
    ranks = stats.rankdata(np.abs(doublings))
    sums = np.array(list(itertools.product([-1, 1], repeat=len(ranks)))) @ ranks
    expected = np.mean(np.abs(sums) >= abs(np.sign(doublings) @ ranks))
    found = lead(table([8] * len(ranks), 8 * 2.0 ** np.array(doublings)))
    assert found.p_value == pytest.approx(expected)


@pytest.mark.parametrize(("first", "second"), [([0, 1], [2, 3]), ([0, 1, 2, 3], [4] * 4)])
def test_against_itself_a_solver_leads_as_often_as_the_level_says(paper, first, second):
    noisy, rng = paper.comparison("figure5"), np.random.default_rng(0)
    fle, count = noisy.figure.curves[0], len(noisy.problems)
    costs = np.zeros((count, 5, 5, 2))
    for (p, problem), pair in itertools.product(
        enumerate(noisy.problems), itertools.permutations(range(5), 2)
    ):
        traces = {seed: noisy.record(fle, problem, seed).scored("noise-free", 0) for seed in pair}
        costs[p, *pair] = list(profiles.costs(traces, noisy.f0(problem, 0), 1e-3).values())
    rejected = []
    for _ in range(200):
        seeds = rng.permuted(np.tile(range(5), (count, 1)), axis=1)
        drawn = costs[np.c_[:count], seeds[:, first], seeds[:, second]].reshape(-1, 2)
        found = lead(table(*drawn.T, len(first)), copies=len(set(second)) == 1)
        rejected.append(found.p_value < 0.05)
    assert 0.015 <= np.mean(rejected) <= 0.09  # 0.05, give or take 2.5 standard errors


def test_the_command_and_the_call_agree(paper, cli):
    found = Results(paper).compare("fle", "NOMAD", tau=1e-3, figure="figure3")
    assert list(found) == ["problem", "n", "seed", "cost_a", "cost_b"] and len(found) == 53 * 5
    pair = paper.comparison("figure3").only(["fle", "nomad"]).costs(1e-3, None, "noise-free")
    np.testing.assert_array_equal(found[["cost_a", "cost_b"]], pair)

    words = ["compare", PAPER, "fle", "nomad", "--figure", "figure3", "--tau", "10^-3"]
    assert cli(*words, "--csv").stdout == found.to_csv(index=False, float_format="%.0f")
    text = cli(*words).stdout
    assert "{wins} wins, {losses} losses, {ties} tie".format(**found.attrs) in text
    assert f"of its {found.attrs['wins']} wins shown" in text
    assert text.index("Runs that timed out") < text.index("Solved:")
    assert f"p = {found.attrs['p_value']:.2g}" in text and "Where nomad wins" in text


def test_further_solvers_have_a_say_in_the_best_value(paper):
    results, others = Results(paper), "fle,dfo-tr,fdlm,nomad"
    found = results.compare("pds", "bfgs-fd", 1e-2, figure="figure1", solvers=others)
    whole = results.costs(1e-2, figure="figure1")
    np.testing.assert_array_equal(found[["cost_a", "cost_b"]], whole[["pds", "bfgs-fd"]])


def test_a_choice_leaves_out_the_rest(paper):
    (small,) = narrowed(paper, problems="palmer*, cutest-small:2", solvers="PDS, fle").comparisons
    assert [curve.id for curve in small.figure.curves] == ["pds", "fle"]
    assert len(small.problems) == 11 + 21 and not small.count(["timeout"])
    assert small.figure.title.endswith("(only palmer*, cutest-small:2)")
    assert len(paper.comparison("figure1").problems) == 62


def test_names_as_people_type_them():
    known = {name: name for name in ("FLE (γ=1, Δ=2)", "a", "A")}
    assert chosen_solvers(known, "A,fle (γ=1,Δ=2), a") == ["A", "FLE (γ=1, Δ=2)", "a"]
    offered = [("p[1]", 2), ("q:3", 5), ("TRIDIA", 40), ("TRIDIA", 80)]
    assert chosen_problems(offered, "P[1],q:3,tridia:50-") == {*offered} - {("TRIDIA", 40)}


@pytest.mark.parametrize(
    ("choice", "cause"),
    [
        ({"solvers": "nomda"}, "did you mean 'nomad'"),
        ({"problems": "TRIDIA:50"}, "at n = 40, 80"),
        ({"problems": "BEAL"}, "did you mean 'BEALE'"),
        ({"problems": "more-wild", "figure": "figure3"}, "they have mw01-linear-full-rank-l1"),
        ({"budget": 5000}, "more than the runs had: 2000n"),
        ({"solvers": [""]}, "empty"),
        ({"tau": "1e3"}, "below 1"),
        ({"tau": "tight"}, "write 1e-3"),
        ({"value": "noisy"}, "unknown value"),
    ],
)
def test_a_bad_choice_names_its_cause(paper, choice, cause):
    with pytest.raises(ValueError, match=cause):
        narrowed(paper, **choice)


def test_a_problem_that_differs_between_runs_is_named(paper):
    stored = narrowed(paper, figure="figure1")
    assert not stored.warnings()
    stored.runs[0] = ("fle", replace(stored.runs[0][1], f0=1.001 * stored.runs[0][1].f0))
    assert "f(x0) differs between the runs of ALLINITU," in stored.warnings()[0]
