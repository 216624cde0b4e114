"""The subcommands of `fle` that show stored runs. Each returns its exit code."""

import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from experiments.common.progress import counted, say
from experiments.output import cost_figure, figures, report, summary, sweep
from experiments.output.flags import CHOICES
from experiments.output.look import Look, checked_file, save
from experiments.output.verdict import verdict
from experiments.recorded.costs import read_costs
from experiments.scoring import choice, duel
from experiments.scoring.comparison import Stored
from experiments.scoring.sweep import sweeps
from experiments.store.archive import is_archive
from experiments.store.output import FIGURES
from profiles.sheet import Sheet


def opened(folder: Path) -> Stored:
    stored = Stored(folder)
    for line in stored.warnings():
        say(line)
    return stored


def plot_command(args: Namespace) -> int:
    out = None if args.out is None else checked_file(args.out)
    path = args.paths[0]
    if (
        len(args.paths) > 1
        or (path.is_file() and not is_archive(path))
        or (path.suffix.lower() == ".csv" and not path.is_dir())
    ):
        return _plot_costs(args, out)
    stored = choice.narrowed(opened(path), **_choices(args))
    look = _look(args, choice.highlighted(stored, args.highlight))
    if out is not None:
        _save(figures.sheet(stored, choice.single(stored), look), out, look)
    else:  # the experiment's own figures are replaced only by themselves
        custom = look != Look() or any(getattr(args, key) for key in CHOICES if key != "figure")
        _check_place(stored)
        figures.draw(stored, look, f"-{look.kind or 'custom'}" if custom else "")
    return 0


def _check_place(stored: Stored) -> None:
    """A folder from elsewhere must not lead what is drawn for it to another place."""
    if not (folder := stored.output / FIGURES).resolve().is_relative_to(stored.output.resolve()):
        raise ValueError(
            f"{folder} is a link to another folder; remove it, or use `fle plot --out`"
        )


def _plot_costs(args: Namespace, out: Path | None) -> int:
    if folders := [path for path in args.paths if path.is_dir() or is_archive(path)]:
        raise ValueError(
            f"give one folder of results alone, but {folders[0]} came with other paths"
        )
    for key in ("figure", "tau", "budget", "value"):
        if getattr(args, key):
            raise ValueError(f"--{key} needs runs; a table of costs is already scored")
    table = read_costs(args.paths)
    ids = choice.chosen_solvers({name: name for name in table}, args.solvers) or list(table)
    look = _look(args, choice.chosen_solvers({name: name for name in ids}, args.highlight))
    title = ", ".join(path.name for path in args.paths)
    sheet = cost_figure.sheet(table, title, ids, args.problems, look)
    if out is None:
        stem = args.paths[0].with_name(f"{args.paths[0].stem}-{look.kind or 'profiles'}")
        figures.save_both(sheet, stem, look)
        say(f"Drew {stem} (PDF and PNG).")
    else:
        _save(sheet, out, look)
    return 0


def _look(args: Namespace, highlight: list[str]) -> Look:
    return Look.parse(args.kind, highlight, args.width, args.style, not args.no_caption, args.show)


def _save(sheet: Sheet, out: Path, look: Look) -> None:
    save(sheet, out)
    figures.tell_caption(sheet, look)
    say(f"Drew {out}.")


def _choices(args: Namespace) -> dict[str, Any]:
    return {key: getattr(args, key) for key in CHOICES}


def compare_command(args: Namespace) -> int:
    stored = opened(args.folder)
    duels = duel.duels(stored, args.a, args.b, **_choices(args))
    if args.csv:
        summary.write_costs(duel.only_one(duels).table(), sys.stdout)
    else:
        print(*map(verdict, duels), sep="\n\n\n")
    if not args.fail_if_worse:
        return 0
    if worse := [d.comparison.figure.name for d in duels if d.lead.a_is_worse]:
        say(f"{duels[0].a.id} is significantly worse than {duels[0].b.id} in: {', '.join(worse)}.")
        return 1
    pair = [duels[0].a.id, duels[0].b.id]
    if choice.narrowed(stored, figure=args.figure, problems=args.problems, solvers=pair).missing:
        raise ValueError("runs are missing, so --fail-if-worse cannot vouch for the solver")
    return 0


def sweep_command(args: Namespace) -> int:
    stored = choice.narrowed(opened(args.folder), **_choices(args))
    if args.tau and len(stored.comparisons[0].figure.tolerances) > 1:
        raise ValueError("a grid is scored at one tolerance at a time")
    found = sweeps(stored)
    _check_place(stored)
    print(*map(sweep.summary, found), sep="\n\n\n", flush=True)
    families = list(dict.fromkeys(one.family for one in found))
    for one in found:
        number = f"-{families.index(one.family) + 1}" * (len(families) > 1)
        stem = stored.output / FIGURES / f"{one.comparison.figure.name}-sweep{number}"
        figures.save_both(sweep.sheet(one), stem, Look())
        say(f"Drew {stem} (PDF and PNG).")
    return 0


def report_command(args: Namespace) -> int:
    written = report.write(choice.narrowed(opened(args.folder), **_choices(args)))
    say(f"Wrote {', '.join(map(str, written))}.")
    return 0


def status_command(args: Namespace) -> int:
    stored = opened(args.folder)
    troubled = summary.troubled_runs(stored)
    print(summary.status_table(stored), *troubled, sep="\n")
    if troubled and not stored.is_archive:
        say(
            "These are the runs as the last `fle run` left them. If you have changed your code "
            "since, give that command again: it repeats the runs that are out of date."
        )
    if stored.unused:
        say(
            f"The folder also holds {counted(stored.unused, 'run')} that the experiment last run "
            "here does not use. Such runs are typically of earlier versions of your code, or of "
            "other solvers, problems or budgets. You need do nothing: they affect no result, and "
            "are reused if you go back to them."
        )
    return 0


def export_command(args: Namespace) -> int:
    if args.traces and (args.tau or args.value):
        raise ValueError(
            "--tau and --value score a run as a whole, so they do not go with --traces"
        )
    # A budget above that of the runs is no fault here: all their evaluations are within it.
    stored = choice.narrowed(opened(args.folder), **_choices(args) | {"budget": None})
    if args.traces:
        summary.export_traces(stored, sys.stdout, args.budget)
        return 0
    taus = stored.comparisons[0].figure.tolerances if args.tau else [None]
    if len(taus) > 1:
        raise ValueError("the export has one column of costs: give one tolerance")
    summary.export(stored, sys.stdout, taus[0], args.budget)
    return 0
