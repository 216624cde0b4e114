"""Runs jobs on a Dask cluster, each in the same isolation as on one machine."""

import pickle
from collections.abc import Generator, Sequence
from itertools import islice
from typing import Any

from experiments.common.job import Job
from experiments.common.progress import say
from experiments.common.record import Record
from experiments.running.pool import as_record
from experiments.running.remote import run_remotely
from experiments.running.supervisor import WorkerLost

_IN_FLIGHT = 2000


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
        """Yield records as they finish. Dask moves the jobs of a lost worker to another."""
        if not self._client.nthreads():
            say("Waiting for the cluster's first worker.")
        waiting, running = enumerate(jobs), {}
        finished = self._distributed.as_completed(loop=self._client.loop)

        def submit(count: int) -> None:
            for rank, job in islice(waiting, count):
                future = self._client.submit(
                    run_remotely, pickle.dumps(job), pure=False, priority=-rank
                )
                running[future] = job
                finished.add(future)

        submit(_IN_FLIGHT)
        for future in finished:
            job = running.pop(future)
            try:
                answer = future.result()
            except self._distributed.KilledWorker:
                answer = WorkerLost("every Dask worker that took this run died")
            except Exception as error:
                raise OSError(f"the cluster could not run {job}: {error!r}") from error
            yield as_record(job, answer)
            submit(1)

    def close(self) -> None:
        self._client.close()
