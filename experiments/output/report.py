"""One self-contained HTML page for an experiment. It holds the traces, and scores them itself."""

import base64
import json
import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from experiments.common.budget import Budget
from experiments.common.job import FAILED, describe
from experiments.common.progress import counted
from experiments.common.record import improving
from experiments.output import tables
from experiments.output.figures import curve_styles, remarks
from experiments.scoring.choice import scorable
from experiments.scoring.comparison import Comparison, Stored
from experiments.scoring.ranking import rankings
from experiments.store.manifest import ProblemKey
from experiments.store.output import REPORT_FILES
from fle._system import replacing
from profiles.convergence import Trace, target

_PAGE = Path(__file__).with_name("page")
_SCRIPTS = ("score.js", "chart.js", "table.js", "view.js")
_TOLERANCES = [float(f"1e-{k}") for k in range(1, 11)]
_SPAN = 0.08  # of evaluations, within which a convergence curve shows one point


def write(stored: Stored) -> list[Path]:
    ranked = list(rankings(stored))
    texts = _page(stored), tables.markdown(ranked, stored.value), tables.latex(ranked, stored.value)
    paths = [stored.output / name for name in REPORT_FILES]
    stored.output.mkdir(exist_ok=True)
    for path, text in zip(paths, texts, strict=True):
        with replacing(path, durable=False) as file:  # which also follows no link
            file.write(text.encode(errors="replace"))
    return paths


def _page(stored: Stored) -> str:
    comparisons = scorable(stored)
    plotly = resources.files("plotly") / "package_data" / "plotly.min.js"
    own = "\n".join((_PAGE / name).read_text(encoding="utf-8") for name in _SCRIPTS)
    scripts = [
        _data("results", _overview(stored, comparisons)),
        # Apart, so that the page parses only the figure that it shows.
        *(_data(f"figure-{i}", _figure(stored, c)) for i, c in enumerate(comparisons)),
        f"<script>{plotly.read_text(encoding='utf-8')}</script>",
        f'<script>\n"use strict";\n{own}</script>',
    ]
    page = (_PAGE / "report.html").read_text(encoding="utf-8")
    return page.replace("<!--SCRIPTS-->", "\n".join(scripts))


def _data(name: str, content: dict[str, Any]) -> str:
    # An escaped < keeps a name from closing the script element.
    text = json.dumps(content, separators=(",", ":")).replace("<", r"\u003c")
    return f'<script id="{name}" type="application/json">{text}</script>'


def _overview(stored: Stored, comparisons: list[Comparison]) -> dict[str, Any]:
    origins = Counter(
        (
            solver,
            r.identity.revision,
            r.identity.options,
            r.solver_version,
            r.backend,
            r.machine,
            r.environment,
        )
        for solver, r in stored.runs
    )
    return {
        "name": stored.name,
        "warnings": [line.replace(str(stored.folder), ".") for line in stored.warnings()],
        "titles": [comparison.figure.title for comparison in comparisons],
        "trouble": [
            [r.status, describe(r.identity._replace(solver=solver)), r.evals, r.message]
            for solver, r in stored.runs
            if r.status in (*FAILED, "timeout") or not r.evals
        ],
        "violations": [
            [describe(r.identity._replace(solver=solver)), *map(_number, numbers)]
            for solver, r in stored.runs
            if r.violation0 is not None and (numbers := (r.violation0, r.best_violation, r.best))
        ],
        "provenance": [[*origin, count] for origin, count in origins.items()],
    }


def _number(value: float) -> float | None:
    return float(f"{value:.7g}") if math.isfinite(value) else None


