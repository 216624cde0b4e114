"""Compares two results of tests/data/portable. As a script, it takes their two folders."""

import sys

import pandas as pd

import experiments

ROUNDING = 1e-6  # forward differences magnify the last digit of a value by 1e8


def assert_same_runs(one, other, tolerance=0.0):
    """Return the number of runs, of which none has failed."""
    results = experiments.load(one), experiments.load(other)
    exact = ["solver", "problem", "status", "evals"]
    runs = [r.runs()[[*exact, "f0", "best", "returned"]] for r in results]
    assert runs[0].status.isin(["budget", "stopped"]).all(), results[0].runs().message.tolist()
    for tables in (runs, [r.traces() for r in results], [r.logs() for r in results]):
        pd.testing.assert_frame_equal(*tables, check_exact=False, rtol=tolerance, atol=tolerance)
    return len(runs[0])


if __name__ == "__main__":
    print(f"{assert_same_runs(*sys.argv[1:], ROUNDING)} runs agree up to rounding.")
