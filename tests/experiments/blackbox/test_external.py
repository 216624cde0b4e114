"""`fle minimize` on real programs."""

import json
import signal
import subprocess
import sys
import tomllib

import pytest
from conftest import FLE, alive, wait_for

SIMULATE = """
import os, sys, time
x, y = map(float, open(sys.argv[-1]).read().split())
with open("calls", "a") as calls:
    print(sys.argv[1:-1], file=calls)
if os.path.exists("hang") and len(open("calls").readlines()) > 9:
    with open("pids", "a") as pids:
        print(os.getpid(), file=pids)
    time.sleep(600)
if x > 4:
    sys.exit("out of range")
print((x - 1) ** 2 + 3 * (y + 2) ** 2, "and a second output")
"""
PROGRAM = [sys.executable, "-S", "simulate.py"]


@pytest.fixture
def calls(cwd):
    (cwd / "simulate.py").write_text(SIMULATE)
    return lambda: (cwd / "calls").read_text().splitlines()


def test_a_program_is_minimized_and_replayed(cli, cwd, calls):
    words = ["minimize", "--x0", "-4,2", "--upper", "inf,3", "--budget"]
    program = ["--", *PROGRAM, "$(touch made); *", "--x0"]
    first = cli(*words, "12", *program)
    assert "exit code 1: out of range" in first.stderr
    assert tomllib.loads(first.stdout)["failed"] == 1
    assert calls() == ["['$(touch made); *', '--x0']"] * 12
    log = next(cwd.glob("fle-*.jsonl"))
    log.write_bytes(log.read_bytes() + b'{"x": [1.0, ')
    second = tomllib.loads(cli(*words, "90", "--jobs", "2", *program).stdout)
    assert second["x"] == pytest.approx([1, -2], abs=1e-5)
    assert (second["replayed"], second["failed"], len(calls())) == (12, 1, second["evaluations"])
    assert cli(*words, "90", *program).stdout.count(f"replayed = {len(calls())}") == 1
    assert "another command" in cli(*words, "5", "--log", log, "--", *PROGRAM).stderr


@pytest.mark.parametrize("jobs", ["1", "2"])
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_reports_the_best_point_and_logs_no_failure(cwd, calls, jobs, how):
    (cwd / "hang").touch()
    words = [FLE, "minimize", "--x0", "0,0", "--jobs", jobs, "--log", "log", "--", *PROGRAM]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as process:
        wait_for(lambda: (cwd / "pids").exists() and alive(cwd / "pids"))
        process.send_signal(how)
        result = tomllib.loads(process.communicate()[0])
    logged = [json.loads(line)["f"] for line in (cwd / "log").read_text().splitlines()[1:]]
    assert (process.returncode, result["status"]) == (130, "interrupted")
    assert None not in logged and result["f"] == pytest.approx(min(logged), abs=1e-6)
    assert not alive(cwd / "pids")


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("import time; time.sleep(600)", "no answer within 0.5 s"),
        ("print('Starting')", "does not start with a number: 'Starting'"),
        ("print('NaN')", "the value is NaN"),
    ],
)
def test_failed_calls_are_reported(cli, code, cause):
    timeout = "0.5" if "sleep" in code else "60"
    words = ["--x0", "1", "--budget", "2", "--timeout", timeout]
    result = cli("minimize", *words, "--", sys.executable, "-S", "-c", code)
    assert (result.returncode, tomllib.loads(result.stdout)["failed"]) == (1, 2)
    assert cause in result.stderr


@pytest.mark.parametrize("output", [rb"1.5D+01\r\n", rb"\xef\xbb\xbf 15", rb"15 \xe9"])
def test_output_as_programs_write_it(cli, output):
    code = f"import os; os.write(1, b'{output.decode()}')"
    result = cli("minimize", "--x0", "1", "--budget", "1", "--", sys.executable, "-S", "-c", code)
    assert tomllib.loads(result.stdout)["f"] == 15


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--x0", "1,a", "--", "true"], "numbers with commas"),
        (["--x0", "1", "--", "./absent"], "not found"),
        (["--x0", "1,2", "--lower", "0,0,0", "--", "true"], "--x0 has 2"),
        (["--x0", "1", "--option", "xtoll=1", "--", "true"], "did you mean 'xtol'"),
    ],
)
def test_bad_input(cli, cwd, words, cause):
    result = cli("minimize", *words)
    assert (result.returncode, cause in result.stderr) == (2, True)
    assert not list(cwd.iterdir())
