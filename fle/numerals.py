"""Reads a number as programs in any language print it."""

import math
import re
from contextlib import suppress

# Fortran writes 1.5D+00, and leaves out the letter when the exponent has three digits.
_FORTRAN = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[dq]([+-]?\d+)|([+-]\d{3}))", re.ASCII)
_NOT_A_NUMBER = re.compile(r"[+-]?(?:[qs]?nan[qs]?(?:\(\w*\))?|na)")  # C's nan(ind), R's NA


def read_number(word: str) -> float:
    text = word.lower()
    if match := _FORTRAN.fullmatch(text):
        if match[2] or "." in match[1]:  # 100-200 is a range
            return float(f"{match[1]}e{match[2] or match[3]}")
    elif _NOT_A_NUMBER.fullmatch(text):
        return math.nan
    elif "_" not in text:  # which float() would skip
        with suppress(ValueError):
            return float(text)
    raise ValueError(f"{word[:60]!r} is not a number")
