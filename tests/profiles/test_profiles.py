"""Costs, curves and pictures."""

import math
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import stats

import profiles
from profiles.latex import escape
from profiles.scores import interval
from profiles.styles import styles

INF, NAN = math.inf, math.nan
TABLE = pd.DataFrame({"a": [10, 30, INF, INF], "b": [10, 15, 80, NAN], "c": [40, NAN, 20, INF]})

tables = st.integers(1, 4).flatmap(
    lambda solvers: st.lists(
        st.lists(
            st.integers(1, 20) | st.sampled_from([INF, NAN]), min_size=solvers, max_size=solvers
        ),
        min_size=1,
        max_size=8,
    )
)


def test_ties_failures_and_unsolved_problems():
    profile = profiles.performance_profile(TABLE)
    assert profile.at(1).tolist() == [0.25, 0.5, 0.25]
    assert profile.at(1.999).tolist() == [0.25, 0.5, 0.25]
    assert profile.at(2).tolist() == [0.5, 0.5, 0.25]
    assert profile.at(INF).tolist() == [0.5, 0.75, 0.5]
    assert profiles.data_profile(TABLE, [1, 2, 9, 3]).at(5).tolist() == [0.25, 0.5, 0.25]


@given(tables, st.floats(0, 25))
def test_the_curves_equal_their_definitions(rows, alpha):
    sizes = [1 + i % 3 for i in range(len(rows))]
    performance, data = profiles.performance_profile(rows), profiles.data_profile(rows, sizes)
    for s in range(len(rows[0])):
        solved = [(row, n) for row, n in zip(rows, sizes, strict=True) if math.isfinite(row[s])]
        within_ratio = sum(row[s] / np.nanmin(row) <= alpha for row, _ in solved)
        within_budget = sum(row[s] / (n + 1) <= alpha for row, n in solved)
        assert performance.at(alpha)[s] == within_ratio / len(rows)
        assert data.at(alpha)[s] == within_budget / len(rows)


@given(tables)
def test_order_and_units_do_not_matter(rows):
    table = pd.DataFrame(rows, dtype=float)
    mixed = profiles.performance_profile(4 * table.iloc[::-1, ::-1]).mean
    pd.testing.assert_frame_equal(mixed.iloc[:, ::-1], profiles.performance_profile(table).mean)


def test_seeds_give_a_mean_and_a_band():
    index = pd.MultiIndex.from_product([["p", "q"], [0, 1]], names=["problem", "seed"])
    profile = profiles.performance_profile(TABLE.set_index(index))
    assert [t.loc[4, "c"] for t in (profile.low, profile.mean, profile.high)] == [0, 0.5, 1]


def test_the_convergence_test():
    traces = {
        "a": ([1, 5, 9], [10, 1, 0.5]),
        "b": ([1, 2, 3, 20], [10, NAN, -INF, 0]),
        "c": ([], []),
    }
    assert profiles.costs(traces, 10, 0.1) == {"a": 5, "b": 20, "c": INF}
    assert profiles.costs(traces, 10, 0.01) == {"a": INF, "b": 20, "c": INF}
    assert profiles.costs(traces, 10, 0.01, budget=19) == {"a": 9, "b": INF, "c": INF}
    assert set(profiles.costs(traces, 10, 0.1, budget=4).values()) == {INF}  # nobody improved


def test_bad_tables():
    with pytest.raises(ValueError, match="positive"):
        profiles.performance_profile([[0, 1]])
    with pytest.raises(ValueError, match="each of the 4 rows"):
        profiles.data_profile(TABLE, [1, 2])


def test_the_picture_holds_the_exact_steps_and_plain_names():
    names = ["_first", r"$\broken{$", "<b>"]
    figure = Figure()
    ax = profiles.plot(
        profiles.performance_profile(TABLE.set_axis(names, axis=1)), figure.subplots()
    )
    figure.draw_without_rendering()
    assert [text.get_text() for text in ax.get_legend().get_texts()] == names
    assert ax.lines[0].get_drawstyle() == "steps-post"
    assert ax.lines[0].get_xydata()[:2].tolist() == [[1, 0.25], [2, 0.5]]


def test_styles():
    paper = ["fle", "bfgs-fd", "pds", "dfo-tr", "fdlm", "nomad"]
    assert [style.marker for style in styles(paper)] == ["s", "^", "o", "v", "*", "<"]
    in_grey = [style._replace(color="") for style in styles(paper + ["fle"] * 30)]
    assert len(set(in_grey)) == 36


def test_the_interval_is_a_bootstrap_over_the_rows():
    sample = np.random.default_rng(0).random((40, 2)) ** [1, 8]
    theirs = stats.bootstrap([sample], np.mean, method="percentile", rng=0).confidence_interval
    np.testing.assert_allclose(interval(pd.DataFrame(sample)), theirs, atol=0.006)
    assert interval(pd.DataFrame(sample[:1])).isna().all(axis=None)


@given(st.text())
def test_any_text_becomes_ascii_with_balanced_braces(text):
    source = escape(text)
    bare = re.sub(r"\\.", "", source)
    assert source.isascii() and source.isprintable() and not set(bare) & set("%&#$_~")
    assert bare.count("{") == bare.count("}")
