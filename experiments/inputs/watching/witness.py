"""Notes what this process imports, opens and starts, in a journal that its children share.

Every Python that a run starts loads this file too, so it needs the standard library alone.
That is also why it cannot leave the differences of Windows to `fle._system`.
"""

# ruff: noqa: PTH100, PTH108, PTH109, PTH113, PTH116, PTH117, PTH118, PTH119, PTH120
# pathlib is too slow to import in every Python, or to use at every open.

from __future__ import annotations

import builtins
import importlib.util
import json
import os
import shlex
import shutil
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from importlib.machinery import ModuleSpec
from typing import Any

JOURNAL = "FLE_JOURNAL"  # the environment variable that names it

_ON_WINDOWS = os.name == "nt"
# Windows keeps the compiled modules of the standard library in a folder beside the others.
_STDLIB = tuple(
    os.path.normcase(os.path.join(folder, ""))
    for folder in (os.path.dirname(os.__file__), os.path.join(sys.base_prefix, "DLLs"))
)
_ZIPPED_STDLIB = f"python{sys.version_info[0]}{sys.version_info[1]}.zip"
# These look like files, but show the state of the kernel or of the process that reads them.
VIRTUAL = ("/proc/", "/sys/", "/dev/fd/", "/dev/std", "\\\\.\\")
_NO_INPUTS = (
    *VIRTUAL,
    *_STDLIB,
    *(os.path.normcase(entry) for entry in sys.path if entry.endswith(_ZIPPED_STDLIB)),
)
_LOCKED_BYTE = 2**40  # far beyond the end of the journal, since nobody else can read locked bytes
_OVERWRITING = os.O_WRONLY | os.O_TRUNC | os.O_APPEND | os.O_EXCL


def stamp(path: str) -> list[int] | None:
    """What changes whenever a file does, starting with the time of that. None if it is absent."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    # On Windows, st_ctime is when the file was made, and an edit leaves it as it is.
    changed = max(status.st_ctime_ns, status.st_mtime_ns) if _ON_WINDOWS else status.st_ctime_ns
    return [changed, status.st_mtime_ns, status.st_size, status.st_ino]


def is_installed(path: str) -> bool:
    path = path.replace(os.sep, "/")
    return "/site-packages/" in path or "/dist-packages/" in path


def is_standard(path: str) -> bool:
    return os.path.normcase(path).startswith(_STDLIB) and not is_installed(path)


def append(
    journal: str, kind: str, name: str | None, path: str | None, then: list[int] | None
) -> None:
    """Add a line. The file is opened anew, since a program may close descriptors unknown to it."""
    if journal == os.devnull:
        return
    descriptor = os.open(journal, os.O_WRONLY | os.O_APPEND)
    try:
        _append_whole(descriptor, (json.dumps([kind, name, path, then]) + "\n").encode())
    finally:
        os.close(descriptor)


if sys.platform == "win32":
    import msvcrt

    def _append_whole(descriptor: int, line: bytes) -> None:
        """To append is to seek and then to write, so two processes could write to one place."""

        def lock(how: int) -> bool:
            os.lseek(descriptor, _LOCKED_BYTE, os.SEEK_SET)
            with suppress(PermissionError):
                msvcrt.locking(descriptor, how, 1)
                return True
            return False

        while not lock(msvcrt.LK_NBLCK):  # LK_LOCK would sleep for a second
            time.sleep(0.001)
        try:
            os.write(descriptor, line)
        finally:
            lock(msvcrt.LK_UNLCK)

else:
    _append_whole = os.write


_paused = False


@contextmanager
def unwatched() -> Iterator[None]:
    """What the harness does within this is not the run's doing."""
    global _paused
    before, _paused = _paused, True
    try:
        yield
    finally:
        _paused = before


def found_after(finder: Any, name: str, path: Any, target: Any) -> ModuleSpec | None:
    """What the finders that come after this one make of an import."""
    for later in sys.meta_path[sys.meta_path.index(finder) + 1 :]:
        if hasattr(later, "find_spec") and (spec := later.find_spec(name, path, target)):
            return spec
    return None


