from pathlib import Path


def solve(fun, x0, rng):
    step, x = float(Path(__file__).with_name("step.txt").read_text()), x0
    while True:
        d = step * rng.standard_normal(x.size)
        x = min(x + d, x - d, key=fun)
        fun.report(x)
