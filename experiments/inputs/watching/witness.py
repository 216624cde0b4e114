"""Notes what this process imports, opens and starts, in a journal that its children share.

Every Python that a run starts loads this file too, so it needs the standard library alone.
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
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.machinery import ModuleSpec
from typing import Any

JOURNAL = "FLE_JOURNAL"  # the environment variable that names it

_STDLIB = os.path.dirname(os.__file__) + os.sep
_ZIPPED_STDLIB = f"python{sys.version_info[0]}{sys.version_info[1]}.zip"
# These look like files, but show the state of the kernel or of the process that reads them.
VIRTUAL = ("/proc/", "/sys/", "/dev/fd/", "/dev/std")
_NO_INPUTS = (*VIRTUAL, _STDLIB, *(entry for entry in sys.path if entry.endswith(_ZIPPED_STDLIB)))
_OVERWRITING = os.O_WRONLY | os.O_TRUNC | os.O_APPEND | os.O_EXCL


def stamp(path: str) -> list[int] | None:
    """What changes whenever a file does, starting with the time of that. None if it is absent."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return [status.st_ctime_ns, status.st_mtime_ns, status.st_size, status.st_ino]


def is_installed(path: str) -> bool:
    return "/site-packages/" in path or "/dist-packages/" in path


def is_standard(path: str) -> bool:
    return path.startswith(_STDLIB) and not is_installed(path)


def append(
    journal: str, kind: str, name: str | None, path: str | None, then: list[int] | None
) -> None:
    """Add a line. The file is opened anew, since a program may close descriptors unknown to it."""
    descriptor = os.open(journal, os.O_WRONLY | os.O_APPEND)
    try:
        os.write(descriptor, (json.dumps([kind, name, path, then]) + "\n").encode())
    finally:
        os.close(descriptor)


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
            "os.system": lambda line: self._started("sh", ["sh", "-c", line], None, None),
            "os.fork": lambda: self._wrote(),
            "glob.glob/2": lambda pattern, _, root, __: self._pattern(root or "", pattern),
            "pathlib.Path.glob": self._pattern,
            "pathlib.Path.rglob": lambda folder, pattern: self._pattern(folder, f"**/{pattern}"),
            "os.listdir": self._listed,
            "os.scandir": self._listed,
        }

    def install(self) -> None:
        handlers, plain_import = self._handlers, builtins.__import__

        def hook(event: str, arguments: tuple[Any, ...]) -> None:
            if event in handlers and not _paused:
                with suppress(Exception):  # bad arguments are for the call itself to refuse
                    handlers[event](*arguments)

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

        sys.addaudithook(hook)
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
        if os.sep in os.fsdecode(name):
            self._file("read", name)

    def _removed(self, path: Any, folder_descriptor: int) -> None:
        if folder_descriptor < 0:  # otherwise the path does not count from the working folder
            self._wrote(path)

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
        if (kind, whole) in self._seen or whole.startswith(_NO_INPUTS) or is_installed(whole):
            return
        from_here = not os.path.isabs(given) and os.getcwd() == self._folder
        self._note(kind, os.path.normpath(given) if from_here else None, whole)

    def _started(self, program: Any, words: Sequence[Any], folder: Any, env: Any) -> None:
        self.left_traces = True
        self._note("started", None, None)
        folder = os.fsdecode(folder or "")
        self._program(os.fsdecode(program), folder, env)
        texts = [os.fsdecode(word) for word in words[1:]]
        if os.path.basename(os.fsdecode(program)).endswith("sh") and "-c" in texts:
            texts = _shell_words(texts[texts.index("-c") + 1])
            for before, word in zip([";", *texts], texts):  # noqa: B905
                if before in (";", "&&", "||", "|", "(", "exec"):
                    self._program(word, folder, env)
        for text in texts:
            for word in {text, text.partition("=")[2]}:
                if os.path.isfile(os.path.join(folder, word)):
                    self._file("touched", word, folder)

    def _program(self, name: str, folder: str, env: Any) -> None:
        if os.sep in name:
            if name != sys.executable:
                self._file("read", name, folder)
        elif ("which", name) not in self._seen:
            self._seen.add(("which", name))
            if found := shutil.which(name, path=os.pathsep.join(os.get_exec_path(env))):
                self._note("program", name, os.path.abspath(found))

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


def _shell_words(line: str) -> list[str]:
    lexer = shlex.shlex(line, posix=True, punctuation_chars=True)
    lexer.whitespace_split = True
    return list(lexer)


def _drop_old_bytecode(source: str) -> None:
    """Python misses an edit that keeps a file's size and the second of its time."""
    if source.endswith(".py"):
        with suppress(OSError):
            cached = importlib.util.cache_from_source(source)
            if os.stat(cached).st_mtime_ns <= os.stat(source).st_ctime_ns:
                os.unlink(cached)
