"""Budgets of evaluations: 500, 2000n or 100(n+1)."""

import re
from dataclasses import dataclass
from typing import Any

MAX_BUDGET = 100_000_000

_FORM = re.compile(
    r" *(\d{1,12}(?:_\d{3})*|\d(?:\.\d{1,9})?e\+?\d)? *(?:\*? *(n|\( *n *\+ *1 *\)))? *", re.ASCII
)


@dataclass(frozen=True)
class Budget:
    count: int
    unit: str  # "", "n" or "(n+1)"

    @classmethod
    def parse(cls, given: Any) -> "Budget":
        text = f"{given:.0f}" if isinstance(given, float) and given.is_integer() else str(given)
        match = _FORM.fullmatch(text.lower())
        if not match or not any(match.groups()):
            raise ValueError(f"cannot read the budget {given!r}; write 500, 2000n or 100(n+1)")
        count = float(match[1] or 1)
        if not (1 <= count <= MAX_BUDGET and count.is_integer()):
            raise ValueError(
                f"the budget {given!r} must be a whole number from 1 to {MAX_BUDGET:,}"
            )
        return cls(int(count), (match[2] or "").replace(" ", ""))

    def at(self, n: int) -> int:
        return self.count * {"": 1, "n": n, "(n+1)": n + 1}[self.unit]

    def __str__(self) -> str:
        return f"{self.count}{self.unit}"
