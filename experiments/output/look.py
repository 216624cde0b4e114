"""How a figure is to look, and where it goes: width, style, highlight, caption and file."""

import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import matplotlib as mpl
import matplotlib.style
from matplotlib.backends.backend_pgf import LatexError

from experiments.common.progress import say
from experiments.common.table import Table
from experiments.common.textfile import read_text
from experiments.output.flags import KINDS
from fle.checks import unknown
from profiles.lines import Lines
from profiles.panels import AnyPanel
from profiles.sheet import FORMATS, Sheet, compose
from profiles.styles import Style

_PER_INCH = {"cm": 2.54, "mm": 25.4, "in": 1, "pt": 72.27, "bp": 72}  # pt as in TeX
_LENGTH = re.compile(r"(\d*[.,]?\d+) *(cm|mm|in|pt|bp)(?:ch|ches)?", re.ASCII)
_WIDTHS = (4, 150)  # cm
_COMMENT = re.compile(r'("[^"]*")|#.*')


@dataclass(frozen=True)
class Look:
    kind: str = ""  # none: performance profiles above data profiles
    highlight: Sequence[str] = ()  # ids
    width: float | None = None  # inches
    style: Mapping[str, Any] = field(default_factory=dict)
    caption: bool = True
    show: Sequence[str] = ()  # the logged names to draw; none: all

    @classmethod
    def parse(
        cls,
        kind: str | None,
        highlight: Sequence[str],
        width: Any,
        style: Any,
        caption: bool,
        show: Any = None,
    ) -> "Look":
        word = re.sub(r"[ _]", "-", kind.strip()) if isinstance(kind, str) else kind
        kind = "" if kind is None else Table({"kind": word}, ("kind",)).word("kind", KINDS, "")
        inches = None if width is None else _inches(str(width))
        settings = {} if style is None else _style(style)
        given = Table({"show": show}, ("show",)).texts("show")
        names = tuple(Table({"show": ",".join(given)}, ("show",)).texts("show"))
        if names and (kind := kind or "log") != "log":
            raise ValueError(f"--show chooses logged names, so it does not go with {kind!r}")
        return cls(kind, tuple(highlight), inches, settings, caption, names)

    def sheet(
        self,
        panels: Sequence[AnyPanel],
        columns: int,
        solvers: Mapping[str, tuple[str, Style]],
        caption: str,
        stacked: int = 1,
    ) -> Sheet:
        """`solvers` gives the legend and the style of each id."""
        names, styles = zip(*solvers.values(), strict=True)
        highlighted = [i for i, solver in enumerate(solvers) if solver in self.highlight]
        lines = Lines(names, styles, highlighted)
        sheet = compose(
            panels, columns, lines, caption * self.caption, self.width, self.style, stacked
        )
        sheet.caption = caption
        return sheet

    def recoloured(self, styles: list[Style]) -> list[Style]:
        """With the colours of the style file, if it has any."""
        cycle = self.style.get("axes.prop_cycle")
        if not (colors := cycle and cycle.by_key().get("color")):
            return styles
        colors = [mpl.colors.to_hex(color) for color in colors]
        return [style._replace(color=colors[i % len(colors)]) for i, style in enumerate(styles)]

    def pairs(self, ids: Sequence[str]) -> list[tuple[int, int]]:
        """For log-ratio profiles: the highlighted or first solver, against each other one."""
        if len(ids) < 2:
            raise ValueError("a log-ratio profile needs two solvers")
        first = next((ids.index(solver) for solver in self.highlight if solver in ids), 0)
        return [(first, other) for other in range(len(ids)) if other != first]


def checked_file(out: str | Path) -> Path:
    path = Path(out).expanduser()
    if path.suffix[1:].lower() not in FORMATS or path.is_dir():
        endings = ", ".join(f".{ending}" for ending in FORMATS)
        raise ValueError(f"cannot draw into {path}: name a file that ends in one of {endings}")
    return path


def save(sheet: Sheet, path: Path, **options: Any) -> None:
    """A failure to draw leaves an earlier file as it was."""
    content, kind = io.BytesIO(), path.suffix[1:].lower()
    try:
        sheet.savefig(content, format=kind, **options)
    except (RuntimeError, LatexError) as error:
        if kind != "pgf":
            raise
        raise ValueError(f"a PGF file needs a working LaTeX to measure its text: {error}") from None
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.getvalue())


def _inches(text: str) -> float:
    if not (match := _LENGTH.fullmatch(text.strip().lower())):
        raise ValueError(
            f"cannot read the width {text!r}; give a unit, as in 8.4cm, 84mm, 3.3in or 239pt"
        )
    inches = float(match[1].replace(",", ".")) / _PER_INCH[match[2]]
    if not _WIDTHS[0] <= round(2.54 * inches, 6) <= _WIDTHS[1]:
        raise ValueError(f"the width must be from {_WIDTHS[0]} to {_WIDTHS[1]} cm, not {text}")
    return inches


def _style(given: Any) -> dict[str, Any]:
    """A style file, the name of one of Matplotlib's styles, or a mapping of its settings."""
    settings = mpl.RcParams()
    if isinstance(given, Mapping):
        entries = [("style", key, value) for key, value in given.items()]
    elif (path := Path(given).expanduser()).suffix == ".mplstyle" or path.is_file():
        entries = []
        for number, line in enumerate(read_text(path).splitlines(), start=1):
            key, colon, value = _COMMENT.sub(r"\1", line).strip().partition(":")
            if key and not colon:
                raise ValueError(f"{path}, line {number}: expected 'key: value', not {key!r}")
            if key:
                entries.append((f"{path}, line {number}", key.strip(), value.strip().strip('"')))
    elif str(given) in mpl.style.library:
        return _style(mpl.style.library[str(given)])
    else:
        raise ValueError(unknown("style", str(given), mpl.style.available) + " (nor is it a file)")
    for place, key, value in entries:
        if key not in settings.validate:
            hint = unknown("key", key, settings.validate).partition("; choose from")[0]
            raise ValueError(f"{place}: {hint}")
        try:
            settings[key] = value
        except ValueError as error:
            hint = ' (# starts a comment: write "#ff0000" in quotes)' * (value == "")
            raise ValueError(f"{place}: {error}{hint}") from None
    if settings.get("text.usetex"):
        say("The style's text.usetex is ignored; a .pgf file has its text set by your document.")
    return {key: settings[key] for _, key, _ in entries if key != "backend"}
