"""The `fle` command: its arguments and exit codes. It imports nothing heavy, for a quick --help."""

import argparse
import atexit
import difflib
import gc
import importlib
import io
import os
import re
import sys
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path

from experiments.blackbox import flags as blackbox_flags
from experiments.common import command_help
from experiments.common.environment import ONE_THREAD
from experiments.inputs.usercode.shadowing import ours_first
from experiments.output import flags as output_flags

_VECTOR_FLAGS = ("--x0", "--lower", "--upper")
_BAD_PATHS = (PermissionError, NotADirectoryError, IsADirectoryError, FileExistsError)
_WITH_UNITS = ("--width", "--timeout", "--memory-limit")
_UNIT = re.compile(r"[cm]m|in|pt|[smhd]|secs?|mins?|[mg]i?b?", re.IGNORECASE)


def main(argv: Sequence[str] | None = None) -> int:
    _accept_any_text()
    parser, commands = _parser()
    words = _join_vectors(_join_lists(sys.argv[1:] if argv is None else argv))
    if words and words[0] not in commands and not words[0].startswith("-"):
        parser.error(f"unknown command {words[0]!r}{_hint(words[0], list(commands))}")
    args, extra = parser.parse_known_args(words)
    if extra:
        command = commands[args.command]
        flags = [word for word in command.format_help().split() if word.startswith("--")]
        command.error(f"unknown argument {extra[0]!r}{_hint(extra[0], flags)}")
    resumes = " What was stored is safe; the same command resumes." * (
        args.command in ("run", "minimize")
    )
    if args.command == "debug":  # as in `fle run`; it must be set before NumPy is imported
        os.environ.update(ONE_THREAD)
    gc.set_threshold(50_000)  # imports and stored runs make many objects, and little garbage
    atexit.register(gc.freeze)  # or the exit would walk through them all
    try:
        with ours_first(), _first_worker(args):
            module = importlib.import_module(f"experiments.{args.module}")
            code: int = getattr(module, f"{args.command}_command")(args)
        sys.stdout.flush()
    except BrokenPipeError:  # as in `fle export DIR | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (ValueError, ImportError, *_BAD_PATHS) as error:
        return _fail(f"error: {error}", 2)
    except OSError as error:
        return _fail(f"error: {error}.{resumes}", 1)
    except KeyboardInterrupt:
        return _fail(f"interrupted.{resumes}", 130)
    return code


def _accept_any_text() -> None:
    """Windows gives a pipe or a file an encoding of 256 letters, in which a table would lose τ."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding.lower() != "utf-8":
        is_chosen = sys.stdout.isatty() or "PYTHONIOENCODING" in os.environ
        sys.stdout.reconfigure(encoding=None if is_chosen else "utf-8", errors="backslashreplace")


def _first_worker(args: argparse.Namespace) -> AbstractContextManager[None]:
    """It saves time only if this process has yet to import the harness."""
    will_run = args.command == "run" and not (args.dry_run or args.scheduler)
    if not will_run or "experiments.api" in sys.modules:
        return nullcontext()
    from experiments.running.supervisor import started_ahead

    return started_ahead()


def _fail(message: str, code: int) -> int:
    print(f"fle: {message}", file=sys.stderr)
    return code


def _hint(word: str, known: list[str]) -> str:
    close = difflib.get_close_matches(word.lower(), known, n=1)
    return f"; did you mean {close[0]!r}?" if close else "; see --help"


def _join_lists(words: Sequence[str]) -> list[str]:
    """The shell splits `--solvers fle, nomad` and `--width 8.4 cm` at the space."""
    joined: list[str] = []
    for i, word in enumerate(words):
        if word == "--":
            return [*joined, *words[i:]]
        goes_on = joined and (joined[-1].endswith(",") or word.startswith(","))
        is_unit = len(joined) > 1 and joined[-2] in _WITH_UNITS and _UNIT.fullmatch(word)
        if is_unit or (goes_on and not word.startswith("--")):
            joined[-1] += word
        else:
            joined.append(word)
    return joined


def _join_vectors(words: list[str]) -> list[str]:
    """argparse would take the value in `--x0 -1,2` for a flag."""
    i = 0
    while i < len(words) - 1 and words[i] != "--":
        if words[i] in _VECTOR_FLAGS:
            words[i : i + 2] = [f"{words[i]}={words[i + 1]}"]
        i += 1
    return words


def documented_parser() -> argparse.ArgumentParser:
    """The manual's reference of the commands is made from this."""
    return _parser()[0]


class _ShowVersion(argparse.Action):
    """argparse's own action wants the version at once, and reading it would slow every command."""

    def __call__(self, parser: argparse.ArgumentParser, *_: object) -> None:
        from importlib.metadata import version

        print(f"fle {version('full-low-evaluation')}")
        parser.exit()


