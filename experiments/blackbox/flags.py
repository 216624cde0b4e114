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
    add("--x0", metavar="X", help="the start, such as 1,2")
    add("--lower", metavar="X", help="lower bounds, such as 0,-inf")
    add("--upper", metavar="X", help="upper bounds")
    add("--budget", help="such as 500 or '100(n+1)' (default: 2000n)")
    add("--variant", help="paper, or adaptive for noisy programs (the default with constraints)")
    add("--option", action="append", default=[], metavar="NAME=VALUE", help="such as xtol=1e-4")
    add("--seed", type=int, help="for the random directions (default: 0)")
    add("--timeout", metavar="TIME", help="time limit of one call, such as 60 (seconds) or 10m")
    add("--jobs", type=int, metavar="N", help="calls at once (default: 1)")
    add(
        "--log",
        type=Path,
        metavar="FILE",
        help="the log to write and replay (default: fle-*.jsonl)",
    )
    add("program", nargs="*", metavar="PROGRAM", help="the command, after --")
