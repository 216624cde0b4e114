"""Reads the data of an `AskTell` search that version 0.1.0 has pickled, and runs none of its code.

The pickle holds that version's inner objects. Their classes are gone, so each becomes a `_Shell`
that only has its attributes. The names below are those of that version.
"""

import io
import math
import os
import pickle
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint

from fle.adaptive.options import AdaptiveOptions
from fle.constraints import read_constraints
from fle.objective import Vector
from fle.run import Past
from fle.status import Status, Stop

# All that a pickle may call: what builds arrays and queues.
_BUILDERS = {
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


class PickledSearch(NamedTuple):
    arguments: dict[str, Any]  # of `AskTell`, but for x0 and the seed
    best_x: Vector
    past: Past
    waiting: Vector | None  # points that were asked for, and not yet told
    stop: Stop | None  # if the search is done
    losses: str  # a sentence on what could not be kept

    def after(self, values: list[float]) -> "PickledSearch":
        """Take the values of the waiting points."""
        assert self.waiting is not None
        linear = read_constraints(self.arguments.get("constraints"), self.best_x.size).linear
        ctol = self.arguments.get("ctol", AdaptiveOptions.ctol)
        best_x, best_value = min(
            [(self.best_x, self.past.best_value), *zip(self.waiting, values, strict=True)],
            key=lambda pair: (
                not math.isfinite(pair[1]),
                max(linear.violation(pair[0]), ctol),
                pair[1],
            ),
        )
        past = self.past._replace(
            values=self.past.values + values,
            nfev=self.past.nfev + len(values),
            best_value=best_value if math.isfinite(best_value) else math.inf,
        )
        return self._replace(best_x=best_x, past=past, waiting=None)


def read_pickled_search(path: str | os.PathLike[str]) -> PickledSearch:
    content = Path(path).read_bytes()
    try:
        return _interpret(_DataUnpickler(io.BytesIO(content)).load())
    except Exception as error:  # a damaged pickle can raise nearly anything
        raise ValueError(
            f"{os.fspath(path)} is damaged, or is not a search that version 0.1.0 has pickled; "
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


def _interpret(search: Any) -> PickledSearch:
    run = search._now
    gate, method, units = run.f, run._method, run.units
    settings = _variant_and_options(method) | _attributes(run.monitoring) | _feasible_set(run)
    plain = {name: value for name, value in settings.items() if not _is_code(value)}
    lost = [name for name in settings if name not in plain]
    lost += ["callback"] * (search._monitor._callback is not None)
    best_z, best_value = _best(method, gate, units.start)
    past = Past(
        list(gate.history or ()),
        gate.nfev,
        method.full.iterations + method.low.iterations,
        method.low.iterations,
        method.low.evaluations,
        best_value,
    )
    return PickledSearch(
        plain | {"max_evals": run._budget, "x_scale": units._scales},
        _in_callers_variables(units, best_z),
        past,
        _in_callers_variables(units, search._points) if search._asked else None,
        _stop(run.stop) if run.done else None,
        f" Code is not read, so it goes on without its {' and '.join(lost)}." if lost else "",
    )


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
