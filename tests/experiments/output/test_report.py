"""The report in a real browser, and names that must stay text in every output."""

import csv
import io
import os
import shutil

import pytest
from playwright.sync_api import sync_playwright
from pypdf import PdfReader

import experiments
from experiments.output import report
from experiments.output.figures import curve_styles
from experiments.scoring.comparison import Stored
from profiles.scores import scores

NAMES = ["</script><img src=x onerror=alert(1)>", r"$\cost_{a$ 50% a|b", "_under", "=1+1"]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    names = ["fle", "pds", "bfgs-fd", lambda fun, x0: fun(x0) / 0]
    made = experiments.run(
        solvers=[{"name": name, "label": label} for name, label in zip(names, NAMES, strict=True)],
        problems="more-wild:2-3",
        noise="none,additive-stochastic",
        seeds=2,
        out=tmp_path_factory.mktemp("results"),
    )
    report.write(Stored(made.folder))
    return made


@pytest.fixture
def page(results):
    names = [os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"]
    if (browser := next(filter(None, map(shutil.which, names)), None)) is None:
        pytest.skip("no Chromium on PATH; set CHROMIUM to its path")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=browser).new_page(offline=True)
        problems = []
        page.on("pageerror", lambda error: problems.append(error))
        page.on("dialog", lambda dialog: problems.append(dialog))
        page.on("request", lambda r: r.url.startswith(("file:", "data:")) or problems.append(r.url))
        page.goto((results.folder / "report.html").as_uri())
        yield page
        assert not problems


def ranking_on(page):
    rows = page.evaluate(
        "[...ranking.rows].slice(1).map(r => [...r.cells].map(c => c.textContent))"
    )
    return {name: [float(cell.split()[0]) for cell in cells] for _, name, *cells in rows}


def expected(comparison, tau, names):
    found = scores(comparison.only(names).costs(tau, None, "noise-free"))
    return {
        name: pytest.approx([100 * table[name].mean() for table in found.values()], abs=0.051)
        for name in names
    }


def test_the_page_scores_as_python_does(page, results):
    smooth, noisy = Stored(results.folder).comparisons
    assert ranking_on(page) == expected(smooth, 1e-5, NAMES)
    page.select_option("#figure", index=1)
    page.select_option("#tau", label="1e-2")
    assert ranking_on(page) == expected(noisy, 1e-2, NAMES)
    page.locator("#solvers input").first.uncheck()
    assert ranking_on(page) == expected(noisy, 1e-2, NAMES[1:])
    for chart in ("performance", "data", "convergence"):
        assert page.locator(f"#{chart} .curve").count() == 3
    assert page.locator("#data .band").count() == 3

    before = page.inner_html("#convergence"), page.inner_html("#ratios")
    page.select_option("#problem", index=4)
    page.select_option("#second", index=3)
    assert page.inner_html("#convergence") != before[0] and page.inner_html("#ratios") != before[1]
    assert "NaN" not in page.inner_html("body").partition("<script")[0]
    assert "ZeroDivisionError" in page.inner_text("#trouble")
    assert "numpy" in page.inner_text("#provenance")
    assert page.locator("img").count() == 0


def test_names_stay_text_in_the_exports(results, cli):
    latex, markdown = ((results.folder / f"ranking.{end}").read_text() for end in ("tex", "md"))
    assert r"\$\textbackslash{}cost\_\{a\$ 50\% a\textbar{}b" in latex
    assert r"\$\\cost\_{a\$ 50% a\|b" in markdown and "<img" not in markdown.replace(r"\<", "")
    rows = csv.DictReader(io.StringIO(cli("export", results.folder).stdout))
    assert {row["solver"] for row in rows} == {*NAMES[:3], "'=1+1"}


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
