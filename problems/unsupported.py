"""Keeps problems with whole-number variables out of runs, since no solver is told of them.

To lift this, delete the file and its two uses, in `Conditions.check` and in `Problem`.
"""

from collections.abc import Iterator
from typing import NoReturn


def refuse_whole_numbers(name: str) -> NoReturn:
    raise ValueError(
        f"{name} has whole-number variables, and the harness cannot pass them to a solver; "
        "select problems without them"
    )


class RefusingDepends(tuple[str, ...]):
    """A `depends` that refuses when it is read, which a plan does for each of a user's problems."""

    problem_name: str

    def __iter__(self) -> Iterator[str]:
        refuse_whole_numbers(self.problem_name)
