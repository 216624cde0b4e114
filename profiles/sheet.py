"""A page of panels, exactly as wide as asked, with the legend and the caption below them."""

import io
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import matplotlib as mpl
import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FixedLocator, FuncFormatter

from profiles import latex
from profiles.lines import Lines
from profiles.panels import AnyPanel, LogRatios

# Without dates and versions, the same runs give the same bytes.
_ANONYMOUS: dict[str, dict[str, None] | None] = {
    "pdf": dict.fromkeys(("CreationDate", "Creator", "Producer")),
    "svg": dict.fromkeys(("Date", "Creator")),
    "png": {"Software": None},
    "pgf": None,
}
FORMATS = tuple(_ANONYMOUS)
SETTINGS: dict[str, Any] = {
    "font.size": 8,
    "axes.titlesize": "medium",
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.linewidth": 0.3,
    "grid.color": "0.85",
    "lines.linewidth": 1.1,
    "lines.markersize": 4.2,
    "legend.frameon": False,
    "savefig.dpi": 600,
    "text.hinting": "no_hinting",  # a PNG then has the PDF's layout, and is drawn sooner
    "pgf.texsystem": "pdflatex",
}
# What no style may change.
_FIXED = {
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "ps.fonttype": 42,
    "pdf.use14corefonts": False,
    "svg.hashsalt": "profiles",
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "savefig.bbox": "standard",  # "tight" would change the width
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
}
_BREAKS = re.compile(r"(?<![=≥]) (?![=≥] )|[\t\r\n]")  # "n = 40" stays on one line
_MOST_PIXELS = 40e6  # a hundred panels at 600 dpi would take gigabytes
_PANEL_WIDTH = 3.5  # inches
_NARROWEST = 19  # a panel with its labels, in ems
_HANDLE, _HANDLE_PAD, _COLUMN_GAP = 2.8, 0.5, 1.2  # of the legend, in ems


class Sheet(Figure):
    """A figure that keeps its settings wherever it is drawn, and shows itself in a notebook."""

    settings: Mapping[str, Any] = {}
    caption = ""  # also if it is not drawn

    def draw(self, renderer: RendererBase) -> None:
        with styled(self.settings):
            super().draw(renderer)

    def savefig(self, fname: Any, **kwargs: Any) -> None:
        kind = kwargs.get("format") or Path(str(fname)).suffix[1:].lower()
        if _ANONYMOUS.get(kind):
            kwargs.setdefault("metadata", _ANONYMOUS[kind])
        with ExitStack() as stack:
            stack.enter_context(styled(self.settings))
            dpi = kwargs.get("dpi") or mpl.rcParams["savefig.dpi"]
            if kind == "png" and dpi != "figure":
                width, height = self.get_size_inches()
                if not kwargs.get("dpi"):
                    dpi = min(dpi, math.sqrt(_MOST_PIXELS / (width * height)))
                kwargs["dpi"] = (round(dpi * width) + 1e-6) / width  # a whole number of pixels
            if kind == "pdf":
                stack.enter_context(_without_layout_tables())
            if kind == "pgf":
                self._typeset(stack)
            super().savefig(fname, **kwargs)

    def _typeset(self, stack: ExitStack) -> None:
        """Until the stack closes, all text is LaTeX source."""
        for text in set(self.findobj(Text)):
            stack.callback(text.set_text, plain := text.get_text())
            text.set_text("\n".join(map(latex.escape, plain.split("\n"))))
        for axis in (axis for ax in self.axes for axis in (ax.xaxis, ax.yaxis)):
            if isinstance(old := axis.get_major_formatter(), FuncFormatter):
                stack.callback(axis.set_major_formatter, old)
                axis.set_major_formatter(_escaping(old))

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=250)
        return buffer.getvalue(), {"width": round(125 * self.get_figwidth())}