def _parser() -> tuple[argparse.ArgumentParser, dict[str, argparse.ArgumentParser]]:
    parser = argparse.ArgumentParser(
        prog="fle",
        description="Compare derivative-free solvers on test problems, or minimize the output of a "
        "program.",
        epilog="For a first comparison, try `fle run quick`. `fle COMMAND --help` explains a "
        "command.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action=_ShowVersion, nargs=0, help="show the version and exit")
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(
        name: str, *, folder: bool = True, module: str = "commands"
    ) -> argparse.ArgumentParser:
        sub = subparsers.add_parser(name, allow_abbrev=False, **command_help.parser_texts(name))
        sub.set_defaults(module=module)
        if folder:
            sub.add_argument(
                "folder",
                type=Path,
                metavar="DIR",
                help="a results folder that `fle run` has written, or an archive of one",
            )
        return sub

    _add_run_arguments(command("run", folder=False, module="run_command"))
    output_flags.add_commands(partial(command, module="show"))
    _add_debug_arguments(command("debug", module="debug"))
    archive = command("archive", module="archiving")
    archive.add_argument(
        "--out", type=Path, metavar="FILE", help="the ZIP file to write (default: DIR.zip)"
    )
    command("claims")

    add = command("verify").add_argument
    add("--sample", type=int, default=5, metavar="N", help="runs to repeat per solver (default: 5)")
    add("--seed", type=int, default=0, help="the seed that picks the sample (default: 0)")
    add("--exact", action="store_true", help="demand the same values, bit for bit")

    add = command("list", folder=False).add_argument
    add("what", choices=["solvers", "problems", "experiments"], type=str.lower, help="what to list")
    add(
        "selection",
        nargs="?",
        help="list only these problems, such as cutest-bounded:2-10 or mine.py:problems",
    )

    blackbox_flags.add_arguments(command("minimize", folder=False, module="blackbox.command"))
    return parser, subparsers.choices


def _add_debug_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("solver", metavar="SOLVER", help="the solver's name or label in the experiment")
    add("problem", metavar="PROBLEM", help="the problem's name, or NAME:N if it has several sizes")
    add("--seed", type=int, default=0, metavar="S", help="the run's seed (default: 0)")
    add("--figure", metavar="NAME", help="the run's test set, if several have this problem")
    add("--pdb", action="store_true", help="open Python's debugger at an exception")
    add("--code", metavar="FILE.py:NAME", help="run this function in place of the solver's own")


def _add_run_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "experiment",
        nargs="?",
        help="an experiment file (TOML), or a name from `fle list experiments`, such as paper or "
        "quick; without one, give --solvers and --problems",
    )
    _add_what_to_run(parser.add_argument_group("what to run (overrides the experiment file)"))
    _add_how_to_run(parser.add_argument_group("how to run it"))


def _add_what_to_run(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add(
        "--solvers",
        action="append",
        metavar="A,B",
        help="names from `fle list solvers`, or your own function as FILE.py:NAME. Start with + to "
        "add to the experiment's solvers. NAME[a=1,b=[2,3]] sets the option a and tries each value "
        "of b; NAME@main takes the code from a git revision; DIR/, FILE.zip or FILE.csv takes "
        "runs that were made elsewhere",
    )
    add(
        "--program",
        action="append",
        metavar="COMMAND",
        help="add a solver in any language, which prints `eval x1 ... xn` and reads the value",
    )
    add(
        "--problems",
        action="append",
        metavar="SELECTION",
        help="suites or problems from `fle list problems`, or your own: more-wild, more-wild:2-5 "
        "(those with n from 2 to 5), BIGGS6, TRIDIA:50 (at n = 50), mine.py:problems, or "
        "param.txt (a simulator's parameter file for NOMAD)",
    )
    add(
        "--noise",
        action="append",
        metavar="KIND:LEVEL",
        help="noise to add to the objective, such as none,additive-stochastic:1e-3; each kind "
        "makes a test set, with a figure of its own (default: none)",
    )
    add(
        "--transforms",
        action="append",
        metavar="NAMES",
        help="changes to make to every problem, such as perturb,rotate,digits:4,fail:0.05",
    )
    add(
        "--budget",
        metavar="B",
        help="the most evaluations of one run, such as 500 or 2000n, where n is the number of "
        "variables (default: '100(n+1)')",
    )
    add(
        "--seeds",
        type=int,
        metavar="N",
        help="repeat each run that involves random numbers with N seeds (default: 1)",
    )
    add("--timeout", metavar="TIME", help="end a run after this time, such as 60 (seconds) or 10m")
    add("--memory-limit", metavar="SIZE", help="end a run that takes more memory, such as 4GB")
    add(
        "--trace",
        metavar="KIND",
        help="which evaluations to store: improvements (the default), all, or thinned (fewer "
        "improvements, which makes costs up to 1%% too high)",
    )
    add("--value", metavar="V", help=output_flags.VALUE_HELP)
    add("--tolerances", "--tau", action="append", metavar="T,...", help=output_flags.TAU_HELP)
    add(
        "--backend",
        metavar="NAME",
        help="what evaluates CUTEst problems: s2mpj (the default), or pycutest, which is Fortran",
    )
    add("--figure", action="append", default=[], metavar="NAME", help=output_flags.FIGURE_HELP)


def _add_how_to_run(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add("--out", metavar="DIR", help="the results folder (default: results/EXPERIMENT)")
    add("--jobs", type=int, metavar="N", help="runs to make at once (default: one per core)")
    add("--scheduler", metavar="ADDRESS", help="send the runs to this Dask cluster")
    add(
        "--reuse",
        action="append",
        default=[],
        metavar="DIR",
        help="copy the runs that this results folder already has, instead of making them",
    )
    add("--no-published", action="store_true", help="do not reuse the runs in the package")
    add("--retry-failed", action="store_true", help="repeat the runs that raised or crashed")
    add(
        "--rerun",
        action="append",
        default=[],
        metavar="A,B",
        help="repeat the runs of these solvers, although they are stored",
    )
    add("--dry-run", action="store_true", help="list the runs that would be made, and stop")
    add("--no-plot", action="store_true", help="do not draw the figures")
