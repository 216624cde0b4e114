"""The `fle` command: its arguments and exit codes. It imports nothing heavy, for a quick --help."""

import argparse
import atexit
import difflib
import gc
import importlib
import os
import re
import sys
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path

from experiments.blackbox import flags as blackbox_flags
from experiments.common.environment import ONE_THREAD
from experiments.inputs.usercode.shadowing import ours_first
from experiments.output import flags as output_flags

_VECTOR_FLAGS = ("--x0", "--lower", "--upper")
_BAD_PATHS = (PermissionError, NotADirectoryError, IsADirectoryError, FileExistsError)
_WITH_UNITS = ("--width", "--timeout", "--memory-limit")
_UNIT = re.compile(r"[cm]m|in|pt|[smhd]|secs?|mins?|[mg]i?b?", re.IGNORECASE)


def main(argv: Sequence[str] | None = None) -> int:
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
    if args.command == "debug":  # as in a batch; it must be set before NumPy is imported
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


class _ShowVersion(argparse.Action):
    """argparse's own action wants the version at once, and reading it would slow every command."""

    def __call__(self, parser: argparse.ArgumentParser, *_: object) -> None:
        from importlib.metadata import version

        print(f"fle {version('full-low-evaluation')}")
        parser.exit()


def _parser() -> tuple[argparse.ArgumentParser, dict[str, argparse.ArgumentParser]]:
    parser = argparse.ArgumentParser(
        prog="fle",
        description="Compare derivative-free solvers, or minimize a program's output.",
        epilog="Start with: fle run quick",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action=_ShowVersion, nargs=0, help="show the version and exit")
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(
        name: str, summary: str, *, folder: bool = True, module: str = "commands"
    ) -> argparse.ArgumentParser:
        sub = subparsers.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        sub.set_defaults(module=module)
        if folder:
            sub.add_argument(
                "folder", type=Path, metavar="DIR", help="a folder of results, or an archive"
            )
        return sub

    _add_run_arguments(
        command(
            "run", "run what an experiment lacks, and draw it", folder=False, module="run_command"
        )
    )
    output_flags.add_commands(partial(command, module="show"))
    _add_debug_arguments(command("debug", "repeat one run in this process", module="debug"))
    archive = command("archive", "write the runs and their code into one file", module="archiving")
    archive.add_argument("--out", type=Path, metavar="FILE", help="a .zip (default: DIR.zip)")
    command("claims", "check the claims of the paper's section 5; Markdown on standard output")

    add = command("verify", "run a sample of the stored runs again, and compare").add_argument
    add("--sample", type=int, default=5, metavar="N", help="runs per solver (default: 5)")
    add("--seed", type=int, default=0, help="picks the sample (default: 0)")
    add("--exact", action="store_true", help="allow no difference in rounding")

    add = command("list", "list solvers, problems or experiments", folder=False).add_argument
    add("what", choices=["solvers", "problems", "experiments"], type=str.lower)
    add(
        "selection", nargs="?", help="for problems: such as cutest-bounded:2-10 or mine.py:problems"
    )

    blackbox_flags.add_arguments(
        command("minimize", "minimize an external program", folder=False, module="blackbox.command")
    )
    return parser, subparsers.choices


def _add_debug_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("solver", metavar="SOLVER", help="its name or label in the study")
    add("problem", metavar="PROBLEM", help="its name, or NAME:N if the study has several sizes")
    add("--seed", type=int, default=0, metavar="S", help="which of the seeds (default: 0)")
    add("--figure", metavar="NAME", help="which figure, if the noise or the transforms differ")
    add("--pdb", action="store_true", help="open Python's debugger if the run raises")
    add("--code", metavar="FILE.py:NAME", help="run this function in place of the solver's own")


def _add_run_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "experiment", nargs="?", help="a TOML file, or a name such as paper or quick"
    )
    add = parser.add_argument_group("what to run (overrides the experiment)").add_argument
    add(
        "--solvers",
        action="append",
        help="such as fle,mine.py:solve; NAME[a=1,b=[2,3]] gives options and a grid, NAME@main a "
        "git revision, and DIR/ or FILE.zip someone else's runs; +NAME adds to the experiment's",
    )
    add("--program", action="append", metavar="COMMAND", help="add a program as a solver")
    add("--problems", action="append", help="such as more-wild,BIGGS6,TRIDIA:50,mine.py:problems")
    add("--noise", action="append", help="such as none,additive-stochastic:1e-3")
    add("--transforms", action="append", help="such as perturb,rotate,digits:4,fail:0.05")
    add("--budget", help="such as 2000n, '100(n+1)' (the default) or 500")
    add("--seeds", type=int, metavar="N", help="repetitions wherever randomness enters")
    add("--timeout", metavar="TIME", help="hard time limit of a run, such as 60 (seconds) or 10m")
    add("--memory-limit", metavar="SIZE", help="memory limit of a run, such as 4GB")
    add("--trace", help="what to log: improvements (the default), all or thinned")
    add("--value", help="what to score: noise-free (the default), observed or returned")
    add("--tolerances", "--tau", action="append", metavar="T", help="such as 1e-3,1e-5")
    add("--backend", help="for CUTEst: s2mpj (the default) or pycutest")
    add("--figure", action="append", default=[], metavar="NAME", help="only this figure's runs")
    add = parser.add_argument_group("how to run it").add_argument
    add("--out", metavar="DIR", help="folder of results (default: results/NAME)")
    add("--jobs", type=int, metavar="N", help="worker processes (default: all cores)")
    add("--scheduler", metavar="ADDRESS", help="send the runs to this Dask cluster")
    add("--reuse", action="append", default=[], metavar="DIR", help="take stored runs from here")
    add("--no-published", action="store_true", help="do not take the published runs")
    add("--retry-failed", action="store_true", help="run failed runs again")
    add("--rerun", action="append", default=[], metavar="SOLVERS", help="make their runs again")
    add("--dry-run", action="store_true", help="list what would run, and stop")
    add("--no-plot", action="store_true", help="do not draw the figures")
