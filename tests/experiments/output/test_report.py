"""The report in a real browser, and names that must stay text in every output."""

import csv
import io
import os
import shutil

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright
from pypdf import PdfReader

import experiments
from experiments.output import report
from experiments.output.figures import curve_styles
from experiments.scoring.choice import narrowed
from experiments.scoring.comparison import Stored
from experiments.scoring.ranking import rankings

NAMES = ["</script><img src=x onerror=alert(1)>", r"$\cost_{a$ 50% a|b", "_under", "=1+1"]
NOISY = {"noise": "additive-stochastic:0.1", "transforms": "perturb"}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    names = ["fle", "pds", "bfgs-fd", lambda fun, x0: fun(x0) / 0]
    solvers = [{"name": name, "label": label} for name, label in zip(names, NAMES, strict=True)]
    solvers[2]["seeds"] = 1  # its run stands in for seed 1, under the transform from another start
    made = experiments.run(
        solvers=solvers,
        figures=[
            {"name": "noise-free", "problems": "more-wild:2-3"},
            {"name": "noisy", "problems": "more-wild:2", **NOISY},
        ],
        data_budget="20(n+1)",
        seeds=2,
        out=tmp_path_factory.mktemp("results"),
    )
    report.write(Stored(made.folder))
    return made


@pytest.fixture(scope="module")
def browser():
    names = [os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"]
    if (path := next(filter(None, map(shutil.which, names)), None)) is None:
        pytest.skip("no Chromium on PATH; set CHROMIUM to its path")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def page(browser):
    page, problems = browser.new_page(offline=True), []
    page.on("pageerror", lambda error: problems.append(error))
    page.on("dialog", lambda dialog: problems.append(dialog))
    page.on("request", lambda r: r.url.startswith(("file:", "data:")) or problems.append(r.url))
    yield page
    page.close()
    assert not problems


def rows_of(page, table):
    return page.evaluate(
        f"[...byId('{table}').tBodies[0].rows].map(r => [...r.cells].map(c => c.textContent))"
    )


def assert_ranked_as_in_python(page, stored):
    (ranking,) = rankings(stored)
    shown = {
        name: [float(cell) for cell in (rank, *shares, *interval.split("–"))]
        for rank, name, *shares, interval in rows_of(page, "ranking")
    }
    assert shown == {
        name: pytest.approx(row.tolist(), abs=0.051) for name, row in ranking.table.iterrows()
    }


# At every tolerance and both budgets; null is unsolved.
ALL_COSTS = """shown => [0, 1].map(which => view.figure.taus.map(tau =>
    JSON.parse(JSON.stringify(costs(view.figure, shown, tau, which)))))"""


@pytest.mark.parametrize("value", ["observed", "returned"])
def test_the_page_scores_as_python_does(page, results, tmp_path, value):
    stored = narrowed(Stored(results.folder), figure="noisy", value=value)
    stored.folder = tmp_path
    page.goto(report.write(stored)[0].as_uri())
    assert f"Scored on {value} values" in page.inner_text("#remarks")
    assert_ranked_as_in_python(page, narrowed(stored, tau=1e-3))
    taus = page.evaluate("view.figure.taus")
    for shown in ([0, 1, 2, 3], [0, 2], [1], [2]):
        comparison = stored.comparisons[0].only([NAMES[s] for s in shown])
        for budget, found in zip((None, "20(n+1)"), page.evaluate(ALL_COSTS, shown), strict=True):
            found = np.nan_to_num(np.array(found, float), nan=np.inf).swapaxes(1, 2)
            right = [
                table.to_numpy() for table in comparison.costs_at(taus, budget, value).values()
            ]
            np.testing.assert_array_equal(found.reshape(np.shape(right)), right)


def test_a_reader_explores_the_page(page, results):
    stored = Stored(results.folder)
    page.goto((results.folder / "report.html").as_uri())
    assert_ranked_as_in_python(page, narrowed(stored, figure="noise-free", tau=1e-5))
    assert page.locator("#data .legendtext").all_text_contents() == NAMES

    costs = results.costs(1e-5, figure="noise-free")
    ratios = (costs[NAMES[0]] / costs.min(axis=1)).replace(np.inf, np.nan)
    where = """() => {
        const chart = byId("performance"), { xaxis, yaxis, _size } = chart._fullLayout;
        const { x, y } = chart.data.findLast((trace) => trace.meta === "curve");
        return { x: _size.l + xaxis.d2p(x.at(-2)), y: _size.t + yaxis.d2p(y.at(-2)) };
    }"""
    page.hover("#performance", position=page.evaluate(where))
    label = page.locator("#performance .hovertext").text_content()
    assert ratios.idxmax()[0] in label and NAMES[0] in label

    page.click("#problems th:nth-child(3) button")
    page.click("#problems th:nth-child(3) button")
    slowest_first = costs[NAMES[0]].groupby("problem").min().sort_values(ascending=False)
    rows = rows_of(page, "problems")
    assert slowest_first[[row[0] for row in rows]].tolist() == slowest_first.tolist()
    page.click("#problems tbody tr:nth-child(4)")
    assert rows[3][0] in page.locator("#convergence .xtitle").text_content()
    page.fill("#filter", "ROSEN")
    assert len(rows_of(page, "problems")) == 2

    page.select_option("#figure", index=1)
    page.select_option("#tau", label="1e-2")
    page.locator("#solvers input").first.uncheck()
    assert_ranked_as_in_python(page, narrowed(stored, figure="noisy", tau=0.01, solvers=NAMES[1:]))
    assert page.locator("#convergence .legendtext").all_text_contents() == NAMES[1:]
    page.select_option("#second", index=3)
    assert page.locator("#ratios .legendtext").first.text_content().startswith(NAMES[0])
    assert "NaN" not in page.inner_text("body")
    assert "ZeroDivisionError" in page.inner_text("#trouble")
    assert "numpy" in page.inner_text("#provenance")
    assert page.locator("img").count() == 0
    for box in page.locator("#solvers input").all():
        box.uncheck()
    assert page.inner_text("#ranking") == "None."


def test_names_stay_text_in_the_exports(results, cli):
    latex, markdown = ((results.folder / f"ranking.{end}").read_text() for end in ("tex", "md"))
    assert r"\$\textbackslash{}cost\_\{a\$ 50\% a\textbar{}b" in latex
    assert r"\$\\cost\_{a\$ 50% a\|b" in markdown and "<img" not in markdown.replace(r"\<", "")
    rows = csv.DictReader(io.StringIO(cli("export", results.folder).stdout))
    assert {row["solver"] for row in rows} == {*NAMES[:3], "'=1+1"}
    assert "<img" not in results._repr_html_()


def test_the_export_of_traces_has_every_digit(results, cli):
    text = cli("export", results.folder, "--traces").stdout
    table = pd.read_csv(io.StringIO(text), dtype=str)
    traces = results.traces()
    assert list(table) == list(traces) and "'=1+1" in set(table["solver"])
    assert list(map(float, table["observed"])) == traces["observed"].tolist()


def test_a_run_from_another_start_is_not_compared(results):
    same, moved = (results.compare(*NAMES[:3:2], figure=name) for name in results.figures)
    assert set(same["seed"]) == {0, 1} and set(moved["seed"]) == {0}


def test_the_figure_names_every_solver_and_counts_failures(results):
    text = PdfReader(results.folder / "figures/noise-free.pdf").pages[0].extract_text()
    assert all(name in text for name in NAMES)
    assert "Failed runs, scored up to the failure: =1+1: 22" in " ".join(text.split())


def test_a_solver_keeps_its_style_where_another_is_left_out(cli, cwd):
    (cwd / "two.toml").write_text(
        'solvers = ["nelder-mead", "fle", { name = "fle", label = "twin" }]\n'
        'problems = "ROSENBR"\nbudget = 20\n'
        '[[figures]]\nname = "all"\n'
        '[[figures]]\nname = "fewer"\nwithout = ["nelder-mead"]\n'
    )
    assert cli("run", "two.toml", "--out", "out", "--no-plot").returncode == 0
    both, alone = Stored(cwd / "out"), Stored(cwd / "out", ["fewer"])
    of_all, of_fewer = (curve_styles(both, comparison) for comparison in both.comparisons)
    assert of_fewer == of_all[1:] == curve_styles(alone, alone.comparisons[0])


def test_logs_stand_under_the_convergence_curves(page, cwd):
    def solve(fun, x0, seed):
        for k in range(1, 6):
            fun(x0)
            if x0[0] < 0:
                fun.log(**{NAMES[0]: 10.0**k * (1 + seed), "flat": 1})

    made = experiments.run(solvers=solve, problems="mw07-rosenbrock,BEALE", seeds=3, plot=False)
    page.goto(report.write(Stored(made.folder))[0].resolve().as_uri())
    assert page.locator("#logs .ytitle").all_text_contents() == [NAMES[0], "flat"]
    curve = page.evaluate("byId('log-0').data.find(trace => trace.meta === 'curve').y")
    assert curve[:5] == [20, 200, 2000, 20000, 200000]
    page.select_option("#problem", "1")
    assert page.locator("#logs > div").count() == 0
