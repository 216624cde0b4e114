"""`fle minimize` with integer variables, without a starting point, and its choice of variant."""

import json
import shutil
import tomllib
from pathlib import Path

import pytest
from conftest import DATA, write


def simulator(formulas):
    awk = f'{{ x = $1; y = $2; z = $3; OFMT = "%.17g"; print {formulas} }}'
    write({"bb.sh": f'cat "$1" >> points; awk \'{awk}\' "$1"'})


def points():
    return [line.split() for line in Path("points").read_text().splitlines()]


def logged(key):
    return [json.loads(line)[key] for line in Path("log").read_text().splitlines()[1:]]


@pytest.fixture
def minimize(cli):
    def run(lines, *words):
        write({"param.txt": f'DIMENSION 2\nBB_EXE "$sh bb.sh"\n{lines}'})
        result = cli("minimize", "--nomad", "param.txt", "--log", "log", *words)
        assert result.returncode == 0, result.stderr
        return tomllib.loads(result.stdout)

    return run


def test_integers_are_written_without_a_decimal_point(cli):
    simulator("(x - 2.7)^2 + (y - 0.33)^2 + (z - 1)^2")
    words = ["--x0", "0.2,1,0", "--integer", "0", "--granularity", "0,0.1,0", "--budget", 100]
    result = tomllib.loads(cli("minimize", *words, "--", "sh", "bb.sh").stdout)
    assert result["x"] == [3, 0.3, pytest.approx(1, abs=1e-3)]
    assert points()[0] == ["0", "1.0", "0.0"]
    assert all(x == str(int(x)) and y == f"{float(y):.1f}" for x, y, _ in points())


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--integer", "2"], "from 0 to 1, not '2'"),
        (["--integer", "1,1"], "has 1 twice"),
        (["--granularity", "1,1,1"], "--granularity has 3 numbers"),
        (["--integer", "0", "--variant", "paper"], "'paper' does not take"),
    ],
)
def test_bad_integers(cli, cwd, words, cause):
    result = cli("minimize", "--x0", "1,2", *words, "--", "true")
    assert result.returncode == 2 and cause in result.stderr and not list(cwd.iterdir())


def test_without_x0_it_starts_from_a_latin_hypercube_which_counts(minimize, cli):
    simulator("(x - 3)^2 + (y - 2)^2, x - 2")
    lines = "BB_OUTPUT_TYPE OBJ PB\nLOWER_BOUND * 0\nUPPER_BOUND * 10\nLH_SEARCH 10 5"
    first = minimize(lines, "--budget", 8)
    assert (first["evaluations"], first["status"]) == (8, "budget")
    result = minimize(lines, "--budget", 50, "--jobs", 2)
    assert sorted(int(float(x)) for x, _ in points()[:10]) == list(range(10))
    assert result["x"] == pytest.approx([2, 2], abs=1e-2)
    assert result["replayed"] == 8 and result["evaluations"] == len(points()) <= 50
    assert minimize(lines, "--budget", 50) == result | {"replayed": result["evaluations"]}
    refused = cli("minimize", "--nomad", "param.txt", "--option", "xtoll=1")
    assert refused.returncode == 2 and len(points()) == result["evaluations"]


def test_an_equality_is_met_from_either_side(minimize):
    simulator("x^2 + y^2, x + y - 2")
    result = minimize("BB_OUTPUT_TYPE OBJ EQPB\nX0 ( 0 0 )\nMAX_BB_EVAL 60")
    assert result["x"] == pytest.approx([1, 1], abs=1e-3) and result["maxcv"] <= 1e-6


def test_a_file_in_ohms_and_picofarads_is_solved(minimize):
    simulator("(x / 470 - 1)^2 + (y / 22e-12 - 1)^2")
    lines = "X0 ( 300 1e-11 )\nLOWER_BOUND ( 1 1e-12 )\nUPPER_BOUND ( 1e4 1e-10 )\nMAX_BB_EVAL 60"
    assert minimize(lines)["f"] < 1e-4 and set(logged("variant")) == {"adaptive"}


@pytest.mark.parametrize("words", [["--variant", "paper"], ["--option", "h=1e-8"]])
def test_a_log_goes_on_with_the_paper_variant_if_that_began_it(minimize, words):
    simulator("x^2 + y^2")
    minimize("X0 ( 1 2 )", "--budget", 3, *words)
    minimize("X0 ( 1 2 )", "--budget", 5)
    assert set(logged("variant")) == {"paper"}
    minimize("X0 ( 3 2 )", "--budget", 1)
    assert logged("variant")[-1] == "adaptive"


@pytest.mark.parametrize("variant", ["paper", "adaptive"])
def test_an_older_log_does_not_name_its_variant(minimize, cwd, variant):
    shutil.copy(DATA / "logs/bowl.sh", cwd)
    shutil.copy(DATA / f"logs/format1-{variant}.jsonl", "log")
    assert minimize("X0 ( -4 2 )", "--budget", 14, "--", "sh", "bowl.sh")["replayed"] == 12
    assert json.loads(Path("log").read_text().splitlines()[-1])["variant"] == variant


def test_a_larger_budget_pays_for_no_evaluation_again(minimize):
    simulator("(x - 1)^2 + 100 * (y - x^2)^2")
    minimize("X0 ( -1 1 )", "--budget", 15)
    assert minimize("X0 ( -1 1 )", "--budget", 10**5, "--option", "maxiter=12")["replayed"] == 15
