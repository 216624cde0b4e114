"""One self-contained HTML page for an experiment. It holds the traces, and scores them itself."""

import base64
import json
import math
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from experiments.common.budget import Budget
from experiments.common.job import FAILED, describe
from experiments.common.record import Record, improving
from experiments.output import tables
from experiments.output.figures import curve_styles, remarks
from experiments.scoring.comparison import Comparison, Stored
from experiments.scoring.ranking import rankings

_PAGE = Path(__file__).with_name("page")


def write(stored: Stored) -> list[Path]:
    comparisons = [comparison for comparison in stored.comparisons if comparison.problems]
    if not comparisons:
        raise ValueError(f"{stored.folder} has no problem with all its runs yet")
    data = {
        "name": stored.name,
        "warnings": [line.replace(str(stored.folder), ".") for line in stored.warnings()],
        "figures": [_figure(stored, comparison) for comparison in comparisons],
        "trouble": [
            [
                record.status,
                describe(record.identity._replace(solver=solver)),
                record.evals,
                record.message,
            ]
            for solver, record in stored.runs
            if record.status in (*FAILED, "timeout")
        ],
        "provenance": [
            [*key, count]
            for key, count in Counter(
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
            ).items()
        ],
    }
    page = (_PAGE / "report.html").read_text(encoding="utf-8")
    script = "\n".join(
        (_PAGE / name).read_text(encoding="utf-8") for name in ("chart.js", "score.js", "view.js")
    )
    # An escaped < keeps a name from closing the script element.
    page = page.replace("/*SCRIPT*/", script).replace(
        "/*DATA*/", json.dumps(data).replace("<", r"\u003c")
    )
    ranked = list(rankings(stored))
    texts = {
        "report.html": page,
        "ranking.md": tables.markdown(ranked, stored.value),
        "ranking.tex": tables.latex(ranked, stored.value),
    }
    for name, text in texts.items():
        (stored.folder / name).write_text(text, encoding="utf-8")
    return [stored.folder / name for name in texts]


def _figure(stored: Stored, comparison: Comparison) -> dict[str, Any]:
    figure, value = comparison.figure, stored.value
    budget, data_budget = Budget.parse(figure.budget), Budget.parse(figure.data_budget)
    traces = [
        _improvements(comparison.record(curve, problem, seed), value)
        for problem in comparison.problems
        for curve in figure.curves
        for seed in range(curve.seeds)
    ]
    return {
        "title": figure.title,
        "remarks": ". ".join(remarks(comparison, value)) + ".",
        "tau": figure.tolerances[-1],
        "seeds": figure.seeds,
        "budgets": [figure.budget, figure.data_budget],
        "solvers": [
            {"name": curve.legend, "seeds": curve.seeds, **style._asdict()}
            for curve, style in zip(figure.curves, curve_styles(stored, comparison), strict=True)
        ],
        "problems": [
            {
                "name": problem[0],
                "n": problem[1],
                "budgets": [budget.at(problem[1]), data_budget.at(problem[1])],
                "f0": [_finite(comparison.f0(problem, seed)) for seed in range(figure.seeds)],
            }
            for problem in comparison.problems
        ],
        "lengths": [len(evaluations) for evaluations, _ in traces],
        "evaluations": _packed([evaluations for evaluations, _ in traces], "<u4"),
        "values": _packed([values for _, values in traces], "<f8"),
    }


def _improvements(record: Record, value: str) -> tuple[Any, Any]:
    values = record.observed if value == "observed" else record.value
    keep = improving(values)
    return record.evaluation[keep], values[keep]


def _finite(number: float) -> float | None:
    return number if math.isfinite(number) else None


def _packed(arrays: list[Any], dtype: str) -> str:
    return base64.b64encode(np.concatenate(arrays).astype(dtype).tobytes()).decode()
