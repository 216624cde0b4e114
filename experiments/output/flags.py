"""The commands that show stored runs, and their arguments. It imports nothing heavy."""

from argparse import ArgumentParser
from collections.abc import Callable
from pathlib import Path

KINDS = ("performance", "data", "log-ratio", "convergence", "log")
CHOICES = ("figure", "solvers", "problems", "tau", "budget", "value")

FIGURE_HELP = (
    "only this test set (problems with one kind of noise). It has the name of its figure in "
    "DIR/figures/, such as figure3 or noise-free"
)
TAU_HELP = (
    "the tolerance, such as 1e-3: a run has solved a problem once it has made all but this share "
    "of the largest decrease that any solver made"
)
VALUE_HELP = (
    "the values to score: noise-free (at the evaluated points, without their noise; the usual "
    "choice), observed (as the solver saw them) or returned (at the point that it returns)"
)
_BUDGET_HELP = "count only the first B evaluations of each run, such as '25(n+1)'"
_SOLVERS_HELP = "only these solvers; the best value on each problem, f_L, is then theirs"
_PROBLEMS_HELP = "only these problems: names, patterns or suites, such as 'PALMER*,more-wild:2-5'"


def add_commands(command: Callable[..., ArgumentParser]) -> None:
    plot = command("plot", folder=False)
    plot.add_argument(
        "paths",
        nargs="+",
        type=Path,
        metavar="DIR",
        help="a results folder, an archive, or tables of costs (CSV or perprof-py's files)",
    )
    _add_choices(plot, _SOLVERS_HELP, one_tolerance=False)
    add = plot.add_argument_group("how to draw it").add_argument
    add("--kind", help=f"one of {', '.join(KINDS)} (default: performance and data profiles)")
    add("--show", action="append", metavar="NAMES", help="for --kind log: only these logged names")
    add("--highlight", action="append", metavar="A", help="draw this solver bold, and on top")
    add("--width", metavar="LENGTH", help="the exact width, such as 8.4cm, 3.3in or 239pt")
    add("--style", metavar="FILE", help="a Matplotlib style: an .mplstyle file, or a name")
    add("--no-caption", action="store_true", help="print the caption instead of drawing it")
    add("--out", metavar="FILE", help="a .pdf, .svg, .png or .pgf file (default: in DIR/figures/)")

    compare = command("compare")
    compare.add_argument("a", metavar="A", help="a solver's name or label")
    compare.add_argument("b", metavar="B", help="the solver to compare it with")
    compare.add_argument(
        "--csv", action="store_true", help="print the costs of both on each problem and seed"
    )
    compare.add_argument(
        "--fail-if-worse",
        action="store_true",
        help="exit with code 1 if A is significantly worse than B",
    )
    further_solvers = "take the best value on each problem, f_L, over these solvers too"
    _add_choices(compare, further_solvers, one_tolerance=True)

    _add_choices(command("sweep"), _SOLVERS_HELP, one_tolerance=True)
    _add_choices(command("report"), _SOLVERS_HELP, one_tolerance=False)
    command("status")

    add = command("export").add_argument
    add("--traces", action="store_true", help="print a row per stored evaluation, not per run")
    add(
        "--tau",
        "--tolerance",
        metavar="T",
        help="add the column cost: the evaluations needed to solve the problem to this tolerance",
    )
    add("--budget", metavar="B", help=_BUDGET_HELP)
    add("--figure", action="append", metavar="NAME", help=FIGURE_HELP)
    add("--solvers", action="append", metavar="A,B", help=_SOLVERS_HELP)
    add("--problems", action="append", metavar="SELECTION", help=_PROBLEMS_HELP)
    add("--value", metavar="V", help=f"for --tau, {VALUE_HELP}")


def _add_choices(parser: ArgumentParser, solvers: str, *, one_tolerance: bool) -> None:
    taus, default = ("T", "the smallest") if one_tolerance else ("T,...", "each")
    tau_help = f"{TAU_HELP} (default: {default} of the test set's tolerances)"
    add = parser.add_argument_group("what to show (default: as the experiment says)").add_argument
    add("--figure", action="append", metavar="NAME", help=FIGURE_HELP)
    add("--solvers", action="append", metavar="A,B", help=solvers)
    add("--problems", action="append", metavar="SELECTION", help=_PROBLEMS_HELP)
    add("--tau", "--tolerances", action="append", metavar=taus, help=tau_help)
    add("--budget", metavar="B", help=_BUDGET_HELP)
    add("--value", metavar="V", help=VALUE_HELP)
