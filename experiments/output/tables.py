"""The ranking as Markdown, LaTeX and HTML."""

import html
import math
import re
from collections.abc import Iterable, Iterator

from experiments.common.progress import counted
from experiments.scoring.ranking import Ranking
from profiles.latex import escape
from profiles.panels import power_of_ten

_HEADER = ("Rank", "Solver", "Solved (%)", "Fastest (%)", "Area (%)", "95% interval")
_NARROW_HEADER = ("", "Solver", "Solved", "Fastest", "Area", "95% CI")
_LEGEND = "Shares in %, with a bootstrap interval for the area"
_LONG_NAME = 14  # more would not fit a journal's column


def _title(ranking: Ranking, value: str, tau: str = "") -> str:
    figure = ranking.figure
    lacking = len(figure.problems) - ranking.problems
    return (
        f"{figure.title}; τ = {tau or format(ranking.tau, 'g')}, {figure.budget} evaluations, "
        + counted(ranking.problems, "problem")
        + f", {value} values" * (value != "noise-free")
        + f" (UNFINISHED: {lacking:,} more lack runs)" * bool(lacking)
    )


def _rows(ranking: Ranking) -> Iterator[tuple[str, ...]]:
    for name, rank, *shares, low, high in ranking.table.itertuples():
        ends = "" if math.isnan(low) else f"{low:.1f}–{high:.1f}"
        yield f"{rank:.0f}", name, *(f"{share:.1f}" for share in shares), ends


def markdown(rankings: Iterable[Ranking], value: str) -> str:
    def text(cell: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|$&~#])", r"\\\1", cell)

    lines = []
    for ranking in rankings:
        lines += [f"### {text(_title(ranking, value))}", ""]
        lines += [f"| {' | '.join(_HEADER)} |", "|--:|---|--:|--:|--:|--:|"]
        lines += [f"| {' | '.join(map(text, row))} |" for row in _rows(ranking)] + [""]
    return "\n".join(lines)


def latex(rankings: Iterable[Ranking], value: str) -> str:
    def line(cells: tuple[str, ...], ragged: bool) -> str:
        texts = [escape(cell) for cell in cells]
        if ragged:
            texts[1] = r"\raggedright " + " ".join(map(_breakable, cells[1].split()))
        return " & ".join(texts) + r" \tabularnewline"

    lines = []
    for ranking in rankings:
        ragged = any(map(_is_long, ranking.table.index))
        names = r"p{\dimexpr\linewidth-16.5em\relax}" if ragged else "l"
        caption = f"{_title(ranking, value, power_of_ten(ranking.tau))}. {_LEGEND}."
        label = re.sub(r"[^A-Za-z0-9.+-]+", "-", ranking.figure.name)
        lines += [
            r"\begin{table}[htbp]",
            rf"\caption{{{escape(caption)}}}",
            rf"\label{{tab:{label}:{ranking.tau:g}}}",
            r"\medskip\centering\small\setlength{\tabcolsep}{0.35em}",
            rf"\begin{{tabular}}{{@{{}}r{names}rrrr@{{}}}}",
            r"\hline",
            line(_NARROW_HEADER, False),
            r"\hline",
            *(line(row, ragged) for row in _rows(ranking)),
            r"\hline",
            r"\end{tabular}",
            r"\end{table}",
            "",
        ]
    return "\n".join(lines)


def _is_long(text: str) -> bool:
    return len(text) + 7 * escape(text).count("[U+") > _LONG_NAME


def _breakable(word: str) -> str:
    """A long word may break after its punctuation, or else anywhere."""
    pieces = re.findall(rf"[^_.:/,]{{1,{_LONG_NAME - 4}}}[\u0300-\u036f]*[_.:/,]?|.", word)
    broken = r"\allowbreak{}".join(map(escape, pieces)).replace("][U+", r"]\allowbreak{}[U+")
    return broken if _is_long(word) else escape(word)


def as_html(rankings: Iterable[Ranking], value: str) -> str:
    def row(cells: tuple[str, ...], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    # The classes keep a notebook from reading the $ in a name as mathematics.
    return "".join(
        '<table class="tex2jax_ignore mathjax_ignore">'
        f"<caption>{html.escape(_title(ranking, value))}</caption>"
        f"<thead>{row(_HEADER, 'th')}</thead>"
        f"<tbody>{''.join(row(cells, 'td') for cells in _rows(ranking))}</tbody></table>"
        for ranking in rankings
    )
