"""Runs a sample of stored runs again, to show that the code still gives them."""

import json
import math
import random
from collections import defaultdict
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from experiments.common.job import FAILED, Job, conditions_of, describe
from experiments.common.progress import counted, say
from experiments.common.record import Record
from experiments.inputs import resolve
from experiments.running import pool
from experiments.scoring.comparison import Stored
from fle import _system
from fle.checks import whole_number
from fle.objective import Vector

# Rounding differs between machines, and differences amplify it at every iteration. So only the
# start of a run is judged, and a few runs may part from their record even there.
_TOLERANCE = 1e-4
_MAY_DIFFER = 0.4
_WHOLE_RUN_SECONDS = 5.0
_SHORT_BUDGET = 10  # times n + 1, for runs that took longer


def verify(stored: Stored, sample: int, seed: int, *, exact: bool) -> bool:
    whole_number("--sample", sample, least=1)
    by_solver: dict[str, list[Record]] = defaultdict(list)
    for solver, record in stored.runs:
        if record.status not in FAILED and record.evals:
            by_solver[solver].append(record)

    passed, chosen = not stored.warnings(), {}
    for solver, records in by_solver.items():
        random.Random(seed).shuffle(records)
        try:
            chosen[solver] = _sample(records, sample)
        except (ValueError, ImportError) as reason:
            say(f"{solver}: not checked: {reason}")
    if not chosen:
        raise ValueError(f"none of the runs in {stored.folder} can be run again here")

    jobs = list({job.key: job for pairs in chosen.values() for job, _ in pairs}.values())
    with closing(pool.run_locally(jobs, _system.cores())) as finished:
        fresh = {record.identity.key: record for record in finished}
    for solver, pairs in chosen.items():
        outcomes = [(old, fresh[job.key]) for job, old in pairs]
        passed &= _judge(solver, outcomes, None if exact else pairs[0][0].solver.steady_for)
    return passed


def _sample(records: list[Record], size: int) -> list[tuple[Job, Record]]:
    """Take runs on built-in problems. Of a slow one, only the start is run."""
    solver = resolve.solver(records[0].identity.solver, Path.cwd())
    if str(solver.revision) != records[0].identity.revision:
        raise ValueError("it has changed since these runs; `fle run` makes them anew")
    pairs = []
    for record in records:
        run = record.identity
        if (problem := resolve.built_in_problem(run)) is None:
            continue
        conditions = conditions_of(run)
        job = Job(solver, json.loads(run.options), problem, conditions, run.seed, run.budget)
        if record.status == "timeout" or record.seconds > _WHOLE_RUN_SECONDS:
            short = min(run.budget, _SHORT_BUDGET * (run.n + 1))
            if solver.ignores_budget and (record.status != "timeout" or record.evals >= short):
                job = replace(job, budget=short)
            elif record.status == "timeout":
                continue
        pairs.append((replace(job, trace=record.trace, timeout=60 + 20 * record.seconds), record))
        if len(pairs) == size:
            break
    if not pairs:
        raise ValueError("its problems are a user's own, or have changed")
    return pairs


def _judge(solver: str, outcomes: list[tuple[Record, Record]], steady_for: int | None) -> bool:
    exact = steady_for is None
    same = _identical if steady_for is None else partial(_same_start, multiple=steady_for)
    differing = [old for old, new in outcomes if not same(old, new)]
    identical = sum(_identical(old, new) for old, new in outcomes)
    passed = len(differing) <= (0 if exact else _MAY_DIFFER * len(outcomes))
    print(
        f"{solver}: {'ok' if passed else 'FAILED'}: of {counted(len(outcomes), 'run')}, "
        f"{identical} identical, {len(outcomes) - identical - len(differing)} equal at the start "
        f"up to rounding, {len(differing)} different"
    )
    for record in differing:
        print(f"  differs: {describe(record.identity)}")
    return passed


def _identical(old: Record, new: Record) -> bool:
    old = old.until(new.identity.budget)
    return np.array_equal(old.evaluation, new.evaluation) and np.array_equal(
        old.observed, new.observed, equal_nan=True
    )


def _same_start(old: Record, new: Record, multiple: int) -> bool:
    """Compare the best value after each of the first evaluations."""
    if new.status in FAILED:
        return False
    last = min(multiple * (old.identity.n + 1), old.evals)
    floor = 1e-9 * abs(old.f0) if math.isfinite(old.f0) else 0.0
    a, b = _best_so_far(old, last), _best_so_far(new, last)
    return bool(np.allclose(a, b, rtol=_TOLERANCE, atol=floor))


def _best_so_far(record: Record, last: int) -> Vector:
    start, values = record.until(last), np.full(last, np.inf)
    values[start.evaluation - 1] = np.where(np.isfinite(start.value), start.value, np.inf)
    return np.minimum.accumulate(values)
