"""A run's own side of its process: how it is watched, and how it ends. It imports little."""

import atexit
import gc
import io
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NoReturn

from experiments.common.privacy import current_traceback
from experiments.inputs.watching import witness
from fle.status import Stop

Finish = Callable[[str, str], NoReturn]

# What follows a run's last words: its process may still act, or must clean up, or can do nothing
# more, or is fit for another run.
END, END_BUT_WAIT, END_FOR_GOOD, END_AND_READY = b"\0", b"\1", b"\2", b"\3"
ENDS = END + END_BUT_WAIT + END_FOR_GOOD + END_AND_READY

_SITE = str(Path(witness.__file__).with_name("site"))


class Child:
    """`send` passes bytes to the worker."""

    def __init__(self, send: Callable[[bytes], None]) -> None:
        self._send = send
        self._pid = os.getpid()
        self._must_clean_up: Callable[[], bool] = lambda: False

    @property
    def is_run(self) -> bool:
        """False in a process that the solver has forked."""
        return os.getpid() == self._pid

    def outcome(
        self, work: Callable[[], str | None], *self_explanatory: type[Exception]
    ) -> tuple[str, str]:
        """The status and message of a run. The given errors need no traceback."""
        try:
            ending = "stopped", work() or ""
        except Stop as stop:
            ending = "stopped", stop.message
        except SystemExit as exit_:
            ending = "crashed", f"the solver called exit({exit_.code!r})\n{current_traceback()}"
        except self_explanatory as error:
            ending = "error", str(error)
        except BaseException:
            ending = "error", current_traceback()
        if not self.is_run:
            os._exit(0)
        return ending

    def watch(self, journal: Path) -> None:
        """From now on, note in the journal what this process and its Pythons use."""
        os.environ[witness.JOURNAL] = str(journal)
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [_SITE, os.getenv("PYTHONPATH")]))
        watcher, exit_functions = witness.Witness(str(journal)), atexit._ncallbacks()
        watcher.install()
        self._must_clean_up = lambda: watcher.left_traces or atexit._ncallbacks() > exit_functions

    def finish(self, status: str, message: str) -> NoReturn:
        """End the run and its process, from any of its threads or forked processes."""
        try:
            must_clean_up = self.is_run and self._must_clean_up()
            is_alone = self.is_run and threading.active_count() == 1
            end = END_BUT_WAIT if must_clean_up else END_FOR_GOOD if is_alone else END
            self.tell(status, message, end)
            if must_clean_up:
                _exit_as_python_would()
        finally:
            os._exit(0)

    def tell(self, status: str, message: str, end: bytes) -> None:
        with suppress(Exception):
            sys.stdout.flush()
            sys.stderr.flush()
        self._send(f"{status}\n{message}".encode(errors="replace").translate(None, ENDS) + end)


@contextmanager
def unwatched_afterwards() -> Iterator[None]:
    """Undo `Child.watch`, in a process that goes on to other runs."""
    before = {name: os.getenv(name) for name in (witness.JOURNAL, "PYTHONPATH")}
    try:
        yield
    finally:
        witness.dismiss()
        for name, value in before.items():
            os.environ.pop(name, None)
            os.environ.update({} if value is None else {name: value})


def _exit_as_python_would() -> None:
    """Flush the run's logs, and remove its temporary folders."""
    for item in gc.get_objects():  # only the run's own: those from before it are frozen
        if type(item) in (io.TextIOWrapper, io.BufferedWriter, io.BufferedRandom):
            with suppress(Exception):
                item.flush()
    atexit._run_exitfuncs()
