"""Windows. The docstrings in `posix.py` say what each name must do; those here say how."""

# ruff: noqa: E402
import sys

assert sys.platform == "win32"  # before the imports, which mypy would miss on other systems

import _winapi
import ctypes
import hashlib
import mmap
import msvcrt
import os
import re
import shlex
import signal
import subprocess
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from ctypes import wintypes
from multiprocessing.connection import Pipe, PipeConnection
from pathlib import Path
from typing import Any, BinaryIO, NoReturn, TypeVar

T = TypeVar("T")

START_METHODS = ("spawn",)
HAS_DEVICE_NAMES = True
TERMINATION_SIGNALS = (signal.SIGTERM, signal.SIGBREAK)
CTRL_C_SECONDS = 0.1  # Ctrl-C does not interrupt a wait for a process, a lock or a queue

# A virus scanner, the search index or `fle status` keeps a file open for about a second at most.
_IN_USE_SECONDS = 5.0
_RETRY_SECONDS = 0.01
_ENDING_SECONDS = 5.0  # for the processes of a job to be gone, after they have been terminated
# Nobody else can read locked bytes, so the lock lies far beyond the end of any file.
_LOCKED_BYTE = 2**40
_READ_BYTES = 1 << 16
_PROGRAM_SUFFIXES = (".exe", ".com", ".bat", ".cmd")  # all that CreateProcess starts

# From the headers of the Windows SDK.
_MOVEFILE_REPLACE_EXISTING, _MOVEFILE_WRITE_THROUGH = 0x1, 0x8
_CREATE_SUSPENDED = 0x4
_JOB_OBJECT_BASIC_PROCESS_ID_LIST, _JOB_OBJECT_EXTENDED_LIMIT_INFORMATION = 3, 9
_JOB_OBJECT_LIMIT_DIE_ON_UNHANDLED_EXCEPTION = 0x400  # and show no dialog that waits for a click
_JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE = 0x2000
_ERROR_MORE_DATA = 234
_SEVERITY_ERROR = 0xC  # the first hexadecimal digit of an exception's code
_EXCEPTIONS = {
    0xC0000005: "access violation",
    0xC000001D: "illegal instruction",
    0xC0000094: "integer division by zero",
    0xC00000FD: "stack overflow",
    0xC0000135: "a DLL was not found",
    0xC000013A: "Ctrl-C or Ctrl-Break",
    0xC0000374: "heap corruption",
    0xC0000409: "abort, or a buffer overrun",
}


class _BasicLimits(ctypes.Structure):
    _fields_ = (
        ("PerProcessUserTimeLimit", ctypes.c_int64),
        ("PerJobUserTimeLimit", ctypes.c_int64),
        ("LimitFlags", wintypes.DWORD),
        ("MinimumWorkingSetSize", ctypes.c_size_t),
        ("MaximumWorkingSetSize", ctypes.c_size_t),
        ("ActiveProcessLimit", wintypes.DWORD),
        ("Affinity", ctypes.c_size_t),
        ("PriorityClass", wintypes.DWORD),
        ("SchedulingClass", wintypes.DWORD),
    )


class _ExtendedLimits(ctypes.Structure):
    _fields_ = (
        ("BasicLimitInformation", _BasicLimits),
        ("IoInfo", ctypes.c_uint64 * 6),
        ("MemoryLimitsAndPeaks", ctypes.c_size_t * 4),
    )


class _ProcessIdList(ctypes.Structure):
    _fields_ = (
        ("NumberOfAssignedProcesses", wintypes.DWORD),
        ("NumberOfProcessIdsInList", wintypes.DWORD),
        ("ProcessIdList", ctypes.c_size_t * 4096),  # of more, only the first are listed
    )


_kernel32 = ctypes.WinDLL("kernel32", use_last_error=True)
_kernel32.CreateJobObjectW.restype = wintypes.HANDLE


def _checked(result: T) -> T:
    if not result:
        raise ctypes.WinError(ctypes.get_last_error())
    return result


