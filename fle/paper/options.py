"""The constants of the method. The defaults are those of the paper's section 4.1."""

from dataclasses import dataclass
from typing import Any

from fle.checks import choice, number


@dataclass(frozen=True)
class Options:
    # Full-Eval: Algorithms 2 and 5
    full_eval: Any = choice("auto", "bfgs", "lbfgs", "trust-region", or_function=True)
    h: float = number(0.0)  # 0: the square root of the objective's precision
    c: float = number(1e-8, above=0, below=1)
    beta_bar: float = number(1.0, above=0)
    tau: float = number(0.5, above=0, below=1)
    eps_c: float = number(1e-10, below=1)
    memory: int = number(10, least=1)

    # The switch (2.2) and the forcing function (4.1)
    gamma: float = number(1.0)  # 0: no condition (2.2)
    gamma_1: float = number(1e-5, above=0)
    gamma_2: float = number(1e-3, above=0)

    # Low-Eval: Algorithms 3 and 6
    low_eval: Any = choice("pds", "gaussian", or_function=True)
    alpha_0: float = number(1.0, above=0)
    lambda_: float = number(2.0, least=1)
    theta: float = number(0.5, above=0, below=1)

    # The criticality step: Algorithm 4
    criticality: bool = False
    u_g: float = number(1.0, above=0)
    omega: float = number(0.5, above=0, below=1)

    # Stopping; at 0 the method goes on while it can move
    xtol: float = number(1e-8)
    gtol: float = number(1e-7)

    @property
    def unconstrained_only(self) -> bool:
        return self.full_eval == "trust-region" or self.low_eval == "gaussian"

    def rho(self, alpha: float) -> float:
        """The forcing function (4.1)."""
        return min(self.gamma_1, self.gamma_2 * alpha * alpha)
