"""Sends functions and problems that are in memory, so that what runs is what was hashed."""

import pickle
import sys
from collections.abc import Iterable, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import cloudpickle

from experiments.common.origin import Origin
from experiments.inputs.usercode import fingerprint
from experiments.inputs.usercode.code import PickledCode
from experiments.inputs.usercode.modules import PRELOADABLE, SearchPath, is_users
from experiments.inputs.usercode.probe import Probe


def home() -> Path:
    """The folder of the script, or in a notebook the working folder."""
    main = sys.modules["__main__"]
    file = getattr(main, "__file__", None)
    in_script = file and file.endswith(".py") and is_users(main)
    return Path(str(file)).resolve().parent if in_script else Path.cwd()


def origin_of(code: PickledCode) -> Origin:
    libraries = [name for name in PRELOADABLE if name in sys.modules]
    return Origin(
        home(),
        tuple(str(Path(entry).resolve()) for entry in (*sys.path, ".")),
        libraries=tuple(name for name in libraries if name.encode() in code.content),
    )


def packed(values: Sequence[Any]) -> list[PickledCode]:
    """Name what a module holds if its file gives the same, since a process pool needs that.

    In a notebook the file may have been edited since, or the module changed in memory. Then its
    content is sent instead.
    """
    search_path = SearchPath.of_caller(last=Path.cwd())
    prints = [fingerprint.of_object(value, home()) for value in values]
    modules = sorted({name for found in prints for name in found.modules})
    by_name = [PickledCode(_dumps(value, ()), search_path) for value in values]
    try:
        by_content = [PickledCode(_dumps(value, modules), search_path) for value in values]
    except ValueError:
        by_content = []
    if by_content == by_name:
        return by_name
    with suppress(ValueError), closing(Probe(by_name, "fingerprint", home())) as probe:
        if probe.description().contents == [found.digest for found in prints]:
            return by_name
    if not by_content:
        raise ValueError(
            f"what {', '.join(modules)} holds in memory is not what a new import gives, and cannot "
            "be sent to a worker process; restart Python, or name it as 'MODULE:NAME'"
        )
    return by_content


def _dumps(value: Any, by_content: Iterable[str]) -> bytes:
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in by_content if name not in registered]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(value)
    except (pickle.PicklingError, TypeError, NotImplementedError, RuntimeError) as error:
        raise ValueError(f"{value!r} cannot be sent to a worker process: {error}") from None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