# Files and locks


def replace(source: Path, target: Path, *, durable: bool = False) -> None:
    flags = _MOVEFILE_REPLACE_EXISTING | _MOVEFILE_WRITE_THROUGH * durable

    def move() -> None:
        if not _kernel32.MoveFileExW(str(source), str(target), flags):
            error = ctypes.WinError(ctypes.get_last_error())
            error.filename = str(target)
            raise error

    when_not_in_use(move)
    if durable:  # writing through is promised in so many words only for a move between drives
        with suppress(PermissionError), target.open("r+b") as file:
            os.fsync(file.fileno())


def sync_folder(folder: Path) -> None:
    """A folder cannot be flushed. A durable `replace` is written through instead."""


def when_not_in_use(action: Callable[[], T]) -> T:
    """An open file cannot be replaced or deleted, nor one that is being deleted opened."""
    deadline = time.monotonic() + _IN_USE_SECONDS
    while True:
        try:
            return action()
        except PermissionError as error:
            if time.monotonic() > deadline:
                error.strerror = f"{error.strerror} (if another program has it open, close it)"
                raise
            time.sleep(_RETRY_SECONDS)


def try_lock(file: BinaryIO) -> bool:
    file.flush()
    descriptor = file.fileno()
    position = os.lseek(descriptor, 0, os.SEEK_CUR)
    os.lseek(descriptor, _LOCKED_BYTE, os.SEEK_SET)
    try:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    except PermissionError:
        return False
    finally:
        os.lseek(descriptor, position, os.SEEK_SET)
    return True


# Starting and ending processes


class ProcessTree(subprocess.Popen[bytes]):
    """A job object. The system ends its processes when its last handle closes, also at a kill."""

    _handle: int

    def __init__(self, words: Sequence[str], **settings: Any) -> None:
        job = _checked(_kernel32.CreateJobObjectW(None, None))
        self._owner = subprocess.Handle(job)  # type: ignore[attr-defined]  # closes it at the end
        self._job = wintypes.HANDLE(job)
        limits = _ExtendedLimits()
        limits.BasicLimitInformation.LimitFlags = (
            _JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE | _JOB_OBJECT_LIMIT_DIE_ON_UNHANDLED_EXCEPTION
        )
        _checked(
            _kernel32.SetInformationJobObject(
                self._job,
                _JOB_OBJECT_EXTENDED_LIMIT_INFORMATION,
                ctypes.byref(limits),
                ctypes.sizeof(limits),
            )
        )
        # It is suspended until it is in the job, or its first children could escape.
        flags = _CREATE_SUSPENDED | subprocess.CREATE_NEW_PROCESS_GROUP
        if not _kernel32.GetConsoleCP():  # without a console to share, it would open a window
            flags |= subprocess.CREATE_NO_WINDOW
        super().__init__(words, creationflags=flags, **settings)
        try:
            import psutil

            _checked(_kernel32.AssignProcessToJobObject(self._job, wintypes.HANDLE(self._handle)))
            psutil.Process(self.pid).resume()
        except BaseException:
            self.terminate()
            raise

    def members(self) -> list[int]:
        found = _ProcessIdList()
        is_whole = _kernel32.QueryInformationJobObject(
            self._job,
            _JOB_OBJECT_BASIC_PROCESS_ID_LIST,
            ctypes.byref(found),
            ctypes.sizeof(found),
            None,
        )
        _checked(is_whole or ctypes.get_last_error() == _ERROR_MORE_DATA)
        return list(found.ProcessIdList[: found.NumberOfProcessIdsInList])

    def wait(self, timeout: float | None = None) -> int:
        deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
        while (left := deadline - time.monotonic()) > CTRL_C_SECONDS:
            with suppress(subprocess.TimeoutExpired):
                return super().wait(CTRL_C_SECONDS)
        return super().wait(max(left, 0))

    def kill(self) -> None:
        _kernel32.TerminateJobObject(self._job, 1)

    def ask_to_end(self, seconds: float) -> None:
        """There is no way to ask, and no need: the system removes a process's semaphores."""

    def close(self) -> None:
        """Termination is asynchronous, and until it is over their files cannot be deleted."""
        self.kill()
        self.wait()
        deadline = time.monotonic() + _ENDING_SECONDS
        while self.members() and time.monotonic() < deadline:
            time.sleep(0.001)


