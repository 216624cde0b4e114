"""Panels for a journal: their size, fonts and legend, and what LaTeX makes of them."""

import itertools
import re
import shutil
import subprocess
import sys

import matplotlib as mpl
import nbformat
import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from matplotlib.text import Text
from nbclient import NotebookClient
from PIL import Image
from pypdf import PdfReader

import experiments
import profiles
from experiments.output import cost_figure, sharing, tables
from experiments.output.look import Look, save
from experiments.scoring.choice import narrowed
from experiments.scoring.comparison import Stored
from experiments.scoring.ranking import rankings
from profiles.latex import escape

LABELS = [
    "FLE (γ=1, Δ=2), h ≤ 10⁻⁸, x₀",
    r"_50% & #1 {a} ~b^c $\relax <|> --",
    "Moré–Wild Łącki ß Ω µ",
    "a_solver_with_a_name_that_is_far_too_long_for_any_column.py:solve",
]
COLUMN = {"figure": "figure3", "tau": 1e-3, "width": "8.4cm"}


@pytest.fixture(scope="module")
def paper():
    return experiments.load(ROOT / "results/paper")


def cost_sheet(labels, **look):
    costs = 1.0 + np.random.default_rng(0).integers(99, size=(9, len(labels)))
    table = pd.DataFrame(costs, pd.Index(list("abcdefghi"), name="problem"), labels)
    return cost_figure.sheet(table, labels[-1], labels, None, Look(width=8.4 / 2.54, **look))


def assert_legible(sheet):
    """All text is large enough and on the page, and the legend lies clear of the panels."""
    sheet.set_dpi(600)  # where hinting no longer widens the text
    sheet.draw_without_rendering()
    assert min(text.get_fontsize() for text in sheet.findobj(Text) if text.get_text()) >= 7
    boxes = [artist.get_tightbbox() for artist in (*sheet.axes, *sheet.legends, *sheet.texts)]
    boxes += [ax.title.get_window_extent() for ax in sheet.axes]
    assert all(sheet.bbox.count_contains(box.corners()) == 4 for box in boxes)
    parts = boxes[: -len(sheet.axes)]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(parts, 2))


@pytest.mark.parametrize(
    "choice",
    [
        {"kind": "performance", "highlight": "nomad"},
        {"kind": "data", "budget": "2000n", "style": "ggplot"},
        {"kind": "log-ratio", "solvers": "fle,pds,nomad"},
        {"kind": "convergence", "problems": "mw07*,mw36*", "width": "17cm"},
    ],
    ids=lambda choice: choice["kind"],
)
def test_every_kind_fits_its_page(paper, choice):
    assert_legible(paper.plot(**COLUMN | choice))


def test_long_names_and_many_solvers_fit_too():
    assert_legible(cost_sheet(LABELS + [f"solver {k}" for k in range(12)], highlight=LABELS[:1]))


def test_the_width_is_exact_and_the_fonts_embedded(paper, cwd):
    before = dict(mpl.rcParams)
    style = {"savefig.bbox": "tight", "pdf.fonttype": 3}
    sheet = paper.plot("performance", **COLUMN, style=style, caption=False, out="new/panel.SVG")
    sheet.savefig("panel.pdf")
    sheet.savefig("panel.png", dpi=100)
    assert dict(mpl.rcParams) == before

    page = PdfReader("panel.pdf").pages[0]
    assert float(page.mediabox.width) == pytest.approx(72 * 8.4 / 2.54)
    assert "53 problems" in sheet.caption and "53 problems" not in page.extract_text()
    for font in page["/Resources"]["/Font"].values():
        assert "/FontFile2" in font["/DescendantFonts"][0].get_object()["/FontDescriptor"]
    assert 'width="238.110236pt"' in (cwd / "new/panel.SVG").read_text()
    with Image.open("panel.png") as image:
        assert 2.54 * image.width / image.info["dpi"][0] == pytest.approx(8.4, abs=0.002)


def test_the_curves_are_those_of_the_chosen_solvers(paper):
    whole = paper.plot("data", **COLUMN).axes[0].lines[::2]
    pair = paper.plot("data", **COLUMN, solvers="nomad,pds", budget="50(n+1)").axes[0].lines[::2]
    assert [line.get_color() for line in pair] == [whole[k].get_color() for k in (5, 2)]
    comparison = Stored(paper.folder).comparison("figure3").only(["pds", "nomad"])
    costs = comparison.costs(1e-3, "50(n+1)", "noise-free")
    profile = profiles.data_profile(costs, costs.index.get_level_values("n"))
    for line, solver in zip(pair, ("nomad", "pds"), strict=True):
        assert line.get_xdata()[-1] == 50
        assert [profile.at(x)[solver] for x in line.get_xdata()] == line.get_ydata().tolist()


def test_a_convergence_curve_meets_tau_at_the_median_cost(paper):
    ax = paper.plot("convergence", **COLUMN, problems="mw07*").axes[0]
    curves = [line.get_xydata() for line in ax.lines if line.get_drawstyle() == "steps-post"]
    medians = paper.costs(1e-3, figure="figure3").loc["mw07-rosenbrock-l1"].median()
    assert [xy[xy[:, 1] <= 1e-3, 0].min(initial=np.inf) for xy in curves] == medians.tolist()