def compose(
    panels: Sequence[AnyPanel],
    columns: int,
    lines: Lines,
    caption: str = "",
    width: float | None = None,
    style: Mapping[str, Any] | None = None,
    stacked: int = 1,
) -> Sheet:
    """Set the panels in rows of `columns`, or of as many as fit into `width` inches.

    Each `stacked` panels in a row of the list belong together, and stand one below the other.
    """
    with styled(style or {}):
        em = max(_size(f"{key}.labelsize") for key in ("axes", "xtick", "ytick")) / 72
        width = width or max(5.0, _PANEL_WIDTH * columns)
        stacks = len(panels) // stacked
        columns = max(1, min(columns, stacks, int(width / (_NARROWEST * em))))
        rows = stacked * math.ceil(stacks / columns)
        left, right, below = 4.8 * em, 1.7 * em, 3.9 * em
        cell = width / columns
        if (inner := cell - left - right) < 7 * em:
            raise ValueError(f"{2.54 * width:.3g} cm is too narrow for text of {72 * em:g} pt")

        sheet = Sheet(figsize=(width, 1))
        sheet.settings = style or {}
        FigureCanvasAgg(sheet)
        foot = _add_foot(sheet, lines, caption, panels)
        font = FontProperties(size=_size("axes.titlesize"), weight=mpl.rcParams["axes.titleweight"])
        titles = [_wrapped(panel.title, inner + 2 * right - em, font) for panel in panels]
        depth = 1 + max(title.count("\n") for title in titles)
        above = (1.25 * depth * font.get_size_in_points() + 8) / 72
        tall = max(0.66 * inner, 13 * em)  # room for the label of the y axis
        height = foot + rows * (below + tall + above)
        sheet.set_size_inches(width, height)

        for k, (panel, title) in enumerate(zip(panels, titles, strict=True)):
            band, column = divmod(k // stacked, columns)
            row = band * stacked + k % stacked
            x, y = column * cell + left, foot + (rows - 1 - row) * (below + tall + above) + below
            ax = sheet.add_axes((x / width, y / height, inner / width, tall / height))
            panel.draw(ax, lines)
            _drop_overhanging_tick(ax, right)
            # Fixed places spare Matplotlib from measuring every tick, again and again.
            ax.set_title(title, y=1, pad=5)
            ax.xaxis.set_label_coords(0.5, -2.3 * em / tall)
            ax.yaxis.set_label_coords(-3.4 * em / inner, 0.5)
        _drop_ligatures(sheet)
    return sheet


def _drop_overhanging_tick(ax: Axes, margin: float) -> None:
    """A label is centred on its tick, so a long last one may not fit into the right margin."""
    start, end = ax.get_xlim()
    if not (ticks := [tick for tick in ax.xaxis.get_majorticklocs() if start <= tick <= end]):
        return
    to_the_end = (ax.bbox.x1 - ax.transData.transform((ticks[-1], 1))[0]) / ax.figure.dpi
    label = ax.xaxis.get_major_formatter()(ticks[-1], None)
    if _width(label, FontProperties(size=_size("xtick.labelsize"))) / 2 > to_the_end + margin:
        ax.xaxis.set_major_locator(FixedLocator(ticks[:-1]))


@contextmanager
def styled(style: Mapping[str, Any]) -> Iterator[None]:
    with mpl.style.context(["default", SETTINGS, dict(style), _FIXED]):
        yield


@contextmanager
def _without_layout_tables() -> Iterator[None]:
    """A PDF places each glyph itself, yet trimming these tables takes a quarter of the time."""
    from fontTools.subset import Options

    dropped = getattr(Options, "_drop_tables_default", [])  # Matplotlib passes on no option
    dropped += (tables := ["GDEF", "GPOS", "GSUB", "MATH", "kern"])
    try:
        yield
    finally:
        del dropped[-len(tables) :]


def _escaping(formatter: FuncFormatter) -> FuncFormatter:
    return FuncFormatter(lambda value, place: latex.escape(formatter(value, place)))


def _add_foot(sheet: Sheet, lines: Lines, caption: str, panels: Sequence[AnyPanel]) -> float:
    """Add the caption and the legend, and return the inches that they take."""
    margin, inches = 0.03, sheet.dpi_scale_trans
    room, height = sheet.get_figwidth() - 2 * margin, margin
    if caption:
        font = FontProperties(size=max(7, mpl.rcParams["font.size"] - 1))
        wrapped = _wrapped(caption, room, font)
        text = sheet.text(margin, height, wrapped, font=font, va="bottom", transform=inches)
        height += text.get_window_extent().height / sheet.dpi + 0.06
    if not all(isinstance(panel, LogRatios) for panel in panels):  # those name their solvers
        names, columns = _legend_layout(lines, room)
        legend = replace(lines, names=names).legend(
            sheet,
            loc="lower center",
            bbox_to_anchor=(sheet.get_figwidth() / 2, height),
            bbox_transform=inches,
            ncols=columns,
            borderaxespad=0,
            borderpad=0.2,
            handlelength=_HANDLE,
            handletextpad=_HANDLE_PAD,
            columnspacing=_COLUMN_GAP,
        )
        height += legend.get_window_extent().height / sheet.dpi + 0.04
    return height


def _legend_layout(lines: Lines, room: float) -> tuple[list[str], int]:
    """The names, wrapped, and the number of columns that gives the fewest rows."""
    size, count = _size("legend.fontsize"), len(lines.names)
    em = size / 72
    room -= 0.4 * em
    names, widths = [], []
    for i, name in enumerate(lines.names):
        font = FontProperties(size=size, weight="bold" if i in lines.highlighted else None)
        names.append(_wrapped(name, min(room - (_HANDLE + _HANDLE_PAD) * em, 36 * em), font))
        widest = max(_width(line, font) for line in names[-1].split("\n"))
        widths.append(widest + (_HANDLE + _HANDLE_PAD + _COLUMN_GAP) * em)
    for rows in range(1, count):
        columns = math.ceil(count / rows)
        each, longer = divmod(count, columns)  # Matplotlib fills the first columns first
        starts = [k * each + min(k, longer) for k in range(columns + 1)]
        needed = sum(max(widths[a:b]) for a, b in pairwise(starts))
        if needed - _COLUMN_GAP * em <= room:
            return names, columns
    return names, 1


def _wrapped(text: str, room: float, font: FontProperties) -> str:
    lines, space = [""], _width("x x", font) - _width("xx", font)
    used = 0.0
    for word in filter(None, _BREAKS.split(text)):
        if lines[-1] and used + space + _width(word, font) <= room:
            lines[-1] += f" {word}"
            used += space + _width(word, font)
            continue
        lines += [""] * bool(lines[-1])
        while len(word) > 1 and _width(word, font) > room:
            cut = max(1, min(len(word) - 1, int(0.9 * len(word) * room / _width(word, font))))
            while cut > 1 and _width(word[:cut], font) > room:
                cut -= 1
            lines[-1:], word = [word[:cut], ""], word[cut:]
        lines[-1], used = word, _width(word, font)
    return "\n".join(lines)


def _width(text: str, font: FontProperties) -> float:
    """In inches, with a reserve for other renderers."""
    return 1.02 * _points(text, font, mpl.font_manager.findfont(font)) / 72


@cache
def _points(text: str, font: FontProperties, _file: str) -> float:
    return text_to_path.get_text_width_height_descent(text, font, ismath=False)[0]


def _size(key: Any) -> float:
    return FontProperties(size=mpl.rcParams[key]).get_size_in_points()


def _drop_ligatures(sheet: Sheet) -> None:
    """For the "fi" of "profile", Matplotlib 3.11 would embed the font a second time."""
    texts = [*sheet.texts, *(text for legend in sheet.legends for text in legend.get_texts())]
    for text in texts + [ax.title for ax in sheet.axes]:
        if hasattr(text, "set_fontfeatures"):
            text.set_fontfeatures(["-liga"])