class Witness:
    """A line of the journal is [kind, name, path, stamp].

    module: imported now, or not found if the path is null. loaded: imported before the run.
    part: a module of an installed library. program: found on PATH under that name.
    read, touched (read or written), pattern (of files that were listed): the name is the path as
    given, if that was from the working folder. These have no name: started (a process);
    replaced and appended (a file's content); wrote (any change, such as a removal); temporary (a
    file or folder with a new, random name).
    """

    def __init__(self, journal: str) -> None:
        self.left_traces = False  # it wrote a file or started a process
        self._journal = journal
        self._folder = os.getcwd()
        self._scratch = os.path.realpath(os.path.dirname(journal)) + os.sep
        self._seen: set[tuple[str, str | None]] = set()
        self._handlers: dict[str, Callable[..., None]] = {
            "open": self._open,
            "os.rename": self._renamed,
            "os.remove": self._removed,
            "os.mkdir": lambda path, *_: self._wrote(path),
            "tempfile.mkstemp": lambda path: self._note("temporary", None, os.fsdecode(path)),
            "tempfile.mkdtemp": lambda path: self._note("temporary", None, os.fsdecode(path)),
            "sqlite3.connect": lambda path: self._file("touched", path),
            "ctypes.dlopen": self._library,
            "subprocess.Popen": self._started,
            "os.exec": lambda path, words, env: self._started(path, words, None, env),
            "os.posix_spawn": lambda path, words, env: self._started(path, words, None, env),
            "os.system": self._started_shell,
            "fle.program": lambda name, folder: self._program(name, folder, None),
            "_winapi.CopyFile2": self._copied,
            "os.fork": lambda: self._wrote(),
            "glob.glob/2": lambda pattern, _, root, __: self._pattern(root or "", pattern),
            "pathlib.Path.glob": self._pattern,
            "pathlib.Path.rglob": lambda folder, pattern: self._pattern(folder, f"**/{pattern}"),
            "os.listdir": self._listed,
            "os.scandir": self._listed,
        }

    def install(self) -> None:
        plain_import = builtins.__import__

        # A finder is not asked for what the harness has imported already.
        def watched_import(
            name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
        ) -> Any:
            try:
                module = plain_import(name, globals, locals, fromlist, level)
            except ModuleNotFoundError as error:
                caller = str((globals or {}).get("__file__"))
                if error.name and not (is_installed(caller) or is_standard(caller)):
                    self._note("module", error.name, None)
                raise
            if not level and ("import", name) not in self._seen:
                self._seen.add(("import", name))
                top = name.partition(".")[0]
                self._module(top, getattr(sys.modules.get(top), "__file__", None), loaded=True)
            return module

        _add_audit_hook()
        _active[:] = [(self, plain_import)]
        sys.meta_path.insert(0, self)
        builtins.__import__ = watched_import

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if (spec := found_after(self, name, path, target)) and spec.has_location:
            self._module(name, spec.origin, loaded=False)
        return spec

    def _module(self, name: str, file: str | None, *, loaded: bool) -> None:
        if not file or is_standard(file):
            return
        if is_installed(file):
            if not loaded:
                self._note("part", name, None)
            if ("library", top := name.partition(".")[0]) in self._seen:
                return
            self._seen.add(("library", top))
        elif not loaded:
            _drop_old_bytecode(file)
        self._note("loaded" if loaded else "module", name, os.path.abspath(file))

    def _open(self, path: Any, _: Any, flags: int) -> None:
        name = os.fsdecode(path)
        if "__pycache__" in name:
            if name.endswith(".pyc"):  # a module that was loaded by its path
                source = importlib.util.source_from_cache(name)
                if not (is_installed(source) or is_standard(source)):
                    _drop_old_bytecode(source)
                    self._file("read", source)
        elif flags & _OVERWRITING:
            self._wrote(name, how="appended" if flags & os.O_APPEND else "replaced")
        else:
            self._file("touched" if flags & os.O_RDWR else "read", name)

    def _library(self, name: Any) -> None:
        if os.path.dirname(os.fsdecode(name)):
            self._file("read", name)

    def _removed(self, path: Any, folder_descriptor: int) -> None:
        if folder_descriptor < 0:  # otherwise the path does not count from the working folder
            self._wrote(path)

    def _copied(self, source: Any, target: Any, *_: Any) -> None:
        self._file("read", source)
        self._wrote(target, how="replaced")

    def _renamed(self, old: Any, new: Any, *_: Any) -> None:
        self._wrote(old)
        self._wrote(new, how="replaced")

    def _wrote(self, *paths: Any, how: str = "wrote") -> None:
        names = [os.path.abspath(os.fsdecode(path)) for path in paths]
        if self._journal not in names and not any("__pycache__" in name for name in names):
            self.left_traces = True
            for name in names:
                self._note(how, None, name)

    def _file(self, kind: str, path: Any, folder: str = "") -> None:
        given = os.path.join(folder, os.fsdecode(path))
        whole = os.path.abspath(given)
        if (kind, whole) in self._seen or is_installed(whole):
            return
        if os.path.normcase(whole).startswith(_NO_INPUTS):
            return
        from_here = not os.path.isabs(given) and os.getcwd() == self._folder
        self._note(kind, os.path.normpath(given).replace(os.sep, "/") if from_here else None, whole)

    def _started_shell(self, line: Any) -> None:
        if _ON_WINDOWS:
            self._started(None, f'cmd /c "{line}"', None, None)
        else:
            self._started("sh", ["sh", "-c", line], None, None)

    def _started(self, program: Any, words: Sequence[Any], folder: Any, env: Any) -> None:
        if isinstance(words, str):  # Windows starts a program from one line of text
            if words.endswith(' /c "ver"'):  # `platform` asks for the version, as NumPy is imported
                return
            shell_line = words.partition(" /c ")[2].removeprefix('"').removesuffix('"')
            words = [word.strip('"') for word in _shell_words(words, posix=False)]
            program = program or words[0]
            is_cmd = os.path.basename(program).lower() in ("cmd", "cmd.exe")
        else:
            is_cmd = False
        self.left_traces = True
        self._note("started", None, None)
        folder, program = os.fsdecode(folder or ""), os.fsdecode(program)
        texts = [os.fsdecode(word) for word in words[1:]]
        if is_cmd:  # it is part of Windows, and changes with every update
            texts = [word.strip('"') for word in _shell_words(shell_line, posix=False)]
        else:
            self._program(program, folder, env)
        if is_sh := os.path.basename(program).removesuffix(".exe").endswith("sh") and "-c" in texts:
            texts = _shell_words(texts[texts.index("-c") + 1], posix=True)
        if is_sh or is_cmd:
            for before, word in zip([";", *texts], texts):  # noqa: B905
                if before in (";", "&", "&&", "||", "|", "(", "exec", "call"):
                    self._program(word, folder, env)
        for text in texts:
            for word in {text, text.partition("=")[2]}:
                if os.path.isfile(os.path.join(folder, word)):
                    self._file("touched", word, folder)

    def _program(self, name: str, folder: str, env: Any) -> None:
        if name == sys.executable or (key := (f"program in {folder}", name)) in self._seen:
            return
        self._seen.add(key)
        bare = os.path.basename(name)
        if bare != name or _ON_WINDOWS:  # cmd looks into the working folder first
            for file in _meant_by(name, folder):
                self._file("read", file, folder)
        # On Windows, a program from the PATH is often started by the path at which it was found.
        if bare == name or _ON_WINDOWS:
            found = shutil.which(bare, path=os.pathsep.join(os.get_exec_path(env)))
            if found and (bare == name or os.path.normcase(found) == os.path.normcase(name)):
                self._note("program", bare, os.path.abspath(found))

    def _pattern(self, folder: Any, pattern: Any) -> None:
        self._file("pattern", os.path.join(os.fsdecode(folder), os.fsdecode(pattern)))

    def _listed(self, folder: Any) -> None:
        # Imports list the folders on the path, and in those results and logs come and go.
        caller = sys._getframe(2).f_globals.get("__name__", "")
        importing = "importlib" in caller or caller.startswith(("pkgutil", "experiments.inputs."))
        if not importing and os.path.abspath(folder or ".") not in (self._folder, *sys.path):
            self._pattern(folder, "*")

    def _note(self, kind: str, name: str | None, path: str | None) -> None:
        if (key := (kind, path or name)) in self._seen:
            return
        self._seen.add(key)
        if path and path.startswith(self._scratch):  # a simulator's copy has links to real files
            name, path = name if kind in ("module", "loaded") else None, os.path.realpath(path)
        append(self._journal, kind, name, path, stamp(path) if path else None)