def test_the_command_keeps_the_standard_figures(cli, cwd):
    shutil.copytree(ROOT / "results/paper", cwd / "p", ignore=shutil.ignore_patterns("figures"))
    (cwd / "s.mplstyle").write_text('font.size: 9 # pt\r\ngrid.color: "#ff0000"\r\n', "utf-16")
    words = ["plot", "p", "--kind", "Log_ratio", "--solvers", "fle,pds", "--style", "s.mplstyle"]
    done = cli(*words, "--problems", "cutest-40", "--no-caption")
    assert done.returncode == 0 and "For your caption: Figure 2" in done.stderr
    assert sorted(path.name for path in (cwd / "p/figures").iterdir()) == [
        "figure2-log-ratio.pdf",
        "figure2-log-ratio.png",
    ]
    assert "choose one test set" in cli(*words, "--out", "one.pdf").stderr


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--width", "8.4"], "give a unit"),
        (["--width", "8.4mm"], "from 4 to 150 cm"),
        (["--out", "figure.eps"], ".pdf, .svg, .png, .pgf"),
        (["--kind", "data"], "add a column n"),
        (["--kind", "preformance"], "did you mean 'performance'"),
        (["--kind", "log-ratio", "--solvers", "a"], "needs two solvers"),
        (["--highlight", "c"], "unknown solver 'c'"),
        (["--tau", "1e-3"], "already scored"),
        (["--style", "bad.mplstyle"], "line 2: unknown key 'font.sise'; did you mean 'font.size'"),
        (["--style", "none.mplstyle"], "cannot read none.mplstyle"),
    ],
)
def test_refusals(cli, cwd, words, cause):
    (cwd / "costs.csv").write_text("problem,a,b\np,1,2\nq,4,inf\n")
    (cwd / "bad.mplstyle").write_text("# mine\nfont.sise: 9\n")
    done = cli("plot", "costs.csv", *words)
    assert done.returncode == 2 and cause in done.stderr


def test_a_table_of_costs(cli, cwd):
    (cwd / "costs.csv").write_text("problem,n,mine,theirs\np,2,1,2\nq,3,4,inf\n")
    assert cli("plot", "costs.csv", "--width", "17,4 cm").returncode == 0
    text = PdfReader("costs-profiles.pdf").pages[0].extract_text()
    assert all(part in text for part in ("Performance profile", "Data profile", "theirs"))


def test_a_share_that_fails_in_a_fork_shows_its_error(tmp_path, monkeypatch):
    monkeypatch.setattr(sharing.threading, "active_count", lambda: 1)
    sharing.for_each(lambda name: (tmp_path / name).touch(), "abc", 2)
    assert len(list(tmp_path.iterdir())) == 3
    with pytest.raises(ZeroDivisionError):
        sharing.for_each(lambda k: 1 / k, [1, 0], 2)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="no pdflatex on PATH")
def test_latex_sets_the_table_and_the_panel_in_a_column(paper, cwd):
    (ranking,) = rankings(narrowed(Stored(paper.folder), figure="figure3", tau=1e-3))
    odd = ranking._replace(table=ranking.table.set_axis([*LABELS, "求解器 ✓", "[x]"]))
    (cwd / "ranking.tex").write_text(tables.latex([ranking, odd], "returned"), "ascii")
    sheet = cost_sheet(LABELS)
    save(sheet, cwd / "panel.pgf")
    assert sheet.legends[0].get_texts()[0].get_text() == LABELS[0]
    everything = escape("".join(map(chr, [*range(0x530), *range(0x1D00, 0x2300)])))
    (cwd / "main.tex").write_text(
        r"\documentclass{article}\usepackage{pgf}\setlength{\textwidth}{8.41cm}\begin{document}"
        rf"\input{{ranking}}\noindent\input{{panel.pgf}}\par\setbox0\hbox{{{everything}}}"
        r"\end{document}",
        "ascii",
    )
    done = subprocess.run(["pdflatex", "-halt-on-error", "main"], capture_output=True, text=True)
    assert done.returncode == 0 and "Overfull" not in done.stdout, done.stdout[-2000:]
    text = re.sub(r"\s", "", "".join(page.extract_text() for page in PdfReader("main.pdf").pages))
    assert text.count("γ=1") == text.count("50%&#1{a}") == 2 and "[U+6C42]" in text


def test_the_example_notebook(cwd):
    notebook = nbformat.read(ROOT / "examples/notebook.ipynb", as_version=4)
    NotebookClient(notebook, resources={"metadata": {"path": cwd}}).execute()
    shown = [
        output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])
    ]
    assert sum("95% interval" in data.get("text/html", "") for data in shown) == 1
    assert sum("image/png" in data for data in shown) == 2  # each figure once


def test_make_figures_needs_neither_numba_nor_plotly(cwd):
    shutil.copytree(ROOT / "results/paper", cwd / "p", ignore=shutil.ignore_patterns("figures"))
    code = (
        "import sys; sys.modules.update(numba=None, plotly=None); from experiments.cli import main;"
        "sys.exit(main('run paper --figure figure2 --out p'.split()))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0 and "Drew figure2" in done.stderr, done.stderr


def test_a_long_last_tick_is_not_cut(cli, cwd):
    (cwd / "times.csv").write_text("problem,first,second\np1,0.001,810\np2,20,10\n")
    assert cli("plot", "times.csv", "--out", "profile.png").returncode == 0
    assert np.asarray(Image.open("profile.png"))[:, -1].min() == 255
