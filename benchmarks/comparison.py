"""A whole comparison, figures included, here and in OptiProfiler."""

import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.evaluator import s2mpj_source
from benchmarks.timing import FLE, Row, run
from problems import s2mpj_catalog, selection

_WORKERS = 2
_SOLVERS = Path(__file__).with_name("scipy_solvers.py")
# Without its plot for each problem, and with five tolerances for its default ten.
_THEIRS = """
import os
os.environ["PATH"] = ""  # or it sets its figures in LaTeX: slowly, or not at all with a small one

from optiprofiler import benchmark
from scipy_solvers import bfgs, nelder_mead

if __name__ == "__main__":
    _, _, curves = benchmark(
        [nelder_mead, bfgs], problem_names={names}, ptype="u", mindim=1, maxdim=100,
        plib_options={{"s2mpj": {{"variable_size": "all"}}}}, max_eval_factor=150, n_jobs={workers},
        draw_hist_plots="none", max_tol_order=5, savepath={folder!r}, silent=True,
    )
    assert len(curves[0]["hist"]["perf"][0][0][0]) == len({names}) + 2, "it left out problems"
"""


def shared_problems() -> dict[str, str]:
    """Our name for each of theirs. It has DECONVU and PALMER4E only with their bounds."""
    names = {}
    for reference in selection.select("cutest-small"):
        if source := s2mpj_source(reference):
            entry, n = s2mpj_catalog.entries()[source[0]], reference.n
            if entry.kind == "unconstrained" and n in (entry.n, *entry.sizes.values()):
                names[entry.name if n == entry.n else f"{entry.name}_{n}"] = f"{entry.name}:{n}"
    return names


def measure() -> Iterator[Row]:
    names = shared_problems()
    with tempfile.TemporaryDirectory() as folder:
        words = ["--solvers", f"{_SOLVERS}:nelder_mead,{_SOLVERS}:bfgs", "--jobs", _WORKERS]
        ours = run(
            FLE, "run", *words, "--problems", ",".join(names.values()), "--out", folder
        ).seconds
        # It runs in parallel only from a script that its workers can import.
        script = Path(folder, "theirs.py")
        script.write_text(_THEIRS.format(names=list(names), workers=_WORKERS, folder=folder))
        shutil.copy(_SOLVERS, folder)
        theirs = run(sys.executable, script).seconds
    yield Row(
        f"Two SciPy solvers on {len(names)} small CUTEst problems, against OptiProfiler",
        f"{ours:.1f} against {theirs:.0f} s: {theirs / ours:.0f}×",
        "100× faster; the goal is 300×",
        theirs >= 100 * ours,
    )
