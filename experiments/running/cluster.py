"""Runs jobs on a Dask cluster, each in the same isolation as on one machine."""

import pickle
from collections import Counter
from collections.abc import Generator, Iterable, Sequence
from itertools import islice
from typing import Any

from experiments.common.job import Job
from experiments.common.progress import say
from experiments.common.record import Record
from experiments.running.pool import as_record, grouped
from experiments.running.remote import run_remotely

_IN_FLIGHT = 2000
_MAX_LOSSES = 3  # each after Dask's own three retries


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise ImportError(
                "--scheduler needs Dask: pip install '.[cluster]' in the checkout, "
                "or pip install 'dask[distributed]'"
            ) from None
        self._distributed: Any = distributed
        try:
            self._client = self._distributed.Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ValueError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        self.workers = max(1, sum(self._client.nthreads().values()))

    def run(self, jobs: Sequence[Job]) -> Generator[Record, None, None]:
        """Yield records as they finish. A job whose workers keep dying yields none."""
        if not self._client.nthreads():
            say("Waiting for the cluster's first worker.")
        queue, running, losses = grouped(jobs), {}, Counter[int]()
        ranks = iter(range(len(queue)))
        finished = self._distributed.as_completed(loop=self._client.loop)

        def submit(some: Iterable[int]) -> None:
            for rank in some:
                job, preloads = queue[rank]
                future = self._client.submit(
                    run_remotely, pickle.dumps(job), preloads, pure=False, priority=-rank
                )
                running[future] = rank
                finished.add(future)

        submit(islice(ranks, _IN_FLIGHT))
        for future in finished:
            job = queue[rank := running.pop(future)][0]
            try:
                record = as_record(job, future.result())
            except self._distributed.KilledWorker:
                # Dask blames every task that waited on a lost worker, but a run has a process of
                # its own: the cause is outside, such as a wall-time limit.
                record = None
            except Exception as error:
                raise OSError(f"the cluster could not run {job}: {error!r}") from error
            if record is None or (not losses[rank] and _ended_from_outside(record)):
                losses[rank] += 1
                if losses[rank] <= _MAX_LOSSES:
                    submit([rank])
                    continue
                say(f"Left missing, since the Dask workers that took it kept dying: {job}")
            else:
                yield record
            submit(islice(ranks, 1))

    def close(self) -> None:
        self._client.close()


def _ended_from_outside(record: Record) -> bool:
    """A batch system that takes a node back signals all its processes, perhaps the run's first."""
    causes = ("killed by signal SIGTERM", "killed by signal SIGKILL", "the worker died")
    return record.status == "crashed" and record.message.startswith(causes)
