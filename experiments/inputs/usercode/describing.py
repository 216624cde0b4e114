"""What a probe does. It imports little, since every `fle run` of a user's code waits for it."""

import atexit
import os
import pickle
import sys
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from experiments.inputs.usercode.code import Code, bare_signature
from experiments.inputs.usercode.modules import is_users
from experiments.inputs.usercode.probe import Description
from experiments.inputs.usercode.shadowing import ours_first
from experiments.inputs.watching.witness import Witness, is_installed, is_standard
from fle import _system


def answer(connection: Connection) -> None:
    try:
        codes, question, arguments = pickle.loads(connection.recv_bytes())
        try:
            reply: Description | str = _describe(codes, _QUESTIONS[question], arguments)
        except Exception as error:
            reply = str(error) if isinstance(error, ValueError) else repr(error)
        sys.stdout.flush()
        connection.send_bytes(pickle.dumps(reply))
        atexit._run_exitfuncs()
    finally:
        _system.exit_with_children()  # its threads and children could keep it for ever


def _describe(codes: list[Code], prepare: Any, arguments: tuple[Any, ...]) -> Description:
    with ours_first():
        ask = prepare()
    before, settings = set(sys.modules), []

    def note_settings(event: str, _: Any) -> None:
        if event == "os.putenv":
            frame: Any = sys._getframe(1)
            while frame and is_standard(str(frame.f_globals.get("__file__"))):
                frame = frame.f_back
            settings.append(frame and not is_installed(frame.f_code.co_filename))

    sys.addaudithook(note_settings)
    Witness(os.devnull).install()  # it also keeps outdated bytecode from running
    contents = [ask(code, *arguments) for code in codes]
    named = sys.modules.get(getattr(codes[0], "module", ""))
    file = named.__file__ if named and is_users(named) else None
    packages = {name.partition(".")[0] for name in sys.modules.keys() - before}
    libraries = [n for n in packages - sys.stdlib_module_names if not is_users(sys.modules.get(n))]
    search_path = tuple(os.path.abspath(entry) for entry in sys.path)  # noqa: PTH100
    return Description(
        contents,
        Path(file).parent if file else None,
        search_path,
        tuple(sorted(libraries)),
        any(settings),
    )


def _signature() -> Any:
    return lambda code: bare_signature(code())


def _problems() -> Any:
    from experiments.inputs.usercode.problem import outlines

    return outlines


def _fingerprint() -> Any:
    from experiments.inputs.usercode.fingerprint import of_object

    return lambda code, home: of_object(code(), home).digest


# Each imports what it needs before the user's folder is on the path.
_QUESTIONS = {"signature": _signature, "problems": _problems, "fingerprint": _fingerprint}
