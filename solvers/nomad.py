"""NOMAD 4 through PyNomadBBO.

NOMAD keeps its random state between calls, swallows exceptions and can crash, so each run gets a
process of its own. That process only proposes points; the objective is evaluated here.
"""

import json
import math
import os
import subprocess
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fle.objective import Vector
from fle.status import Status, Stop
from solvers.adapting import guarded
from solvers.solver import Library, Solver, Task

_MODEL_FREE = (
    "QUAD_MODEL_SEARCH no",
    "NM_SEARCH no",
    "DIRECTION_TYPE ORTHO 2N",
    "EVAL_QUEUE_SORT DIR_LAST_SUCCESS",
)
_SEEDS = 100_003  # NOMAD takes time in proportion to the seed to set it
_MESH_CONVERGED, _STOPPED_BY_CALLBACK = 1, -5  # values of its run_flag
_NO_LIMIT = 2**31 - 1
# If all variables are whole numbers, its mesh never converges, and it circles among points that it
# has seen. After about a hundred such iterations NOMAD 4.6 can crash.
_MAX_IDLE_ITERATIONS = 20


@dataclass(frozen=True)
class Options:
    model_free: bool = False


def solve(task: Task, options: Options) -> str:
    m_ineq, m_eq = task.constraints.counts if task.constraints else (0, 0)
    parameters = [
        f"BB_OUTPUT_TYPE OBJ{' PB' * m_ineq}{' EQPB' * m_eq}",
        *["MADSPIP_OPTIMIZATION yes"] * (m_eq > 0),  # its help advises that for equalities
        f"MAX_BB_EVAL {min(task.f.max_evals + 1, _NO_LIMIT)}",  # the gate stops it first
        "DISPLAY_DEGREE 0",
        f"SEED {task.seed % _SEEDS}",
        *(_MODEL_FREE if options.model_free else ()),
    ]
    if task.bounds is not None:
        parameters += _bound("LOWER_BOUND", task.bounds[0]) + _bound("UPPER_BOUND", task.bounds[1])
    if task.integrality is not None:
        parameters.append(f"BB_INPUT_TYPE ( {' '.join(np.where(task.integrality, 'I', 'R'))} )")
    max_idle = None
    if task.integrality is not None and task.integrality.all():
        # Its own limit on circling follows the budget, which must not change a run's points.
        parameters.append(f"MAX_EVAL {_NO_LIMIT}")
        max_idle = _MAX_IDLE_ITERATIONS
    flag, reason = _optimize(task, 1 + m_ineq + m_eq, parameters, max_idle)
    if flag == _STOPPED_BY_CALLBACK and max_idle:
        raise Stop(Status.STALLED, f"NOMAD proposed no new point in {max_idle} iterations.")
    if flag != _MESH_CONVERGED:
        raise Stop(Status.LIBRARY_FAILED, f"NOMAD ended with the flag {flag}: {reason}")
    return reason


def _optimize(
    task: Task, outputs: int, parameters: list[str], max_idle: int | None
) -> tuple[int, str]:
    """Return NOMAD's flag, and its reason for stopping."""
    x0 = task.x0
    request = json.dumps(
        {"x0": x0.tolist(), "outputs": outputs, "parameters": parameters, "max_idle": max_idle}
    )
    with subprocess.Popen(
        [sys.executable, "-P", str(Path(__file__).with_name("nomad_process.py"))],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"OMP_NUM_THREADS": "1"},
    ) as nomad:
        assert nomad.stdin is not None and nomad.stdout is not None
        try:
            nomad.stdin.write(request.encode() + b"\n")
            nomad.stdin.flush()
            while (tag := nomad.stdout.read(1)) == b"x":
                x = np.frombuffer(nomad.stdout.read(8 * x0.size))
                values = np.hstack(
                    [task.f(x), *(task.constraints.values(x) if task.constraints else ())]
                )
                nomad.stdin.write(values.tobytes())
                nomad.stdin.flush()
            if tag != b".":
                raise RuntimeError(f"NOMAD's process died with exit code {nomad.wait()}")
            flag, reason = json.load(nomad.stdout)
            return flag, reason.strip()
        finally:
            nomad.kill()


def _bound(name: str, values: Vector) -> list[str]:
    entries = [repr(value) if math.isfinite(value) else "-" for value in values.tolist()]
    return [f"{name} ( {' '.join(entries)} )"] if set(entries) != {"-"} else []


class _Nomad(Solver):
    def prepare(self) -> None:
        """Only NOMAD's own process imports the library."""

    def expected_seconds(self, n: int, budget: int, options: Mapping[str, Any]) -> float:
        if options.get("model_free"):
            return 0.1 + budget * 4e-6 * max(n, 20)
        return 0.1 + super().expected_seconds(n, budget, options)


SOLVER = _Nomad(
    "nomad",
    "NOMAD",
    guarded(solve),
    Options,
    revision=1,
    random=True,
    takes_bounds=True,
    takes_constraints=True,
    takes_integrality=True,
    library=Library("PyNomad", "PyNomadBBO"),
    seconds_per_eval=1.5e-2,
    growth=1.2,
    stops_after=300,
)
