"""The subcommands of `fle` that check or list something. Each returns its exit code."""

import tomllib
from argparse import Namespace
from pathlib import Path

from experiments import verify
from experiments.common.table import Table
from experiments.inputs.experiment import packaged
from experiments.inputs.resolve import Resolver
from experiments.paper import claims
from experiments.show import opened
from problems import selection
from solvers import registry


def claims_command(args: Namespace) -> int:
    print(claims.table(opened(args.folder)), end="")
    return 0


def verify_command(args: Namespace) -> int:
    return 0 if verify.verify(opened(args.folder), args.sample, args.seed, exact=args.exact) else 1


def list_command(args: Namespace) -> int:
    if args.selection and args.what != "problems":
        raise ValueError(f"only problems can be selected, but got {args.selection!r}")
    if args.what == "solvers":
        _list_solvers()
    elif args.what == "experiments":
        for name, path in packaged().items():
            print(f"{name:20}{tomllib.loads(path.read_text(encoding='utf-8'))['description']}")
    else:
        given = Table({"selection": args.selection}, ("selection",)).texts("selection")
        _list_problems(given or selection.available_suites())
    return 0


def _list_solvers() -> None:
    for name, solver in registry.BUILT_IN.items():
        notes = ["random" if solver.random else "deterministic"]
        notes += ["takes bounds"] * solver.takes_bounds
        notes += ["takes constraints"] * solver.takes_constraints
        notes += ["takes integer variables"] * solver.takes_integrality
        notes += ["needs residuals"] * solver.needs_residuals
        try:
            solver.check_available()
        except ImportError as error:
            notes.append(f"NOT INSTALLED: {error}")
        print(f"{name:19} {', '.join(notes)}")
    for name, entry in registry.plugins().items():
        print(f"{name:19} from {entry.value}")


def _list_problems(selections: list[str]) -> None:
    with Resolver() as resolver:
        found = {text: resolver.problems([text], Path.cwd(), "s2mpj") for text in selections}
    print(f"{'problem':30}{'n':>6}  {'type':15}suite")
    for text, problems in found.items():
        for problem in problems:
            kind = problem.constraints or ("bounded" if problem.bounded else "unconstrained")
            print(f"{problem.name:30}{problem.n:6}  {kind:15}{text}")
