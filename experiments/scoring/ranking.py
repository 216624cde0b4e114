"""The ranking of an experiment's solvers, as Markdown and LaTeX."""

import re
from collections.abc import Iterator

from experiments.scoring.comparison import Stored
from profiles.scores import scores

_HEADER = ("Rank", "Solver", "Solved (%)", "Fastest (%)", "Area (%)")
_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "≥": r"$\ge$",
    "τ": r"$\tau$",
} | {character: f"\\{character}" for character in "&%$#_{}"}


def _tables(stored: Stored) -> Iterator[tuple[str, list[tuple[str, ...]]]]:
    for comparison in stored.comparisons:
        figure = comparison.figure
        for tau in figure.tolerances if comparison.problems else ():
            found = scores(comparison.costs(tau, None, stored.value))
            means = {
                curve.id: [
                    100 * found[name][curve.id].mean() for name in ("solved", "fastest", "area")
                ]
                for curve in figure.curves
            }
            order = sorted(figure.curves, key=lambda curve: -means[curve.id][2])
            rows = [
                (str(rank), curve.legend, *(f"{share:.1f}" for share in means[curve.id]))
                for rank, curve in enumerate(order, start=1)
            ]
            yield f"{figure.title}; τ = {tau:g}, {figure.budget} evaluations", rows


def _markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|$&~#])", r"\\\1", text)


def markdown(stored: Stored) -> str:
    lines = []
    for title, rows in _tables(stored):
        lines += [
            f"### {_markdown_text(title)}",
            "",
            f"| {' | '.join(_HEADER)} |",
            "|--:|---|--:|--:|--:|",
        ]
        lines += [f"| {' | '.join(map(_markdown_text, row))} |" for row in rows] + [""]
    return "\n".join(lines)


def latex(stored: Stored) -> str:
    def text(cell: str) -> str:
        return "".join(_LATEX.get(character, character) for character in cell)

    def line(cells: tuple[str, ...]) -> str:
        return " & ".join(map(text, cells)) + r" \\"

    lines = []
    for title, rows in _tables(stored):
        lines += [r"\begin{table}", r"\centering", rf"\caption{{{text(title)}}}"]
        lines += [r"\begin{tabular}{rlrrr}", r"\hline", line(_HEADER), r"\hline", *map(line, rows)]
        lines += [r"\hline", r"\end{tabular}", r"\end{table}", ""]
    return "\n".join(lines)
