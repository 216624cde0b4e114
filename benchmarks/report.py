"""How soon the report of 16,000 runs is usable in Chromium."""

import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

from benchmarks.timing import FLE, QUICK_REFERENCE_SECONDS, Row, reference_seconds, run
from experiments.common.record import Record
from experiments.store.folder import Store
from experiments.store.manifest import Curve, Figure, Manifest

_SHAPES = [(8, 400, 5), (2, 8000, 1)]  # solvers, problems, seeds
_IMPROVEMENTS = 300
_MOST = int(3 / QUICK_REFERENCE_SECONDS // 1000) * 1000  # 3 s on the quick machine
_TARGET = f"under {_MOST:,}"


def made_up(folder: Path, solvers: int, problems: int, seeds: int) -> None:
    """One figure with all the runs, which is the page's hardest case."""
    curves = [Curve(f"s{k}", f"s{k}", f"s{k}", "1", seeds, {"1": "{}"}) for k in range(solvers)]
    keys = [(f"p{k}", 2 + k % 11, "") for k in range(problems)]
    figure = Figure("all", "All", "none", "", "2000n", "100(n+1)", [1e-5], False, [], curves, keys)
    rng, records = np.random.default_rng(0), []
    for _, _, identity in figure.runs():
        t = np.unique(rng.integers(1, rng.integers(100, identity.budget), _IMPROVEMENTS))
        f = 10 ** -np.cumsum(rng.exponential(rng.uniform(4, 12) / t.size, t.size))
        trace = {"evaluation": t, "observed": f, "value": f}
        records.append(Record(identity, "budget", evals=identity.budget, f0=1.0, **trace))
    with Store.writing(folder) as store:
        store.adopt(records)
    Manifest("made-up", "noise-free", [figure]).write(folder)


def seconds_until_usable(path: Path, browser: str) -> float:
    """From opening the page until a click on a problem has drawn its curves."""
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=browser).new_page(offline=True)
        start = time.perf_counter()
        page.goto(path.as_uri())
        page.click("#problems tbody tr:nth-child(2)")
        page.wait_for_selector("#convergence .xtitle:has-text('p1 ')")
        return time.perf_counter() - start


def measure() -> Iterator[Row]:
    for solvers, problems, seeds in _SHAPES:
        what = (
            f"Report of {solvers * problems * seeds:,} runs on {problems:,} problems, "
            "until usable, in evaluations of SciPy's BFGS"
        )
        if (browser := shutil.which(os.environ.get("CHROMIUM", "chromium"))) is None:
            yield Row(what, "not measured: no Chromium", _TARGET)
            continue
        with tempfile.TemporaryDirectory() as folder:
            made_up(Path(folder), solvers, problems, seeds)
            run(FLE, "report", folder)
            page = Path(folder, "report.html")
            seconds = min(seconds_until_usable(page, browser) for _ in range(2))
            ratio = seconds / reference_seconds()
            size = page.stat().st_size / 2**20
            measured = f"{round(ratio, -3):,.0f} ({seconds:.1f} s; {size:.0f} MB)"
        yield Row(what, measured, _TARGET, ratio < _MOST)