def _figure(stored: Stored, comparison: Comparison) -> dict[str, Any]:
    figure, value = comparison.figure, stored.value
    budgets = [Budget.parse(figure.budget), Budget.parse(figure.data_budget)]
    taus = sorted({*_TOLERANCES, *figure.tolerances}, reverse=True)
    # The budget decides which answer is settled, and which feasible point a run has reached.
    apart = value == "returned" or comparison.constrained
    groups = [[budget] for budget in dict.fromkeys(budgets)] if apart else [budgets]
    sentences = [counted(len(comparison.problems), "problem"), *remarks(comparison, value)]
    return {
        "remarks": ". ".join(sentences) + ".",
        "taus": taus,
        "tau": figure.tolerances[-1],
        "budgets": [figure.budget, figure.data_budget],
        "solvers": [
            {"name": curve.legend, "seeds": curve.seeds, **style._asdict()}
            for curve, style in zip(figure.curves, curve_styles(stored, comparison), strict=True)
        ],
        "problems": [_problem(comparison, problem, budgets) for problem in comparison.problems],
        "logs": _logs(comparison),
        "packed": [
            _packed(
                [t for p in comparison.problems for t in _traces(comparison, p, value, g, taus)]
            )
            for g in groups
        ],
    }


def _problem(comparison: Comparison, problem: ProblemKey, budgets: list[Budget]) -> dict[str, Any]:
    curves, seeds = comparison.figure.curves, range(comparison.figure.seeds)
    starts = [comparison.f0(problem, seed) for seed in seeds]
    rivals = {seed: comparison.rivals(problem, seed) for seed in seeds}
    return {
        "name": problem[0],
        "n": problem[1],
        "budgets": [budget.at(problem[1]) for budget in budgets],
        "f0": [f0 if math.isfinite(f0) else None for f0 in starts],
        "apart": {
            seed: [s for s, curve in enumerate(curves) if curve not in met]
            for seed, met in rivals.items()
            if len(met) < len(curves)
        },
    }


def _traces(
    comparison: Comparison,
    problem: ProblemKey,
    value: str,
    budgets: list[Budget],
    taus: list[float],
) -> Iterator[Trace]:
    """Each run's improvements: enough to draw it, and all that any choice of solvers can score."""
    figure, limits = comparison.figure, [budget.at(problem[1]) for budget in budgets]
    traces, bests = {}, {}
    for curve in figure.curves:
        for seed in range(curve.seeds):
            t, f = comparison.record(curve, problem, seed).scored(value, limits[0])
            keep = improving(f[t <= limits[0]])
            traces[curve.id, seed] = t, f = t[keep], f[keep]
            last = np.searchsorted(t, limits, side="right") - 1
            bests[curve.id, seed] = f[last[last >= 0]]
    levels = []
    for seed in range(figure.seeds):
        f_L = np.concatenate([bests[curve.id, seed % curve.seeds] for curve in figure.curves])
        with np.errstate(all="ignore"):
            levels.append(target(comparison.f0(problem, seed), f_L, np.c_[taus]).ravel())
    for curve in figure.curves:
        for seed in range(curve.seeds):
            t, f = traces[curve.id, seed]
            spans = np.floor(np.log(np.maximum(t, 1)) / math.log1p(_SPAN))
            spans += np.searchsorted(sorted(limits), t)
            shown = np.append(np.diff(spans, append=np.inf) != 0, False)
            shown[np.searchsorted(-f, -np.concatenate(levels[seed :: curve.seeds]))] = True
            yield t[shown[:-1]], f[shown[:-1]]


def _logs(comparison: Comparison) -> dict[str, Any]:
    """For each logged name, the runs that have it, as [problem, solver, seed], and their logs."""
    runs, logs = defaultdict(list), defaultdict(list)
    figure = comparison.figure
    for p, problem in enumerate(comparison.problems if comparison.logged_names else ()):
        budget = Budget.parse(figure.budget).at(problem[1])
        for s, curve in enumerate(figure.curves):
            for seed in range(curve.seeds):
                for name, log in comparison.record(curve, problem, seed).until(budget).logs.items():
                    if log.value.size:
                        runs[name].append([p, s, seed])
                        logs[name].append(log.thinned(_SPAN))
    return {name: {"runs": runs[name], **_packed([*logs[name]])} for name in runs}


def _packed(traces: list[Trace]) -> dict[str, Any]:
    def text(arrays: Any, dtype: str) -> str:
        return base64.b64encode(np.concatenate(arrays).astype(dtype).tobytes()).decode()

    evaluations, values = zip(*traces, strict=True)
    return {
        "lengths": [len(t) for t in evaluations],
        "evaluations": text(evaluations, "<u4"),
        "values": text(values, "<f8"),
    }
