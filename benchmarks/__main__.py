import importlib
import os
import sys

PARTS = (
    "evaluator",
    "constraints",
    "solver",
    "ask_tell",
    "runner",
    "without_fork",
    "program",
    "recorded",
)
PARTS += ("command", "forecast", "report", "fresh_clone", "comparison")


def main() -> int:
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"unknown part {unknown.pop()!r}; choose from: {', '.join(PARTS)}")
    print("| What | Measured | Target | Met |\n|---|---|---|---|")
    missed = 0
    for part in sys.argv[1:] or PARTS:
        for row in importlib.import_module(f"benchmarks.{part}").measure():
            verdict = {True: "yes", False: "**no**", None: ""}[row.met]
            print(f"| {row.what} | {row.measured} | {row.target} | {verdict} |", flush=True)
            missed += row.met is False
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
