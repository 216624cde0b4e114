"""A run puts this folder on PYTHONPATH, so that the Pythons that it starts are watched too."""

# ruff: noqa: PTH100, PTH110, PTH118, PTH120
# pathlib is too slow to import in every Python, or to use at every open.

import importlib
import os
import sys


def _watch() -> None:
    here = os.path.dirname(os.path.abspath(__file__))
    sys.path[:] = [entry for entry in sys.path if os.path.abspath(entry) != here]
    if os.path.exists(os.environ.get("FLE_JOURNAL", "")) and sys.version_info[:2] >= (3, 8):
        names = {"__name__": "fle_witness"}
        path = os.path.join(os.path.dirname(here), "witness.py")
        with open(path, "rb") as file:
            exec(compile(file.read(), path, "exec"), names)
        exec("Witness(os.environ[JOURNAL]).install()", names)

    this = sys.modules.pop(__name__)
    try:
        importlib.import_module(__name__)  # the one that this file hides, if there is one
    except ImportError:
        sys.modules[__name__] = this


_watch()
