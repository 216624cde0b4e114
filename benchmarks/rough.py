"""Rugged surfaces, sampled quantum circuits and counts: python -m benchmarks.rough [SEED ...].

Each cell is the number of problems that a solver's returned point solves within 100(n+1)
evaluations, at τ = 1e-1 / 1e-2, with f_L the least such value. It is the mean over the seeds, each
of which draws other instances.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial, reduce
from typing import NamedTuple

import numpy as np
from numpy import cos, pi, sin

from fle.objective import Objective, Vector
from fle.status import Stop
from solvers import registry
from solvers.solver import Task

SOLVERS = ("fle-adaptive", "cma-es", "newuoa", "nelder-mead", "spsa", "fle")
TOLERANCES = np.array([1e-1, 1e-2])


class Case(NamedTuple):
    true: Callable[[Vector], float]
    seen: Callable[[Vector], float]
    x0: Vector


def _ackley(z: Vector) -> float:
    return -20 * np.exp(-0.2 * np.sqrt(z @ z / z.size)) - np.exp(cos(2 * pi * z).mean())


def _levy(z: Vector) -> float:
    w = 1 + z / 4
    inner = (w[:-1] - 1) ** 2 @ (1 + 10 * sin(pi * w[:-1] + 1) ** 2)
    return sin(pi * w[0]) ** 2 + inner + (w[-1] - 1) ** 2 * (1 + sin(2 * pi * w[-1]) ** 2)


def _schaffer(z: Vector) -> float:
    s = np.hypot(z[1:], z[:-1])
    return np.mean(np.sqrt(s) * (1 + sin(50 * s**0.2) ** 2))


def _bohachevsky(z: Vector) -> float:
    a, b = z[:-1], z[1:]
    return np.sum(a * a + 2 * b * b - 0.3 * cos(3 * pi * a) - 0.4 * cos(4 * pi * b))


_SURFACES = (  # each with the half-width of its usual domain
    (lambda z: np.sum(z * z - 10 * cos(2 * pi * z)), 5.12),  # Rastrigin
    (_ackley, 30),
    (lambda z: z @ z / 4000 - cos(z / np.sqrt(np.arange(1, z.size + 1))).prod(), 600),  # Griewank
    (_levy, 10),
    (_schaffer, 50),
    (_bohachevsky, 5),
    (lambda z: 0.1 * np.sqrt(z @ z) - cos(2 * pi * np.sqrt(z @ z)), 50),  # Salomon
    (lambda z: np.arange(1, z.size + 1) @ (z * z) - cos(25 * z).sum(), 3),  # a rippled bowl
    (lambda z: np.abs(z * sin(z) + 0.1 * z).sum(), 10),  # Alpine
    (lambda z: np.sum(z**4 - 16 * z * z + 5 * z), 5),  # Styblinski and Tang
)


def _placed(surface: Callable, Q: Vector, centre: Vector, x: Vector) -> float:
    return float(surface(Q @ (x - centre)))


def rugged(rng: np.random.Generator) -> Iterator[Case]:
    """Ten surfaces at n = 2, 5 and 10, shifted, and half of them rotated."""
    for surface, width in _SURFACES:
        for n in (2, 5, 10):
            Q = np.linalg.qr(rng.normal(size=(n, n)))[0] if rng.random() < 0.5 else np.eye(n)
            fun = partial(_placed, surface, Q, width * rng.uniform(-0.2, 0.2, n))
            yield Case(fun, fun, width * rng.uniform(-0.8, 0.8, n))


def _circuit(qubits: int, layers: int, shots: int, rng: np.random.Generator) -> Case:
    def term(pauli: Vector, sites: set[int]) -> Vector:
        return reduce(np.kron, [pauli if i in sites else np.eye(2) for i in range(qubits)])

    X, Z = np.eye(2)[::-1], np.diag([1.0, -1])
    terms = [term(Z, {i, i + 1}) for i in range(qubits - 1)] + [term(X, {i}) for i in range(qubits)]
    stacked, weights = np.array(terms), rng.uniform(0.5, 1.2, len(terms))
    entangler = np.array([(-1) ** (b & b >> 1).bit_count() for b in range(2**qubits)])

    def expectations(x: Vector) -> Vector:
        state = np.eye(2**qubits)[0]
        for layer in x.reshape(layers, qubits) / 2:
            state = state * entangler
            for i, (c, s) in enumerate(zip(cos(layer), sin(layer), strict=True)):
                state = (np.array([[c, -s], [s, c]]) @ state.reshape(2**i, 2, -1)).ravel()
        return stacked @ state @ state

    def sampled(x: Vector) -> float:
        ups = rng.binomial(shots, np.clip((1 + expectations(x)) / 2, 0, 1))
        return float(weights @ (2 * ups / shots - 1))

    n = qubits * layers
    x0 = rng.uniform(-pi, pi, n) if rng.random() < 0.5 else rng.normal(0, 0.1, n)
    return Case(lambda x: float(weights @ expectations(x)), sampled, x0)


def circuits(rng: np.random.Generator) -> Iterator[Case]:
    """The energy of an Ising chain after layers of Ry and CZ gates, from 100 or 1000 shots."""
    for shots in (100, 100, 1000, 1000):
        for qubits, layers in ((2, 2), (3, 2), (4, 2), (3, 3), (4, 3)):
            yield _circuit(qubits, layers, shots, rng)


def _errors(n: int, m: int, rng: np.random.Generator) -> Callable[[Vector], float]:
    A = rng.normal(size=(m, n)) * rng.uniform(0.5, 2, n)
    labels = A @ rng.normal(size=n) + 0.3 * rng.normal(size=m) > -1
    return lambda x: float(np.sum((A @ x > -1) != labels))


def _choices(n: int, m: int, rng: np.random.Generator) -> Callable[[Vector], float]:
    tastes = rng.gumbel(size=(m, n + 1))

    def shares(x: Vector) -> Vector:
        return np.bincount((tastes + np.append(x, 0)).argmax(axis=1), minlength=n + 1) / m

    target = shares(rng.normal(size=n))
    return lambda x: float(np.sum((shares(x) - target) ** 2))


def counts(rng: np.random.Generator) -> Iterator[Case]:
    """The errors of a linear classifier, and the misfit of simulated choices."""
    for make in (_errors, _choices):
        for m in (200, 1000):
            for n in (2, 3, 5, 8, 10):
                fun = make(n, m, rng)
                yield Case(fun, fun, (np.zeros(n), np.ones(n), rng.normal(size=n))[rng.integers(3)])


def returned(name: str, case: Case, seed: int) -> float:
    solver, f, answers = registry.find(name), Objective(case.seen, 100 * (case.x0.size + 1)), []
    task = Task(f, case.x0.copy(), seed, report=lambda x: answers.append(x.copy()))
    with suppress(Stop):
        solver.run(task, solver.configure({}))
    return case.true(answers[-1] if answers else f.best_x)


def main(*seeds: str) -> None:
    print(f"| Kind | Problems | {' | '.join(SOLVERS)} |\n|---|{'--:|' * (len(SOLVERS) + 1)}")
    numbers = [int(seed) for seed in seeds or ("0", "1", "2")]
    for kind in (rugged, circuits, counts):
        solved = []
        for seed in numbers:
            for case in kind(np.random.default_rng(seed)):
                values = np.array([returned(name, case, seed) for name in SOLVERS])
                f_L = np.nanmin(values)
                solved.append(values[:, None] - f_L <= TOLERANCES * (case.true(case.x0) - f_L))
        cells = [f"{a:.1f} / {b:.1f}" for a, b in np.sum(solved, axis=0) / len(numbers)]
        print(f"| {kind.__name__} | {len(solved) // len(numbers)} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
