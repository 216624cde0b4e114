"""Linux and macOS. The docstrings here also say what the names in `windows.py` must do."""

import codecs
import ctypes
import errno
import fcntl
import mmap
import os
import select
import shlex
import shutil
import signal
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import Any, BinaryIO, NoReturn, TypeVar

assert sys.platform != "win32"

T = TypeVar("T")

_IS_LINUX = sys.platform == "linux"
# The default comes first. The system libraries of macOS start threads, and may crash after a fork.
START_METHODS = ("fork", "spawn") if _IS_LINUX else ("spawn", "fork")
HAS_DEVICE_NAMES = False
TERMINATION_SIGNALS = (signal.SIGTERM, signal.SIGHUP)
CTRL_C_SECONDS = 1.0  # the longest that the main thread should wait in one go

_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36
_prctl = ctypes.CDLL(None).prctl if _IS_LINUX else None
_HARMLESS_THREADS = ("jemalloc_bg_thd",)  # pyarrow's, and so pandas's
_READ_BYTES = 1 << 16

# Files and locks


def replace(source: Path, target: Path, *, durable: bool = False) -> None:
    """Rename a file in one step, over any other of that name."""
    source.replace(target)
    if durable:
        sync_folder(target.parent)


def sync_folder(folder: Path) -> None:
    """Until then, a power cut may undo a rename and yet keep the deletions that followed it."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some network file systems
            raise
    finally:
        os.close(descriptor)


def when_not_in_use(action: Callable[[], T]) -> T:
    """Read, rename or delete a file that another process may have open, which here is no bar."""
    return action()


def try_lock(file: BinaryIO) -> bool:
    """Lock an open file until it is closed. Return False if someone else has locked it."""
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


# Starting and ending processes

_adopts_orphans = False
_roots: set[int] = set()  # of the trees that this process has started and not yet closed


class ProcessTree(subprocess.Popen[bytes]):
    """A process and all that it starts. Ctrl-C does not reach them; it is for this process."""

    def __init__(self, words: Sequence[str], **settings: Any) -> None:
        # A tree within a worker stays in its session, by which it is found if the worker is killed.
        self._is_session = settings.get("start_new_session", False)
        super().__init__(words, process_group=None if self._is_session else 0, **settings)
        _roots.add(self.pid)

    def members(self) -> list[int]:
        """The ids of its processes."""
        return _descendants(
            apart_from=_roots - {self.pid}, of=None if _adopts_orphans else self.pid
        )

    def kill(self) -> None:
        """End all its processes. Any thread may call this."""
        if self.pid in _roots:
            with suppress(OSError):
                os.killpg(self.pid, signal.SIGKILL)
            super().kill()  # it may have left its group

    def ask_to_end(self, seconds: float) -> None:
        """Once the root has exited, give the others this long to remove their semaphores."""
        deadline = time.monotonic() + seconds
        with suppress(OSError):  # raised as soon as none is left
            os.killpg(self.pid, signal.SIGTERM)
            while self.returncode is not None and time.monotonic() < deadline:
                os.waitpid(-self.pid, os.WNOHANG)
                time.sleep(0.001)

    def close(self) -> None:
        """End all its processes, and wait for that."""
        self.kill()
        if self._is_session and self.pid in _roots:
            _kill_session(self.pid)
        self.wait()
        _roots.discard(self.pid)
        while _adopts_orphans and (orphans := _descendants(apart_from=_roots)):
            kill_processes(orphans)


def _descendants(*, apart_from: Collection[int], of: int | None = None) -> list[int]:
    import psutil

    with suppress(psutil.Error):
        family = psutil.Process(of).children(recursive=True)
        others = {process.pid for process in family if process.pid in apart_from}
        for process in family:  # a parent comes before its children
            with suppress(psutil.Error):
                if process.ppid() in others:
                    others.add(process.pid)
        own = [process.pid for process in family if process.pid not in others]
        return own if of is None else [of, *own]
    return []


def kill_processes(pids: Collection[int]) -> None:
    """End these processes, and collect those that have become children of this one."""
    for pid in pids:
        with suppress(OSError):
            os.kill(pid, signal.SIGKILL)
    time.sleep(0.001)
    for pid in pids:
        with suppress(ChildProcessError):
            os.waitpid(pid, os.WNOHANG)


def _kill_session(leader: int) -> None:
    import psutil

    for pid in psutil.pids():
        with suppress(OSError):
            if os.getsid(pid) == leader:
                os.kill(pid, signal.SIGKILL)


def start_python(
    arguments: Sequence[str], environment: Mapping[str, str], **streams: Any
) -> tuple[ProcessTree, Connection]:
    """Start this Python, with a last argument from which it gets its end of the connection."""
    ours, theirs = Pipe()
    with theirs:
        tree = ProcessTree(
            [sys.executable, *arguments, str(theirs.fileno())],
            env=environment,
            pass_fds=[theirs.fileno()],
            start_new_session=not _is_started_by_us,
            **streams,
        )
    return tree, ours


_is_started_by_us = False


def inherited_connection(argument: str) -> Connection:
    """The other end of the connection that `start_python` returns."""
    global _is_started_by_us
    _is_started_by_us = True
    os.set_inheritable(int(argument), False)
    return Connection(int(argument))


def adopt_orphans() -> None:
    """Count whatever a child detaches as part of its tree. Only Linux can tell of those."""
    global _adopts_orphans
    if _prctl is not None:
        _adopts_orphans = _prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0) == 0


def _adopt_no_orphans() -> None:
    """A forked child adopts none, so it must not take its other children for a tree's orphans."""
    global _adopts_orphans
    _adopts_orphans = False


