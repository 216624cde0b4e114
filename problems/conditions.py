"""Noise and transforms as users name them, such as 'additive-stochastic:1e-3' or 'digits:4'."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from problems.problem import ProblemRef, suggestion


class Kind(NamedTuple):
    default: float | None  # None: it takes no number
    random: bool
    above: float = 0
    below: float = math.inf


NOISES = {
    "none": Kind(None, False),
    "additive-deterministic": Kind(1e-3, False),
    "additive-stochastic": Kind(1e-3, True),
    "additive-gaussian": Kind(1e-3, True),
    "multiplicative-deterministic": Kind(1e-3, False),
    "multiplicative-stochastic": Kind(1e-3, True),
    "multiplicative-gaussian": Kind(1e-3, True),
    "residual": Kind(1e-3, True),
}
# In the order in which they apply, whatever the order given.
TRANSFORMS = {
    "perturb": Kind(0.1, True),
    "rescale": Kind(10, True, above=1),
    "permute": Kind(None, True),
    "rotate": Kind(None, True),
    "move": Kind(1e4, True),
    "scale": Kind(1e6, False),
    "shift": Kind(1e3, False, above=-math.inf),
    "outliers": Kind(0.05, True, below=1),
    "single": Kind(None, False),
    "digits": Kind(6, False, below=18),
    "fail": Kind(0.05, True, below=1),
}
_CHANGING_VARIABLES = ("rescale", "permute", "rotate", "move", "single")


class Term(NamedTuple):
    name: str
    level: float | None

    def __str__(self) -> str:
        return self.name if self.level is None else f"{self.name}:{self.level!r}".removesuffix(".0")


@dataclass(frozen=True)
class Conditions:
    """One kind of noise and any number of transforms."""

    noise: Term = Term("none", None)
    transforms: tuple[Term, ...] = ()

    @classmethod
    def parse(cls, noise: str = "none", transforms: tuple[str, ...] = ()) -> "Conditions":
        terms = [_term("transform", text, TRANSFORMS) for text in transforms]
        names = [term.name for term in terms]
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f"transform {name!r} is given twice")
        terms.sort(key=lambda term: list(TRANSFORMS).index(term.name))
        return cls(_term("noise", noise, NOISES), tuple(terms))

    @property
    def noisy(self) -> bool:
        return self.noise.name != "none"

    @property
    def random(self) -> bool:
        return NOISES[self.noise.name].random or any(
            TRANSFORMS[term.name].random for term in self.transforms
        )

    @property
    def transforms_text(self) -> str:
        return ",".join(map(str, self.transforms))

    def check(self, problem: ProblemRef) -> None:
        """Refuse a problem to which these conditions cannot apply."""
        if self.noise.name == "residual" and not problem.has_residuals:
            raise ValueError(f"noise 'residual' needs residuals, and {problem.name} has none")
        for name, _ in self.transforms:
            if name in _CHANGING_VARIABLES and (problem.constraints or problem.has_integers):
                obstacle = "constraints" if problem.constraints else "integer variables"
                raise ValueError(f"{name!r} cannot apply to {problem.name}: it has {obstacle}")
        if problem.bounded and "rotate" in dict(self.transforms):
            raise ValueError(f"'rotate' cannot apply to {problem.name}: its bounds would be no box")


def _term(what: str, text: str, kinds: dict[str, Kind]) -> Term:
    name, colon, number = (part.strip() for part in text.lower().partition(":"))
    if name not in kinds:
        hint = suggestion(name, kinds) or f"; choose from: {', '.join(kinds)}"
        raise ValueError(f"unknown {what} {name!r}{hint}")
    kind = kinds[name]
    if kind.default is None:
        if colon:
            raise ValueError(f"{what} {name!r} takes no level, but got {text!r}")
        return Term(name, None)
    try:
        level = float(number if colon else kind.default)
    except ValueError:
        raise ValueError(f"the level of {what} {text!r} is not a number") from None
    if not kind.above < level < kind.below:
        raise ValueError(f"the level of {what} {text!r} must lie in ({kind.above}, {kind.below})")
    if name == "digits" and not level.is_integer():
        raise ValueError(f"{text!r} must give a whole number of digits")
    return Term(name, level)
