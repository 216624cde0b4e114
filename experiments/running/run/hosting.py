"""A run in a process of `spawned` that has imported the whole harness."""

import threading
from pathlib import Path
from typing import NamedTuple

from experiments.common.job import Job
from experiments.running.run.child import END_AND_READY, Child, unwatched_afterwards
from experiments.running.run.execute import execute
from experiments.running.run.meter import TraceBuffer


class Work(NamedTuple):
    job: Job
    buffer_name: Path
    journal: Path
    is_reused: bool  # whether other runs may follow in this process

    def __call__(self, child: Child) -> None:
        job = self.job
        buffer = TraceBuffer(job.budget, log_all=job.trace == "all", shared_as=self.buffer_name)
        if not self.is_reused:
            child.finish(*execute(job, None, buffer, self.journal, child))
        with unwatched_afterwards():
            status, message = execute(job, None, buffer, self.journal, child)
        if threading.active_count() > 1:  # it could go on into the next run
            child.finish(status, message)
        buffer.close()
        child.tell(status, message, END_AND_READY)