os.register_at_fork(after_in_child=_adopt_no_orphans)


def end_with_parent() -> None:
    """Let this process end if its parent is killed. macOS leaves that to the parent's parent."""
    if _prctl is not None:
        _prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL), 0, 0, 0)


def exit_with_children() -> NoReturn:
    """End the tree of which this process is the root."""
    try:
        os.killpg(0, signal.SIGKILL)
    finally:
        os._exit(1)


def cause_of_crash(exit_code: int) -> str | None:
    """What killed a process, such as "signal SIGSEGV"; None if it exited by itself."""
    if exit_code >= 0:
        return None
    number = -exit_code
    return f"signal {signal.Signals(number).name if number in list(signal.Signals) else number}"


def cores() -> int:
    """How many cores this process may use."""
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


# What the processes of a run share


def shared_memory(path: Path, size: int) -> mmap.mmap:
    """Zeroed memory, which every process gets that gives the same path while one still has it."""
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o600)
    try:
        os.ftruncate(descriptor, size)  # it takes no room until it is written
        return mmap.mmap(descriptor, size)
    finally:
        os.close(descriptor)


def listening_address(path: Path) -> str:
    """An address for a `Listener` that only this user can reach, given a path in such a folder."""
    return str(path)


def at_fork(before: Callable[[], None], after_in_child: Callable[[], None]) -> None:
    os.register_at_fork(before=before, after_in_child=after_in_child)


def lock_among_forks(descriptor: int) -> None:
    """Unlike a semaphore, this lock is given back when a pool kills its holder."""
    fcntl.lockf(descriptor, fcntl.LOCK_EX)


def unlock_among_forks(descriptor: int) -> None:
    fcntl.lockf(descriptor, fcntl.LOCK_UN)


def has_only_this_thread() -> bool:
    """Whether it is certain that a fork, which keeps no other thread, would miss none."""
    if threading.active_count() > 1 or not _IS_LINUX:
        return False
    # OpenBLAS ends its threads before a fork, so after one only those that matter are left.
    with warnings.catch_warnings(action="ignore"):
        if (pid := os.fork()) == 0:
            os._exit(0)
    os.waitpid(pid, 0)
    try:
        names = [task.read_text().strip() for task in Path("/proc/self/task").glob("*/comm")]
    except OSError:
        return False
    return sum(name not in _HARMLESS_THREADS for name in names) == 1


# Users' programs


def split_command(line: str) -> list[str]:
    """The words of a command, with quotes read as in this system's shell."""
    return shlex.split(line)


def join_command(words: Sequence[str]) -> str:
    """A line that can be pasted into this system's shell."""
    return shlex.join(words)


def program_file(path: Path) -> Path:
    """The file that a command means by this path."""
    return path


def is_executable(path: Path) -> bool:
    return os.access(path, os.X_OK) and path.is_file()


