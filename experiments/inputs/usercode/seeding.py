"""Makes a user's code repeatable, also if it draws from a global generator."""

import random
import sys
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

_NUMPYS = "numpy.random"


def seed_global_generators(seed: int) -> None:
    random.seed(seed)
    if _NUMPYS in sys.modules:
        sys.modules[_NUMPYS].seed(seed)
    else:
        _at_import.seed = seed
        if _at_import not in sys.meta_path:
            sys.meta_path.insert(sys.meta_path.index(PathFinder), _at_import)
    if "torch" in sys.modules:
        sys.modules["torch"].manual_seed(seed)


class _SeedsAtImport:
    """NumPy imports its generators on demand. That takes a tenth of a start that needs none."""

    seed = 0

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name == _NUMPYS else None
        if spec is not None and spec.loader is not None:
            execute = spec.loader.exec_module

            def execute_and_seed(module: ModuleType) -> None:
                execute(module)
                module.seed(self.seed)

            vars(spec.loader)["exec_module"] = execute_and_seed
        return spec


_at_import = _SeedsAtImport()
