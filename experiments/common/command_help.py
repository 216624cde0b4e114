"""What each command of `fle` says of itself, in `--help` and in the manual's reference."""

import argparse
import textwrap
from typing import Any, NamedTuple


class Help(NamedTuple):
    summary: str  # for the list of commands
    description: str
    example: str


COMMANDS = {
    "run": Help(
        "run solvers on test problems, and draw their profiles",
        "Run every solver on every problem, store each run in a results folder as it ends, and "
        "draw performance and data profiles in its subfolder figures/. Runs that are already "
        "stored are not repeated unless their code has changed. So to resume after an "
        "interruption, give the same command again.",
        "fle run --solvers fle,mine.py:solve --problems more-wild --out mine",
    ),
    "plot": Help(
        "draw profiles or convergence curves from stored runs",
        "Draw the figures of a results folder again, or one figure of your choice. No solver runs.",
        "fle plot mine --kind data --tau 1e-3 --width 8.4cm --out profile.pdf",
    ),
    "compare": Help(
        "test whether one solver is really better than another",
        "Count the problems on which A needs fewer evaluations than B (wins) or more (losses), and "
        "test whether chance could explain the difference. A p-value below 0.05 counts as "
        "significant.",
        "fle compare mine mine.py:solve fle --tau 1e-3",
    ),
    "sweep": Help(
        "rank the settings of a solver's parameters",
        "Rank the settings of a grid that `fle run` has run, as in --solvers "
        "'mine.py:solve[radius=[0.1,1]]'. Then test whether the best setting is also good on "
        "problems that did not help to choose it.",
        "fle sweep mine --tau 1e-3",
    ),
    "report": Help(
        "write an interactive page and ranking tables",
        "Write report.html, a page for exploring the runs in a browser, and the ranking of the "
        "solvers as ranking.md and ranking.tex, all in the results folder.",
        "fle report mine",
    ),
    "status": Help(
        "show how the runs ended, and which are missing",
        "Count each solver's runs by how they ended: budget (it used all its evaluations), stopped "
        "(it returned earlier), timeout, error (an exception) or crashed (its process died). Then "
        "list the runs that failed or timed out, with the command that repeats each failed one.",
        "fle status mine",
    ),
    "export": Help(
        "print the runs as CSV",
        "Print a table in CSV, with a row for each run.",
        "fle export mine --tau 1e-3 > runs.csv",
    ),
    "debug": Help(
        "repeat one run, to see its traceback or to debug it",
        "Repeat one run of an experiment in this process, with your code as it is now. You see "
        "what it prints and its traceback, and breakpoints work. Nothing is stored.",
        "fle debug mine mine.py:solve mw07-rosenbrock --seed 0 --pdb",
    ),
    "archive": Help(
        "pack the runs and your code into one ZIP file",
        "Pack the runs of an experiment, and the code of yours that made them, into one file to "
        "share. plot, compare, sweep, report, status and export read it in place of the folder.",
        "fle archive mine --out mine.zip",
    ),
    "claims": Help(
        "check the paper's claims against the runs",
        "Test each claim in section 5 of the paper on the runs of the experiment `paper`, and "
        "print the verdicts as a Markdown table.",
        "fle claims results/paper",
    ),
    "verify": Help(
        "check that stored runs can be reproduced here",
        "Repeat a sample of the stored runs on this machine, and compare the values. Differences "
        "that rounding can explain are allowed.",
        "fle verify results/paper",
    ),
    "list": Help(
        "list the built-in solvers, problems or experiments",
        "List the names that `fle run` accepts.",
        "fle list problems more-wild",
    ),
    "minimize": Help(
        "minimize the output of a program",
        "Minimize the number that a program prints. For each evaluation, the program is started "
        "with one more argument: the name of a file that holds the point.",
        "fle minimize --x0 1,2 --budget 200 -- ./simulate",
    ),
}


class _ExampleOnOneLine(argparse.HelpFormatter):
    """A wrapped command could not be copied."""

    def _fill_text(self, text: str, width: int, indent: str) -> str:
        if text.startswith("example:"):
            return textwrap.indent(text, indent)
        return super()._fill_text(text, width, indent)


def parser_texts(command: str) -> dict[str, Any]:
    """The arguments of argparse's `add_parser` that describe this command."""
    summary, description, example = COMMANDS[command]
    return {
        "help": summary,
        "description": description,
        "epilog": f"example:\n  {example}",
        "formatter_class": _ExampleOnOneLine,
    }