def check_program(name: str, path: Path, folder: Path) -> None:
    """Raise ValueError, with the cause, if this file would not start in `folder`."""
    if not is_executable(path):
        raise ValueError(
            f"the program {name!r} is not executable; compile it, name its interpreter first, "
            f"or run chmod +x {name}"
        )
    if not os.access(path, os.R_OK):
        return
    # The system's own error for the following would say that the script does not exist.
    with path.open("rb") as file:
        start = file.read(256)
    if start.startswith(codecs.BOM_UTF8):
        raise ValueError(f"the program {name!r} starts with a byte-order mark; save it without")
    if not start.startswith(b"#!"):
        if 0 not in start:
            raise ValueError(
                f"the program {name!r} is text without a #! line; name its interpreter first"
            )
        return
    line = os.fsdecode(start[2:].partition(b"\n")[0])
    if line.endswith("\r"):
        raise ValueError(f"the #! line of the program {name!r} ends in CRLF; save it with LF")
    words = line.split() or [""]
    needed = str(folder / words[0])
    if Path(needed).name == "env" and len(words) == 2 and not words[1].startswith("-"):
        needed = words[1]
    if shutil.which(needed) is None:
        raise ValueError(f"the program {name!r} needs {needed}, which is not found")


class Streams:
    """A running program's three pipes, served so that neither side blocks the other.

    `executable` is the file that `words[0]` stands for, as this system would find it by itself.
    """

    def __init__(
        self,
        executable: Path,
        words: Sequence[str],
        folder: Path,
        on_error_output: Callable[[bytes], None],
    ) -> None:
        pipe = subprocess.PIPE
        self.process = subprocess.Popen(
            words,
            bufsize=0,
            cwd=folder,
            stdin=pipe,
            stdout=pipe,
            stderr=pipe,
        )
        streams = self.process.stdin, self.process.stdout, self.process.stderr
        self._streams = [stream for stream in streams if stream is not None]
        self._in, self._out, self._err = descriptors = [s.fileno() for s in self._streams]
        self.inodes = [os.fstat(descriptor).st_ino for descriptor in descriptors]
        self._poll = select.poll()  # select() refuses descriptors from 1024 on
        for descriptor in descriptors:
            os.set_blocking(descriptor, False)
        for descriptor in (self._out, self._err):
            self._poll.register(descriptor, select.POLLIN)
        self._on_error_output = on_error_output
        self._unsent = bytearray()
        self._has_output = True

    def send(self, text: bytes) -> None:
        """What does not fit is kept, since the program may print before it reads."""
        if not self._unsent:
            if not (text := text[self._write(text) :]):
                return
            self._poll.register(self._in, select.POLLOUT)
        self._unsent += text

    def receive(self, milliseconds: int) -> bytes | None:
        """Wait for its output. Return b"" if another pipe was served, and None if none was."""
        try:  # on a shared core, the program has mostly run already
            if chunk := os.read(self._out, _READ_BYTES):
                return chunk
        except BlockingIOError:
            pass
        # A program that has closed its output is about to exit.
        ready = dict(self._poll.poll(milliseconds if self._has_output else min(milliseconds, 1)))
        if self._err in ready and not self._read_errors():
            self._poll.unregister(self._err)
        if self._in in ready:
            del self._unsent[: self._write(self._unsent)]
            if not self._unsent:
                self._poll.unregister(self._in)
        if self._out in ready:
            if chunk := os.read(self._out, _READ_BYTES):
                return chunk
            self._poll.unregister(self._out)
            self._has_output = False
        return b"" if ready else None

    def close(self) -> None:
        """End the program."""
        self.process.kill()
        self.process.wait()
        self._read_errors()
        for stream in self._streams:
            stream.close()

    def _write(self, text: bytes | bytearray) -> int:
        try:
            return os.write(self._in, text)
        except BlockingIOError:
            return 0
        except BrokenPipeError:  # it may have asked without waiting for the reply
            return len(text)

    def _read_errors(self) -> bool:
        """Return False at the end of the stream."""
        try:
            chunk = os.read(self._err, _READ_BYTES)
        except BlockingIOError:
            return True
        self._on_error_output(chunk)
        return bool(chunk)