def kill_processes(pids: Collection[int]) -> None:
    for pid in pids:
        with suppress(OSError):
            os.kill(pid, signal.SIGTERM)  # which is TerminateProcess
    time.sleep(0.001)


def start_python(
    arguments: Sequence[str], environment: Mapping[str, str], **streams: Any
) -> "tuple[ProcessTree, PipeConnection[Any, Any]]":
    # A virtual environment's python.exe only starts the real one, which would not be the root of
    # the tree. This is how multiprocessing goes round it.
    python = getattr(sys, "_base_executable", sys.executable)
    if os.path.normcase(python) != os.path.normcase(sys.executable):
        environment = {**environment, "__PYVENV_LAUNCHER__": sys.executable}
    ours, theirs = Pipe()
    with theirs:
        os.set_handle_inheritable(handle := theirs.fileno(), True)
        tree = ProcessTree(
            [python, *arguments, str(handle)],
            env=environment,
            startupinfo=subprocess.STARTUPINFO(lpAttributeList={"handle_list": [handle]}),
            **streams,
        )
    return tree, ours


def inherited_connection(argument: str) -> "PipeConnection[Any, Any]":
    os.set_handle_inheritable(int(argument), False)
    return PipeConnection(int(argument))


def adopt_orphans() -> None:
    """No process can leave its job."""


def end_with_parent() -> None:
    """Its parent holds the only handle of its job."""


def exit_with_children() -> NoReturn:
    """The others end when the parent closes the job."""
    os._exit(1)


def cause_of_crash(exit_code: int) -> str | None:
    if exit_code >> 28 != _SEVERITY_ERROR:
        return None
    name = _EXCEPTIONS.get(exit_code)
    return f"exception 0x{exit_code:08X}{f' ({name})' if name else ''}"


def cores() -> int:
    return os.cpu_count() or 1


# What the processes of a run share


def shared_memory(path: Path, size: int) -> mmap.mmap:
    """It is backed by the paging file, since a file that is mapped cannot be deleted."""
    return mmap.mmap(-1, size, tagname=_object_name(path))


def listening_address(path: Path) -> str:
    """By default, only its owner and administrators may write to a named pipe."""
    return rf"\\.\pipe\{_object_name(path)}"


def _object_name(path: Path) -> str:
    return f"fle-{hashlib.sha256(os.fsencode(path)).hexdigest()[:32]}"


def at_fork(before: Callable[[], None], after_in_child: Callable[[], None]) -> None:
    """Nothing forks here."""


def lock_among_forks(descriptor: int) -> None:
    """Nothing forks here."""


def unlock_among_forks(descriptor: int) -> None:
    """Nothing forks here."""


def has_only_this_thread() -> bool:
    return False


# Users' programs


def split_command(line: str) -> list[str]:
    """A backslash is part of a path, and escapes nothing."""
    lexer = shlex.shlex(line, posix=True)
    lexer.whitespace_split, lexer.escape, lexer.commenters = True, "", ""
    return list(lexer)


def join_command(words: Sequence[str]) -> str:
    """Both cmd and PowerShell read double quotes."""

    def quoted(word: str) -> str:
        if re.fullmatch(r"[\w.:+/\\-]+", word):
            return word
        return '"' + re.sub(r'(\\*)("|$)', lambda m: 2 * m[1] + (m[2] and '\\"'), word) + '"'

    return " ".join(map(quoted, words))


def program_file(path: Path) -> Path:
    """Its suffix may be left out, so that one experiment file serves on every system."""
    if path.suffix.lower() in _PROGRAM_SUFFIXES:
        return path
    candidates = (Path(f"{path}{suffix}") for suffix in _PROGRAM_SUFFIXES)
    return next((candidate for candidate in candidates if _is_file(candidate)), path)


