from helper import SHRINK


def solve(fun, x0, rng, step=1.0):
    x, fx = x0, fun(x0)
    while True:
        fun.log(step=step)
        if (value := fun(y := x + step * rng.standard_normal(x.size))) < fx:
            x, fx = y, value
        else:
            step *= SHRINK
