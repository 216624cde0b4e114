"""Follow a page of the manual as a reader would. CONTRIBUTING.md gives the rules for a page."""

import math
import re
from dataclasses import dataclass

NUMBER = re.compile(r"(?<![\w.])-?\d+(?:,\d{3})*\.?\d*(?:e[-+]?\d+)?")
# Rounding differs between machines, and changes a solver's path. So counts of evaluations move by
# some percent, and numbers that stand for "nearly zero" move by orders of magnitude.
RELATIVE_TOLERANCE, NEARLY_ZERO = 0.2, 1e-3


@dataclass(frozen=True)
class Block:
    note: str  # the HTML comment on the line above, if any
    language: str
    text: str

    @property
    def file_name(self):
        named = re.match(r"(?:#|%|//|!) (\S+\.\w+)\n", self.text)
        named = named or re.fullmatch(r"file: (\S+)", self.note)
        return named and named[1]


def blocks(page):
    pattern = r"^(?:<!-- ([^\n]*) -->\n)?```(\w*)\n(.*?)^```"
    found = re.findall(pattern, page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)
    return [Block(*parts) for parts in found]


def shows(shown, printed, *, check_numbers=True):
    """Whether the pieces of `shown` between its ellipses occur in `printed`, in their order."""
    printed_words = _words(printed)
    start = 0
    for piece in map(_words, shown.split("...")):
        for at in range(start, len(printed_words) - len(piece) + 1):
            pairs = zip(piece, printed_words[at : at + len(piece)], strict=True)
            if all(_same(ours, theirs, check_numbers) for ours, theirs in pairs):
                start = at + len(piece)
                break
        else:
            return False
    return True


def _words(text):
    """Split a text into numbers, words and signs, so that spaces and line breaks do not count."""
    words = re.findall(rf"{NUMBER.pattern}|\w+|\S", text.replace("\\", "/"))
    return [float(word.replace(",", "")) if NUMBER.fullmatch(word) else word for word in words]


def _same(ours, theirs, check_numbers):
    if isinstance(ours, float) and isinstance(theirs, float):
        close = math.isclose(ours, theirs, rel_tol=RELATIVE_TOLERANCE, abs_tol=NEARLY_ZERO)
        return close or not check_numbers
    return ours == theirs
