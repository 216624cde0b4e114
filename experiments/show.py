"""The subcommands of `fle` that show stored runs. Each returns its exit code."""

import sys
from argparse import Namespace
from pathlib import Path

from experiments.common.progress import say
from experiments.output import figures, report, summary
from experiments.scoring.comparison import Stored


def opened(folder: Path) -> Stored:
    stored = Stored(folder)
    for line in stored.warnings():
        say(line)
    return stored


def plot_command(args: Namespace) -> int:
    figures.draw(opened(args.folder))
    return 0


def report_command(args: Namespace) -> int:
    say(f"Wrote {', '.join(map(str, report.write(opened(args.folder))))}.")
    return 0


def status_command(args: Namespace) -> int:
    stored = opened(args.folder)
    print(summary.status_table(stored), *summary.troubled_runs(stored), sep="\n")
    if stored.unused:
        say(f"Also stored, but not part of the experiment last run here: {stored.unused:,} runs.")
    return 0


def export_command(args: Namespace) -> int:
    summary.export(opened(args.folder), sys.stdout, args.tau, args.budget)
    return 0
