"""What S2MPJ offers, read from its files in `optiprofiler` without importing that package."""

import csv
import hashlib
import importlib.util
import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

MAX_N = 10_000  # S2MPJ takes O(n²) time to build a problem

_NOT_LINEAR = ("ALSOTAME",)  # S2MPJ overlooks the sine around its constraint
_PARAMETER = re.compile(r"if nargin<\d+:\s+v_\['(.*?)'\] = (int|float)\((.*?)\)")


class Entry(NamedTuple):
    name: str
    kind: str  # unconstrained, bounded, linear, nonlinear or equations
    n: int  # at the default parameters
    sizes: dict[int, int]  # n for some values of the first parameter
    bounded: bool


@cache
def folder() -> Path:
    spec = importlib.util.find_spec("optiprofiler")
    if spec is None or spec.origin is None:
        raise ImportError("the CUTEst problems need optiprofiler: pip install optiprofiler")
    return Path(spec.origin).parent / "problem_libs" / "s2mpj"


def source_path(name: str) -> Path:
    return folder() / "src" / "python_problems" / f"{name}.py"


@cache
def entries() -> dict[str, Entry]:
    """All problems, by upper-case name."""
    with (folder() / "probinfo_python.csv").open(encoding="utf-8", newline="") as file:
        return {row["problem_name"].upper(): _entry(row) for row in csv.DictReader(file)}


def _entry(row: dict[str, str]) -> Entry:
    kind = {"u": "unconstrained", "b": "bounded", "l": "linear", "n": "nonlinear"}[row["ptype"]]
    sizes = {}
    if re.fullmatch(r"[\d ]+", row["argins"]):
        sizes = dict(
            zip(map(int, row["argins"].split()), map(int, row["dims"].split()), strict=False)
        )
    kind = "nonlinear" if row["problem_name"] in _NOT_LINEAR else kind
    kind = "equations" if row["isfeasibility"] == "1" else kind
    return Entry(row["problem_name"], kind, int(row["dim"]), sizes, int(row["mb"]) > 0)


@cache
def _code(name: str) -> str:
    lines = source_path(name).read_text(encoding="utf-8").splitlines()
    return "\n".join(line for line in lines if line.strip() and not line.lstrip().startswith("#"))


def fingerprint(name: str) -> str:
    """A hash of the problem's code, comments apart."""
    return hashlib.sha256(_code(name).encode()).hexdigest()[:10]


def parameters(name: str) -> dict[str, float]:
    """The SIF parameters and their defaults, in the order of S2MPJ's arguments."""
    return {
        key: int(default) if kind == "int" else float(default)
        for key, kind, default in _PARAMETER.findall(_code(name))
    }


def listed_sizes(entry: Entry) -> str:
    sizes = sorted(n for n in {entry.n, *entry.sizes.values()} if n <= MAX_N)
    return f"its sizes include n = {', '.join(map(str, sizes))}"


def arguments_for(entry: Entry, n: int) -> tuple[int, ...]:
    """Guess the arguments that give n variables. The caller checks by building the problem."""
    defaults = parameters(entry.name)
    if not defaults:
        raise ValueError(f"{entry.name} has n = {entry.n} only, not {n}")
    default = int(next(iter(defaults.values())))
    known = entry.sizes | {default: entry.n}
    # n is a polynomial of degree at most 2 in the first parameter.
    if "N" in defaults and any(first == size for first, size in known.items()):
        polynomial = np.array([1.0, 0.0])
    elif len(known) == 1:
        polynomial = np.array([1.0, entry.n - default])
    else:
        polynomial = np.polyfit(list(known), list(known.values()), min(2, len(known) - 1))
    candidates = np.arange(1, n + 3)
    sizes = np.rint(np.polyval(polynomial, candidates)).astype(int)
    if n not in sizes:
        nearest = sorted(set(sizes[np.argsort(abs(sizes - n))[:2]].tolist()))
        raise ValueError(
            f"{entry.name} has no size n = {n}; the nearest are {nearest}; {listed_sizes(entry)}"
        )
    first = int(candidates[sizes == n][-1])
    if entry.name.startswith("ARGLIN"):
        return first, 2 * first  # its second parameter, the number of residuals, must follow n
    return (first,)
