"""The solvers that have a name: built in, or announced by an installed package."""

from importlib.metadata import EntryPoint, entry_points

from fle.checks import unknown
from solvers import (
    cma_es,
    dfo_tr,
    fdlm,
    full_low,
    least_squares,
    nag_peers,
    newuoa,
    nomad,
    scipy_peers,
    spsa,
)
from solvers.plain import plain_solver
from solvers.solver import Solver

BUILT_IN = {
    solver.name: solver
    for solver in (
        full_low.FLE,
        full_low.BFGS_FD,
        full_low.PDS,
        dfo_tr.SOLVER,
        fdlm.SOLVER,
        nomad.SOLVER,
        full_low.ADAPTIVE,
        full_low.LEAST_SQUARES,
        scipy_peers.NELDER_MEAD,
        scipy_peers.COBYQA,
        scipy_peers.COBYLA,
        scipy_peers.SLSQP,
        scipy_peers.L_BFGS_B,
        scipy_peers.POWELL,
        least_squares.SOLVER,
        spsa.SOLVER,
        newuoa.SOLVER,
        nag_peers.PY_BOBYQA,
        cma_es.SOLVER,
        cma_es.WITH_SURROGATE,
        nag_peers.DFO_LS,
    )
}


def plugins() -> dict[str, EntryPoint]:
    found = {entry.name.lower(): entry for entry in entry_points(group="fle.solvers")}
    return {name: entry for name, entry in found.items() if name not in BUILT_IN}


def find(name: str) -> Solver:
    """Return a solver that can run here, or say what is wrong."""
    key = str(name).strip().lower()
    if key in BUILT_IN:
        BUILT_IN[key].check_available()
        return BUILT_IN[key]
    if entry := plugins().get(key):
        return plain_solver(key, entry.load, revision="")
    raise ValueError(unknown("solver", str(name), [*BUILT_IN, *plugins()]))
