"""The manual gives every constant of the method with its value, and the code uses each."""

import re
from fractions import Fraction

from conftest import ROOT

from fle.adaptive import tuning

CONSTANTS = {name: value for name, value in vars(tuning).items() if name.isupper()}


def test_the_manual_gives_each_constant_its_value():
    page = (ROOT / "docs" / "adaptive.md").read_text(encoding="utf-8")
    stated = {name: text for text, name in re.findall(r"(\S+)\s\(`([A-Z_]+)`\)", page)}
    assert stated.keys() == CONSTANTS.keys() - {"EPSILON"}
    for name, text in stated.items():
        value = CONSTANTS[name]
        assert float(Fraction(text)) == (value[-1] if isinstance(value, tuple) else value), name


def test_each_constant_is_used():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "fle").rglob("*.py"))
    assert set(re.findall(r"\btuning\.([A-Z_]+)", source)) == CONSTANTS.keys()
