"""The statements of the paper's section 5, each as tests on the stored traces."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from experiments.common.job import FAILED, TRACED_VALUES
from experiments.paper.criteria import (
    COMPARABLE,
    PAPER_SOLVERS,
    SAME,
    Evidence,
    Panel,
    StandIn,
    Test,
    above,
    among_first,
    best,
    best_over,
    between,
    higher_than_in,
    in_lower_half,
    near,
    rarely_switches,
    same_order_at,
    worst,
)
from experiments.scoring.comparison import Stored, tally
from experiments.store.manifest import FILE_NAME


class Claim(NamedTuple):
    text: str
    panels: Sequence[Panel]
    tests: Sequence[Test]


# Low accuracy first, then high; for figure 2, n = 40 first.
F1, F3 = ([Panel(f"figure{i}", tau) for tau in (1e-2, 1e-5)] for i in (1, 3))
F2 = [Panel("figure2", 1e-5, n) for n in (40, 80)]
F4, F5, F6, F7 = ([Panel(f"figure{i}", tau) for tau in (1e-1, 1e-3)] for i in (4, 5, 6, 7))
NOISY = F4 + F5 + F6 + F7
BOTH = ("fastest", "solved")  # efficiency and robustness


def _like_bfgs_fd(*measures: str) -> list[Test]:
    return [near("fle", measure, "bfgs-fd", within=SAME) for measure in measures]


def _next_larger(panel: Panel) -> Panel:
    return F2[1] if panel == F2[0] else F2[0]


# fmt: off
CLAIMS = [
    Claim("Small smooth: DFO-TR is the most efficient", F1, [best("dfo-tr", "fastest")]),
    Claim("Small smooth: FLE and BFGS-FD perform alike", F1, _like_bfgs_fd("area", "solved")),
    Claim("Smooth: FLE rarely switches to Low-Eval", F1 + F2, [rarely_switches]),
    Claim("Small smooth, low accuracy: NOMAD is comparable to FLE", F1[:1],
          [near("nomad", "area", "fle", within=COMPARABLE)]),
    Claim("Small smooth, low accuracy: pDS does quite well", F1[:1],
          [best("pds", measure, "fle", within=COMPARABLE) for measure in ("area", "solved")]),
    Claim("n = 40, 80: FLE is the most efficient and robust", F2, [best("fle", m) for m in BOTH]),
    Claim("n = 40, 80: FLE and BFGS-FD perform alike", F2, _like_bfgs_fd("area", "solved")),
    Claim("DFO-TR deteriorates with the dimension", [F1[1], F2[0]],
          [higher_than_in(_next_larger, "dfo-tr")]),
    Claim("Smooth: FDLM is inefficient but robust", F1 + F2,
          [in_lower_half("fdlm", "fastest"), best("fdlm", "solved", within=COMPARABLE)]),
    Claim("n = 40, 80: NOMAD is the worst", F2, [worst("nomad", "area"), worst("nomad", "data")]),
    Claim("Piecewise smooth: FLE is above all", F3, [best("fle", "area")]),
    Claim("Piecewise smooth: BFGS-FD is second and NOMAD third", F3,
          [best("bfgs-fd", "area", "nomad", "pds", "dfo-tr", "fdlm"),
           best("nomad", "area", "pds", "dfo-tr", "fdlm")]),
    Claim("Piecewise smooth: FLE is better than BFGS-FD", F3, [above("fle", "area", "bfgs-fd")]),
    Claim("Piecewise smooth: pDS and DFO-TR are the worst", F3,
          [worst(s, "area", "fle", "bfgs-fd", "fdlm", "nomad") for s in ("pds", "dfo-tr")]),
    Claim("Piecewise smooth: FDLM is not much better than those two", F3,
          [near("fdlm", "area", "pds", "dfo-tr", within=COMPARABLE)]),
    Claim("Piecewise smooth: FLE solves the most on a small budget", F3, [best("fle", "data")]),
    Claim("Additive deterministic: DFO-TR is the best", F4, [best("dfo-tr", "area")]),
    Claim("Additive deterministic: FLE is as efficient and robust as BFGS-FD", F4,
          _like_bfgs_fd(*BOTH)),
    Claim("Additive deterministic: BFGS-FD is better than pDS", F4,
          [above("bfgs-fd", "area", "pds")]),
    Claim("Additive stochastic: NOMAD is the most efficient and robust", F5,
          [best("nomad", measure) for measure in BOTH]),
    Claim("Additive stochastic: BFGS-FD is the worst", F5, [worst("bfgs-fd", "area")]),
    Claim("Additive stochastic: FLE is robust beside the remaining methods", F5,
          [best("fle", "solved", "pds", "dfo-tr", "fdlm", within=COMPARABLE)]),
    Claim("Multiplicative deterministic: NOMAD is robust", F6,
          [best("nomad", "solved", within=COMPARABLE)]),
    Claim("Multiplicative deterministic, high accuracy: FLE is more efficient than NOMAD", F6[1:],
          [above("fle", "fastest", "nomad")]),
    Claim("Multiplicative deterministic: FDLM does better than under additive noise", F6,
          [higher_than_in(lambda panel: panel._replace(figure="figure4"), "fdlm")]),
    Claim("Multiplicative deterministic, high accuracy: FLE beats each of its steps alone", F6[1:],
          [above("fle", measure, "bfgs-fd", "pds") for measure in ("area", "data")]),
    Claim("Multiplicative stochastic: NOMAD is the best", F7, [best("nomad", "area")]),
    Claim("Multiplicative stochastic: FLE lies between BFGS-FD and pDS", F7,
          [between("fle", "bfgs-fd", "pds")]),
    Claim("Multiplicative stochastic: BFGS-FD does poorly", F7, [worst("bfgs-fd", "area")]),
    Claim("Multiplicative stochastic, low accuracy: FDLM is second in robustness", F7[:1],
          [among_first(2, "fdlm", "solved")]),
    Claim("Over all problem types, FLE is the best", F1[:1],
          [best_over(F1 + F2 + F3 + NOISY, "fle")]),
    Claim("The order of the solvers is the same at noise levels 1e-2 and 1e-4", NOISY,
          [same_order_at(1e-2), same_order_at(1e-4)]),
]
# fmt: on


class Verdict(NamedTuple):
    word: str  # holds, partly, does not hold; or open, if runs are lacking
    lines: list[str]


def judge(claim: Claim, evidence: Evidence) -> Verdict:
    """A claim holds if all its tests pass on all its panels, and does not hold if none does."""
    evidence.consulted.clear()
    outcomes, lines = [], []
    for panel in claim.panels:
        for test in claim.tests:
            try:
                holds, numbers = test(evidence, panel)
            except LookupError:  # a solver or an experiment that was not run
                return Verdict("open", ["The runs that it is about are not stored."])
            outcomes.append(holds)
            where = "" if numbers.startswith("mean") else f"{panel}, "
            lines.append(f"{'✓' if holds else '✗'} {where}{numbers}")
    word = "holds" if all(outcomes) else "partly" if any(outcomes) else "does not hold"

    consulted = {c.figure.name: c for c in evidence.consulted}.values()
    for label, statuses in (("that timed out", ["timeout"]), ("that failed", FAILED)):
        if counts := sum((c.count(statuses) for c in consulted), Counter[str]()):
            lines.append(f"It rests in part on runs {label} ({tally(counts)}).")
    lacking = {
        s for c in consulted for s in PAPER_SOLVERS if s not in [k.id for k in c.figure.curves]
    }
    if lacking or any(c.missing for c in consulted):
        without = " and ".join(sorted(lacking)) or "some runs"
        return Verdict("open", [*lines, f"Without {without} on some problems: {word}."])
    return Verdict(word, lines)


def under_other_settings(paper: Stored, others: Stored, verdicts: Sequence[Verdict]) -> list[str]:
    """For each claim, the verdicts that change when one curve of `others` stands in for ours."""

    def evidence(source: Stored, curve: str) -> Evidence:
        return Evidence(paper, None, TRACED_VALUES[0], StandIn(source, curve))

    settings = {curve: evidence(others, curve) for curve in others.solvers}
    one_seed = {solver: evidence(paper, solver) for solver in others.solvers.values()}
    cells = []
    for claim, verdict in zip(CLAIMS, verdicts, strict=True):
        words = {curve: judge(claim, setting).word for curve, setting in settings.items()}
        flips = []
        for curve, word in words.items():
            if "open" not in (word, verdict.word) and word != verdict.word:
                by_seed = judge(claim, one_seed[others.solvers[curve]]).word == word
                flips.append(f"**{word}** with {curve}{' †' if by_seed else ''}")
        untested = "open" in (verdict.word, *words.values())
        cells.append("<br>".join(flips) or ("not run" if untested else "same"))
    return cells


def _beside(paper: Stored, name: str) -> Stored | None:
    folder = paper.folder.resolve().with_name(name)
    return Stored(folder) if (folder / FILE_NAME).is_file() else None


def table(paper: Stored) -> str:
    """Return Markdown. The experiments noise-levels and sensitivity are looked for beside it."""
    if [c.figure.name for c in paper.comparisons] != [f"figure{i}" for i in range(1, 8)]:
        raise ValueError(f"{paper.folder} does not hold the seven figures of the experiment paper")
    levels, others = _beside(paper, "noise-levels"), _beside(paper, "sensitivity")
    true, observed = (
        [judge(claim, evidence) for claim in CLAIMS]
        for evidence in (Evidence(paper, levels, value) for value in TRACED_VALUES)
    )
    counts = Counter(verdict.word for verdict in true)
    changed = sum(a.word != b.word for a, b in zip(true, observed, strict=True))
    words = ("holds", "partly", "does not hold", "open")
    if others is None:
        flips = ["not run"] * len(CLAIMS)
        sensitivity = "Other settings are not judged: the experiment sensitivity is not beside it."
    else:
        flips = under_other_settings(paper, others, true)
        sensitivity = (
            f"Another setting of DFO-TR or FDLM changes {sum('**' in f for f in flips)}. Those "
            "settings have one seed, and at n ≥ 40 DFO-TR keeps its runs. † marks a change that "
            "our own setting also shows with that seed alone."
        )
    lines = [
        f"Of {len(CLAIMS)} claims: {', '.join(f'{word} {counts[word]}' for word in words)}. "
        f"Scoring by observed values changes {changed} of the verdicts.",
        sensitivity,
        "",
        "| # | Claim | Figure: panel, % of problems (range over seeds) | Verdict | If observed "
        "| With other settings |",
        "|--:|---|---|---|---|---|",
    ]
    for i, (claim, a, b, flip) in enumerate(
        zip(CLAIMS, true, observed, flips, strict=True), start=1
    ):
        other = "same" if a.word == b.word else f"**{b.word}**"
        cells = str(i), claim.text, "<br>".join(a.lines), f"**{a.word}**", other, flip
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines) + "\n"
