"""Reads the data of an `AskTell` search that version 0.1.0 has pickled, and runs none of its code.

The pickle holds that version's inner objects. Their classes are gone, so each becomes a `_Shell`
that only has its attributes. The names below are those of that version.
"""

import io
import math
import pickle
from typing import Any, Self

import numpy as np
from scipy.optimize import Bounds, LinearConstraint

from fle.objective import Vector, in_view_of_value
from fle.searches.entry import Entry
from fle.searches.journal import Journal, PickledValues, Summary
from fle.searches.saved import SavedSearch
from fle.searches.settings import Settings
from fle.status import Status, Stop

# All that a pickle may call: what builds arrays and queues.
_BUILDERS = {
    ("__builtin__", "bytes"),  # the data of an empty array, in protocol 2
    ("_codecs", "encode"),
    ("array", "_array_reconstructor"),
    ("array", "array"),
    ("collections", "deque"),
    ("numpy", "dtype"),
    ("numpy", "ndarray"),
    ("numpy._core.multiarray", "_reconstruct"),
    ("numpy._core.multiarray", "scalar"),
    ("numpy._core.numeric", "_frombuffer"),
}


class RefusesOldPickles:
    """Makes `pickle.load` say how to open a search of version 0.1.0, before it fails on a class.

    Such a pickle calls `__new__` with no argument. A caller gives x0, and so does a newer pickle.
    """

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        if not (arguments or keywords) and RefusesOldPickles in cls.__bases__:
            raise TypeError(
                "AskTell needs the argument x0. If this is pickle.load of a search that version "
                "0.1.0 has pickled, nothing is lost: open the file with fle.AskTell.load(path)"
            )
        return super().__new__(cls)

    def __getnewargs__(self) -> tuple[None]:
        return (None,)


def is_pickle(content: bytes) -> bool:
    return content.startswith((pickle.PROTO, b"ccopy_reg"))  # the latter in protocols 0 and 1


def read_pickled_search(content: bytes) -> SavedSearch:
    try:
        return _interpret(_DataUnpickler(io.BytesIO(content)).load())
    except Exception as error:  # a damaged pickle can raise nearly anything
        raise ValueError(
            "it is damaged, or is not a search that version 0.1.0 has pickled; "
            "a pickle of this version opens with pickle.load"
        ) from error


class _Shell:
    """Stands for any class or function, and for what calling it would have made."""

    arguments: tuple[Any, ...]

    def __new__(cls, *arguments: Any) -> "_Shell":
        shell = super().__new__(cls)
        shell.arguments = arguments
        return shell

    def __setstate__(self, state: Any) -> None:
        if isinstance(state, dict):
            vars(self).update(state)

    def extend(self, items: Any) -> None:
        """A callback may be the method of a list or a mapping, whose items are not needed."""

    def __setitem__(self, key: Any, value: Any) -> None:
        pass


class _DataUnpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if (module, name) in _BUILDERS:
            return super().find_class(module, name)
        return type(name, (_Shell,), {})


def _interpret(search: Any) -> SavedSearch:
    run = search._now
    gate, method, units = run.f, run._method, run.units
    settings = _variant_and_options(method) | _attributes(run.monitoring) | _feasible_set(run)
    plain = {name: value for name, value in settings.items() if not _is_code(value)}
    lost = [name for name in settings if name not in plain]
    lost += ["callback"] * (search._monitor._callback is not None)
    best_z, best_value = _best(method, gate, units.start)
    best_x = _in_callers_variables(units, best_z)
    waiting = _in_callers_variables(units, search._points) if search._asked else ()
    journal = Journal(
        Settings.from_arguments(best_x, seed=gate.nfev, x_scale=units._scales, **plain),
        run._budget,
        budgets=[],
        entries=[Entry(x) for x in waiting],
        asked=True,
        pickled=PickledValues(gate.nfev, tuple(gate.history or ()), float(best_value)),
    )
    stop = in_view_of_value(_stop(run.stop) if run.done else Stop(Status.RUNNING), best_value)
    linear = journal.settings.linear
    summary = Summary(
        stop.status,
        stop.message,
        best_x,
        best_value if best_value < math.inf else math.nan,
        maxcv=None if linear is None else linear.violation(best_x),
        noise=math.nan if journal.settings.variant == "adaptive" else None,
        nit=method.full.iterations + method.low.iterations,
        nit_low=method.low.iterations,
        nfev_low=method.low.evaluations,
    )
    journal.start_anew(summary)
    return SavedSearch(journal, summary, lost)


def _variant_and_options(method: Any) -> dict[str, Any]:
    if hasattr(method, "search"):
        search = method.search
        without = "nothing" if search._wide else "population"
        return {"variant": "adaptive", "xtol": search._xtol * search._stops, "without": without}
    if hasattr(method, "_options"):
        return {"variant": "adaptive"} | _attributes(method._options)
    # The paper's steps hold its options, unless they are the caller's own.
    full_eval = method.full_eval
    models = [getattr(full_eval, name) for name in ("model", "_model") if hasattr(full_eval, name)]
    holders = [holder for holder in (method.low_eval, *models) if hasattr(holder, "options")]
    found = [_attributes(holder.options) for holder in holders]
    own_steps = {"xtol": method.xtol, "full_eval": full_eval, "low_eval": method.low_eval}
    return {"variant": "paper"} | (found[0] if found else own_steps)


def _feasible_set(run: Any) -> dict[str, Any]:
    region, scales = run.units._original, run.units._scales
    box, constraints = getattr(region, "_box", region), []
    if hasattr(region, "_given"):
        constraints.append(LinearConstraint(*region._given))
    if hasattr(run, "_linear"):
        A_ub, b_ub, A_eq, b_eq = run._linear.arguments
        A = np.vstack([A_ub, A_eq]) / (1.0 if scales is None else scales)
        lower = np.append(np.full_like(b_ub, -np.inf), b_eq)
        constraints.append(LinearConstraint(A, lower, np.append(b_ub, b_eq)))
    bounds = Bounds(box.lower, box.upper) if hasattr(box, "lower") else None
    return {"bounds": bounds, "constraints": constraints}


def _best(method: Any, gate: Any, start: Vector) -> tuple[Vector, float]:
    """The final estimate under noise, or the best feasible point, or the least value seen."""
    if (measured := getattr(method, "_measured", None)) is not None:
        return measured[0].arguments
    if (outputs := getattr(method, "_outputs", None)) is not None and outputs.best is not None:
        was_measured = method._kept_back and method._estimate is not None
        free_variables, values = (method._estimate if was_measured else outputs.best).arguments
        point = outputs._x0.copy()
        point[outputs.free] = free_variables
        return point, float(values[0])
    return (start, math.inf) if gate.best_x is None else (gate.best_x, gate.best_f)


def _in_callers_variables(units: Any, z: Vector) -> Vector:
    if units._scales is None:
        return z
    box = getattr(units._original, "_box", units._original)
    x = np.where(z == units.start, units._x0, z * units._scales)
    return np.clip(x, box.lower, box.upper) if hasattr(box, "lower") else x


def _stop(stop: Any) -> Stop:
    """Python pickles a member of an enumeration by its value or, in some versions, by its name."""
    key = stop.status.arguments[-1]
    return Stop(Status[key] if isinstance(key, str) else Status(key), stop.message)


def _attributes(shell: _Shell) -> dict[str, Any]:
    return {name: value for name, value in vars(shell).items() if name != "arguments"}


def _is_code(value: Any) -> bool:
    return isinstance(value, _Shell | type)
