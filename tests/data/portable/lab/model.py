from pathlib import Path

from problems import Problem

CENTRE = Path("lab", "tables", "radius.txt")


def distance(x):
    return float(((x - float(CENTRE.read_text())) ** 2).sum())


bowl = Problem("bowl", distance, [1.0, 2.0])