def is_executable(path: Path) -> bool:
    return path.suffix.lower() in _PROGRAM_SUFFIXES and _is_file(path)


def _is_file(path: Path) -> bool:
    return os.path.isfile(path)  # noqa: PTH113  # Path raises for a folder that is closed to us


def check_program(name: str, path: Path, folder: Path) -> None:
    if not is_executable(path):
        raise ValueError(
            f"the program {name!r} is not an .exe or a .bat file; compile it, or name its "
            f"interpreter first, as in: python {name}"
        )


class Streams:
    """Named pipes, with a read or a write always under way on each."""

    def __init__(
        self,
        executable: Path,
        words: Sequence[str],
        folder: Path,
        on_error_output: Callable[[bytes], None],
    ) -> None:
        from asyncio.windows_utils import Popen  # subprocess's own pipes can only block

        pipe = subprocess.PIPE
        sys.audit("fle.program", words[0], str(folder))  # a run depends on what this name finds
        words = [str(executable), *words[1:]]  # Windows would look for it in other folders
        process: Any = Popen(words, cwd=folder, stdin=pipe, stdout=pipe, stderr=pipe)
        self.process: subprocess.Popen[bytes] = process
        self.inodes: list[int] = []
        self._pipes = process.stdin, process.stdout, process.stderr
        self._in, self._out, self._err = (stream.handle for stream in self._pipes)
        self._on_error_output = on_error_output
        self._unsent = bytearray()
        self._under_way: dict[int, Any] = {}  # by handle; a pipe that has ended has none
        self._start_reading(self._out)
        self._start_reading(self._err)

    def send(self, text: bytes) -> None:
        self._unsent += text
        if self._in not in self._under_way:
            self._start_writing()

    def receive(self, milliseconds: int) -> bytes | None:
        if self._out not in self._under_way:  # it is about to exit
            milliseconds = min(milliseconds, 1)
        if not (handles := [h for h in (self._in, self._err, self._out) if h in self._under_way]):
            time.sleep(milliseconds / 1000)
            return None
        events = [self._under_way[handle].event for handle in handles]
        if _winapi.WaitForMultipleObjects(events, False, milliseconds) == _winapi.WAIT_TIMEOUT:
            return None
        if self._take(self._in) is not None and self._unsent:
            self._start_writing()
        self._pass_on_errors()
        if chunk := self._take(self._out):
            self._start_reading(self._out)
        return chunk or b""

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        self._pass_on_errors()
        for operation in self._under_way.values():
            with suppress(OSError):
                operation.cancel()
                operation.GetOverlappedResult(True)
        for pipe in self._pipes:
            pipe.close()

    def _pass_on_errors(self) -> None:
        if chunk := self._take(self._err):
            self._on_error_output(chunk)
            self._start_reading(self._err)

    def _start_reading(self, handle: int) -> None:
        with suppress(BrokenPipeError):
            self._under_way[handle] = _winapi.ReadFile(handle, _READ_BYTES, overlapped=True)[0]

    def _start_writing(self) -> None:
        text, self._unsent = bytes(self._unsent), bytearray()
        with suppress(BrokenPipeError):  # it may have asked without waiting for the reply
            self._under_way[self._in] = _winapi.WriteFile(self._in, text, overlapped=True)[0]

    def _take(self, handle: int) -> bytes | None:
        """The outcome of the operation on this pipe, or None if it is still under way."""
        operation = self._under_way.get(handle)
        if operation is None or _winapi.WaitForSingleObject(operation.event, 0):
            return None
        del self._under_way[handle]
        try:
            operation.GetOverlappedResult(True)
        except OSError:  # the other end is closed
            return b""
        if not (chunk := operation.getbuffer()) and handle != self._in:
            self._start_reading(handle)  # a write of no bytes is not the end
        return chunk or b""
