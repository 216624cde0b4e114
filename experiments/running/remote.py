"""What a Dask worker runs. Like `supervisor`, it imports little of the project."""

import threading
from typing import Any

from experiments.inputs.usercode.shadowing import ours_first

with ours_first():
    from experiments.running.supervisor import Preloads, Slot, WorkerLost

_IDLE_SECONDS = 2.0

_idle: dict[Slot, threading.Timer] = {}
_lock = threading.Lock()


def run_remotely(job: bytes, preloads: Preloads) -> bytes | WorkerLost:
    from distributed import get_worker

    worker: Any = get_worker()
    task = worker.state.tasks.get(worker.get_current_task())
    slot = _take()
    try:
        # Dask cannot stop a running task; it marks it when the batch has gone.
        answer = slot.run(job, preloads, lambda: task is None or task.state == "cancelled")
    except BaseException:
        slot.close()
        raise
    _keep_for_a_while(slot)
    return answer


def _take() -> Slot:
    with _lock:
        if not _idle:
            return Slot()
        slot, timer = _idle.popitem()
    timer.cancel()
    return slot


def _keep_for_a_while(slot: Slot) -> None:
    """The next job saves the start of a process; after the last one, none is left behind."""

    def expire() -> None:
        with _lock:
            if _idle.pop(slot, None) is not None:
                slot.close()

    timer = threading.Timer(_IDLE_SECONDS, expire)
    timer.daemon = True
    with _lock:
        _idle[slot] = timer
    timer.start()
