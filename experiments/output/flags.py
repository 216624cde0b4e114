"""The commands that show stored runs, and their arguments. It imports nothing heavy."""

from argparse import ArgumentParser
from collections.abc import Callable
from pathlib import Path

KINDS = ("performance", "data", "log-ratio", "convergence", "log")
CHOICES = ("figure", "solvers", "problems", "tau", "budget", "value")


def add_commands(command: Callable[..., ArgumentParser]) -> None:
    plot = command("plot", "draw the figures, or a panel of your choice", folder=False)
    plot.add_argument(
        "paths", nargs="+", type=Path, metavar="DIR", help="results, an archive, or files of costs"
    )
    _add_choices(plot, "only these; f_L comes from them alone", "T,...")
    add = plot.add_argument_group("how to draw it").add_argument
    add("--kind", help=f"{', '.join(KINDS)} (default: the first two)")
    add("--show", action="append", metavar="NAMES", help="for --kind log: only these names")
    add("--highlight", action="append", metavar="A", help="draw this solver bold, and on top")
    add("--width", metavar="LENGTH", help="the exact width, such as 8.4cm, 3.3in or 239pt")
    add("--style", metavar="FILE", help="a Matplotlib style: an .mplstyle file, or a name")
    add("--no-caption", action="store_true", help="print the caption instead of drawing it")
    add("--out", metavar="FILE", help="a .pdf, .svg, .png or .pgf (default: in DIR/figures/)")

    compare = command("compare", "test whether one solver's lead over another is real")
    compare.add_argument("a", metavar="A", help="a solver")
    compare.add_argument("b", metavar="B", help="another")
    compare.add_argument("--csv", action="store_true", help="write the costs of both, run by run")
    compare.add_argument(
        "--fail-if-worse",
        action="store_true",
        help="exit with 1 if A is significantly worse than B",
    )
    _add_choices(compare, "further solvers that have a say in f_L", "T")

    sweep = command("sweep", "rank the settings of a grid, and test whether the winner holds up")
    _add_choices(sweep, "only these; f_L comes from them alone", "T")

    report = command(
        "report", "write an interactive HTML page, and the ranking as LaTeX and Markdown"
    )
    _add_choices(report, "only these; f_L comes from them alone", "T,...")

    command("status", "count finished, failed, cut and missing runs")

    export = command("export", "write CSV on standard output, one row per run")
    add = export.add_argument
    add("--traces", action="store_true", help="one row per logged evaluation instead")
    add("--tau", "--tolerance", metavar="T", help="add the cost of meeting this tolerance")
    add("--budget", metavar="B", help="count only the evaluations within this budget")
    add("--figure", action="append", metavar="NAME", help="only this figure's runs")
    add("--solvers", action="append", metavar="A,B", help="only these; f_L comes from them alone")
    add("--problems", action="append", metavar="SELECTION", help="only these")
    add("--value", metavar="V", help="for --tau: noise-free, observed or returned")


def _add_choices(parser: ArgumentParser, solvers: str, taus: str) -> None:
    add = parser.add_argument_group("what to show (default: as the experiment says)").add_argument
    add("--figure", action="append", metavar="NAME", help="only this figure")
    add("--solvers", action="append", metavar="A,B", help=solvers)
    add("--problems", action="append", metavar="SELECTION", help="such as more-wild:2-5,PALMER*")
    add("--tau", "--tolerances", action="append", metavar=taus, help="tolerance, such as 1e-3")
    add("--budget", metavar="B", help="count only the evaluations within this budget")
    add("--value", metavar="V", help="what to score: noise-free, observed or returned")
