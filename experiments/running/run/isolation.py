"""What the two ways to isolate a run have in common: `forking` and `spawning`."""

from typing import NamedTuple

from experiments.common.job import STATUSES
from experiments.running.run.child import END, ENDS
from fle import _system

POLL_MILLISECONDS = 50  # between two looks at a run's limits
CLEAN_UP_SECONDS = 1.0  # for a run that has ended to remove its files and semaphores


class Ending(NamedTuple):
    status: str
    message: str


def told(output: bytes) -> Ending | None:
    """The first ending that the run's processes have written in full."""
    text, end, _ = output.translate(bytes.maketrans(ENDS, END * len(ENDS))).partition(END)
    status, _, message = text.decode(errors="replace").partition("\n")
    if end and status not in STATUSES:  # after the stack of a child of the run that crashed
        return Ending("crashed", f"a process of the run crashed\n{status}\n{message}")
    return Ending(status, message) if end else None


def after_exit(exit_code: int, stack: bytes) -> Ending:
    """For a process that has gone without a word. `stack` is what faulthandler has written."""
    crash = _system.cause_of_crash(exit_code)
    cause = f"killed by {crash}" if crash else f"the process exited with code {exit_code}"
    frames = stack.decode(errors="replace").replace("\r", "").partition("\nExtension modules:")[0]
    return Ending("crashed", f"{cause}\n{frames}".strip())
