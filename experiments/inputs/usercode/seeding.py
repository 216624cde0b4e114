"""Makes a user's code repeatable, also if it draws from a global generator."""

import random
import sys

import numpy.random


def seed_global_generators(seed: int) -> None:
    random.seed(seed)
    numpy.random.seed(seed)  # noqa: NPY002
    if "torch" in sys.modules:
        sys.modules["torch"].manual_seed(seed)