_active: list[tuple[Witness, Any]] = []  # the one that is installed, and the `__import__` before it


@cache  # a hook cannot be removed, so all the witnesses of a process share one
def _add_audit_hook() -> None:
    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        for witness, _ in _active:
            if event in witness._handlers and not _paused:
                with suppress(Exception):  # bad arguments are for the call itself to refuse
                    witness._handlers[event](*arguments)

    sys.addaudithook(hook)


def dismiss() -> None:
    """Take away the witness that is installed, if one is."""
    while _active:
        witness, builtins.__import__ = _active.pop()
        sys.meta_path.remove(witness)


def _meant_by(program: str, folder: str) -> list[str]:
    """The files in or from this folder that a program's name may stand for."""
    if not _ON_WINDOWS:
        return [program]
    files = (program + suffix for suffix in ("", ".exe", ".com", ".bat", ".cmd"))
    return [file for file in files if os.path.isfile(os.path.join(folder, file))]


def _shell_words(line: str, *, posix: bool) -> list[str]:
    """Unless `posix`, a backslash is part of a path, and words keep their quotes."""
    lexer = shlex.shlex(line, posix=posix, punctuation_chars=True)
    if not posix:
        lexer.quotes, lexer.commenters = '"', ""
    lexer.whitespace_split = True
    return list(lexer)


def _drop_old_bytecode(source: str) -> None:
    """Python misses an edit that keeps a file's size and the second of its time."""
    if source.endswith(".py"):
        with suppress(OSError):
            cached = importlib.util.cache_from_source(source)
            if (now := stamp(source)) and os.stat(cached).st_mtime_ns <= now[0]:
                os.unlink(cached)
