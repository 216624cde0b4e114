"""Line styles that differ in marker as well as colour, so that they survive greyscale."""

from collections.abc import Sequence
from itertools import count
from typing import NamedTuple


class Style(NamedTuple):
    color: str
    marker: str
    dashes: tuple[float, ...] = ()
    filled: bool = False


# The colours and markers of the paper's section 5, and one for the adaptive variant.
_RESERVED = {
    "fle": Style("#0033ee", "s"),
    "bfgs-fd": Style("#000000", "^"),
    "pds": Style("#e01010", "o"),
    "dfo-tr": Style("#e010e0", "v"),
    "fdlm": Style("#30b0f0", "*"),
    "nomad": Style("#10a020", "<"),
    "fle-adaptive": Style("#f08000", "D", filled=True),
}
_COLORS = (
    "#8c564b", "#7b3fb0", "#008080", "#8a8a00", "#606060", "#d04070",
    "#305080", "#c09000", "#005a20", "#9080e0", "#800020",
)  # fmt: skip
_MARKERS = (">", "P", "X", "p", "d", "h", "o", "s", "^")
_DASHES = ((4, 1.5), (1, 1.2), (5, 1.2, 1, 1.2), (8, 2), (3, 1, 1, 1, 1, 1))


def styles(solvers: Sequence[str]) -> list[Style]:
    """One style per solver name; a name that repeats gets a new style."""
    reserved, spare = dict(_RESERVED), map(_spare, count())
    names = (str(solver).lower() for solver in solvers)
    return [reserved.pop(name) if name in reserved else next(spare) for name in names]


def _spare(i: int) -> Style:
    color, dashes = _COLORS[i % len(_COLORS)], _DASHES[i % len(_DASHES)]
    lap, marker = divmod(i, len(_MARKERS))
    return Style(color, _MARKERS[marker], dashes, filled=lap % 2 == 1)
