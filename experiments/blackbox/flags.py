"""The arguments of `fle minimize`. It imports nothing heavy, for a quick --help."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "The program gets one more argument, a file that holds the point, and prints its outputs."
    )
    add = parser.add_argument
    add("--nomad", type=Path, metavar="FILE", help="a parameter file of NOMAD; flags override it")
    add("--outputs", metavar="TYPES", help="what each printed number is, such as OBJ,PB,EB")
    add("--x0", metavar="X", help="the starting point, such as 1,2")
    add("--lower", metavar="X", help="lower bounds, such as 0,-inf")
    add("--upper", metavar="X", help="upper bounds")
    add("--integer", metavar="I", help="the integer variables, counted from 0, such as 0,3")
    add(
        "--granularity",
        metavar="G",
        help="each variable takes multiples of its number, or any value for 0; such as 1,0.25,0",
    )
    add("--budget", help="the number of evaluations, such as 500 or '100(n+1)' (default: 2000n)")
    add(
        "--variant",
        help="paper or adaptive (default: adaptive with --nomad, constraints, --integer or "
        "--granularity, and otherwise paper)",
    )
    add(
        "--option",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="an option of the solver, such as xtol=1e-4",
    )
    add("--seed", type=int, help="for the random directions (default: 0)")
    add(
        "--timeout",
        metavar="TIME",
        help="time limit of one evaluation, such as 60 (seconds) or 10m",
    )
    add("--jobs", type=int, metavar="N", help="evaluations at the same time (default: 1)")
    add(
        "--log",
        type=Path,
        metavar="FILE",
        help="the log to write and replay (default: fle-HASH.jsonl)",
    )
    add("program", nargs="*", metavar="PROGRAM", help="the command, after --")
