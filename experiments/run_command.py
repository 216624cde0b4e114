"""`fle run`. pandas and Matplotlib are imported while the workers start, and not before."""

import importlib
from argparse import Namespace

from experiments.common.table import Table
from experiments.preparing import prepare

_LISTS = ("solvers", "problems", "noise", "transforms", "tolerances")
_SINGLE = ("budget", "seeds", "timeout", "memory_limit", "trace", "value", "backend")


def run_command(args: Namespace) -> int:
    settings = {key: getattr(args, key) for key in _SINGLE}
    settings |= {key: ",".join(given) for key in _LISTS if (given := getattr(args, key))}
    if args.program:
        named = Table({"solvers": settings.get("solvers", "+")}, ("solvers",)).items("solvers")
        settings["solvers"] = [*named, *({"command": command} for command in args.program)]
    batch = prepare(
        args.experiment,
        settings,
        args.out,
        args.jobs,
        args.reuse,
        ",".join(args.rerun),
        figures=Table({"figure": ",".join(args.figure)}, ("figure",)).texts("figure"),
        scheduler=args.scheduler,
        use_published=not args.no_published,
        retry_failed=args.retry_failed,
    )
    if args.dry_run:
        for job in batch.pending():
            print(f"{job}, {job.budget} evaluations")
        return 0
    store = batch.run(meanwhile=lambda: importlib.import_module("experiments.api"))
    from experiments.api import conclude
    from experiments.output import summary

    stored = conclude(batch, store, plot=not args.no_plot)
    return int(summary.any_failed(stored) or bool(stored.missing))
