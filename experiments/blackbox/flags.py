"""The arguments of `fle minimize`. It imports nothing heavy, for a quick --help."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "The program gets one more argument, a file that holds the point, and prints the value."
    )
    add = parser.add_argument
    add("--x0", required=True, metavar="X", help="the start, such as 1,2")
    add("--lower", metavar="X", help="lower bounds, such as 0,-inf")
    add("--upper", metavar="X", help="upper bounds")
    add("--budget", default="2000n", help="such as 500 or '100(n+1)' (default: 2000n)")
    add("--variant", default="paper", help="paper (the default), or adaptive for noisy programs")
    add("--option", action="append", default=[], metavar="NAME=VALUE", help="such as xtol=1e-4")
    add("--seed", type=int, default=0, help="for the random directions (default: 0)")
    add("--timeout", type=float, metavar="SECONDS", help="time limit of one call")
    add("--jobs", type=int, default=1, metavar="N", help="calls at once (default: 1)")
    add(
        "--log",
        type=Path,
        metavar="FILE",
        help="the log to write and replay (default: fle-*.jsonl)",
    )
    add("program", nargs="+", metavar="PROGRAM", help="the command, after --")
