"""`fle minimize` on programs with several outputs, and on logs of every format."""

import json
import shutil
import tomllib

import pytest
from conftest import DATA
from hypothesis import given
from hypothesis import strategies as st

from experiments.blackbox.outputs import Call, Layout, read_outputs


@pytest.fixture
def bowl(cli, cwd):
    """(x - 1)² + 3 (y + 2)², and 2 - x."""
    shutil.copytree(DATA / "logs", cwd, dirs_exist_ok=True)

    def run(log, *words):
        result = cli("minimize", "--x0", "-4,2", "--log", log, *words, "--", "sh", "bowl.sh")
        return tomllib.loads(result.stdout), result.stderr

    return run


def values(kinds, text):
    f, c, failure = Layout.parse(kinds).values(Call(read_outputs(text)))
    return failure or (f, c.tolist())


@pytest.mark.parametrize(
    ("kinds", "text", "expected"),
    [
        ("OBJ", "0.1000-119", (1e-120, [])),
        ("OBJ", "1e20", (1e20, [])),
        ("eb, Cstr, -, OBJ-R", "0 -1.5D+00 fine 7\r\n", (7, [0, -1.5])),
        ("CNT_EVAL OBJ PB", "\n1 2\n  3\n4 iterations", (2, [3])),
        ("OBJ PB", "1 -inf", (1, [-1e20])),
        ("OBJ PB", "1\n4 iterations", "2 outputs are expected, but it printed 1"),
        ("OBJ PB", "1 NaN", "output 2 is NaN"),
        ("OBJ PB", "1 ****", "output 2 is ****"),
        ("EB OBJ", "0 1e+20", "the value is 1e+20"),
    ],
)
def test_what_the_outputs_mean(kinds, text, expected):
    assert values(kinds, text) == expected


@given(st.lists(st.floats(-1e19, 1e19), min_size=1, max_size=5), st.data())
def test_outputs_keep_their_places_and_digits(numbers, data):
    at = data.draw(st.integers(0, len(numbers) - 1))
    kinds = ["OBJ" if i == at else "PB" for i in range(len(numbers))]
    text = data.draw(st.sampled_from([" ", "\t", "\r\n"])).join(f"{v:.16E}" for v in numbers)
    expected = numbers[at], numbers[:at] + numbers[at + 1 :]
    assert values(",".join(kinds), text.replace("E", "D")) == expected


@pytest.mark.parametrize(
    ("kinds", "cause"), [("PB", "0 are"), ("OBJ,OBJ", "2 are"), ("OBJ,PBB", "did you mean 'PB'")]
)
def test_bad_outputs(cli, kinds, cause):
    result = cli("minimize", "--x0", 1, "--outputs", kinds, "--", "true")
    assert result.returncode == 2 and cause in result.stderr


def test_more_numbers_than_expected_get_one_warning_and_are_logged(bowl, cwd):
    assert bowl("log", "--budget", 3, "--timeout", "10m")[1].count("printed 2 numbers") == 1
    assert json.loads((cwd / "log").read_text().splitlines()[1])["outputs"] == [73, 6]
    result, said = bowl("log", "--budget", 1, "--outputs=-,OBJ")
    assert (result["f"], result["replayed"], "warning" in said) == (6, 1, False)


@pytest.mark.parametrize("log", ["format1-paper.jsonl", "format2.jsonl"])
def test_a_log_of_each_format_replays(bowl, log):
    result, _ = bowl(log, "--budget", 12)
    assert (result["replayed"], result["failed"], result["f"]) == (12, 1, 0.876947658986474)
    assert bowl(log, "--budget", 15)[0]["replayed"] == 12
    assert bowl(log, "--budget", 15)[0]["replayed"] == 15


def test_a_better_point_in_the_log_is_named(bowl):
    assert "has a better point: f = 0.8769" in bowl("format2.jsonl", "--budget", 1)[1]


def test_no_call_of_the_first_adaptive_variant_is_paid_for_again(bowl):
    words = ["format1-adaptive.jsonl", "--variant", "adaptive", "--budget"]
    result, _ = bowl(*words, 12)
    assert (result["evaluations"], result["replayed"], result["f"]) == (12, 12, 54.57485418489309)
    result, _ = bowl(*words, 30)
    assert (result["evaluations"], result["replayed"]) == (30, 12) and result["f"] < 54
    assert bowl(*words, 30)[0] == result | {"replayed": 30}


@pytest.mark.parametrize(
    ("log", "words", "best"),
    [
        ("format2-adaptive.jsonl", ["--variant", "adaptive", "--lower=-4,-9"], 36.88036842200225),
        ("format2-constrained.jsonl", ["--outputs", "OBJ,PB"], 12.999999845889342),
    ],
)
def test_the_calls_of_an_earlier_revision_are_kept_and_named(bowl, log, words, best):
    result, said = bowl(log, *words, "--budget", 14)
    assert (result["evaluations"], result["replayed"], result["f"]) == (14, 14, best)
    assert "made 14 of these calls" in said
    before = result.get("maxcv", 0), best  # the constrained log has no feasible point
    result, _ = bowl(log, *words, "--budget", 30)
    assert (result["evaluations"], result["replayed"]) == (30, 14)
    assert (result.get("maxcv", 0), result["f"]) < before
    assert bowl(log, *words, "--budget", 30)[0] == result | {"replayed": 30}


def test_a_log_of_format_1_cannot_say_what_the_other_outputs_were(bowl):
    result, said = bowl("format1-paper.jsonl", "--budget", 1, "--outputs=-,OBJ")
    assert (result["f"], result["replayed"]) == (6, 0) and "12 calls" in said


def minimize(cli, outputs, formulas, *words):
    script = f'awk \'{{ x = $1; y = $2; OFMT = "%.17g"; print {formulas} }}\' "$1"; echo >> calls'
    words = ["--outputs", outputs, "--budget", 80, *words, "--", "sh", "-c", script, "sh"]
    result = cli("minimize", "--x0", "0,0", *words)
    return result.returncode, tomllib.loads(result.stdout)


@pytest.mark.parametrize(("kind", "jobs"), [("PB", 1), ("EB", 2)])
def test_constraints_are_met_with_one_call_a_point(cli, cwd, kind, jobs):
    problem = f"{kind},OBJ,{kind}", "x^2 + y^2 - 2, (x - 3)^2 + (y - 2)^2, x - 1", "--jobs", jobs
    code, result = minimize(cli, *problem)
    assert code == 0 and result["x"] == pytest.approx([1, 1], abs=1e-4)
    assert result["maxcv"] == 0
    assert len((cwd / "calls").read_text()) == result["evaluations"] <= 80
    assert minimize(cli, *problem)[1] == result | {"replayed": result["evaluations"]}


def test_what_is_printed_beyond_a_flag_means_nothing(cli):
    _, result = minimize(cli, "EB,OBJ", "(x > 1), (x > 1 ? -1e9 : (x - 0.9)^2 + y^2)")
    assert result["x"] == pytest.approx([0.9, 0], abs=1e-3)


def test_no_feasible_point_is_no_success(cli):
    code, result = minimize(cli, "OBJ,PB", "x, 1 + y^2", "--budget", 20)
    assert (code, result["status"], result["maxcv"]) == (1, "infeasible", 1)


def test_calls_never_share_the_name_of_their_point_file(cli, cwd):
    script = 'basename "$1" >> names; echo 1'
    cli("minimize", "--x0", "1,2,3", "--budget", 8, "--jobs", 3, "--", "sh", "-c", script, "sh")
    assert len(set((cwd / "names").read_text().split())) == 8
