"""The commands that show stored runs, and their arguments. It imports nothing heavy."""

from argparse import ArgumentParser
from collections.abc import Callable


def add_commands(command: Callable[..., ArgumentParser]) -> None:
    command("plot", "draw the figures from stored runs")
    command("report", "write an interactive HTML page, and the ranking as LaTeX and Markdown")
    command("status", "count finished, failed, cut and missing runs")

    add = command("export", "write CSV on standard output, one row per run").add_argument
    add("--tau", type=float, metavar="T", help="add the cost of meeting this tolerance")
    add("--budget", metavar="B", help="count only the evaluations within this budget")
