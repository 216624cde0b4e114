"""The store, resuming, and what identifies a run."""

import csv
import errno
import io
import json
import math
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from conftest import DATA, FLE, wait_for
from hypothesis import given
from hypothesis import strategies as st

import experiments
import profiles
from experiments.common.job import STATUSES, Identity
from experiments.common.logs import Log
from experiments.common.record import EXACT_BUDGETS, Record
from experiments.store import parquet
from experiments.store.folder import Store

BATCH = ["run", "--problems", "more-wild:2", "--noise", "additive-stochastic", "--no-plot"]
SLOW = """
import time

def solve(fun, x0, rng):
    time.sleep(0.1)
    while True:
        fun(x0 + rng.standard_normal(x0.size))
"""


def traces(folder):
    table = experiments.load(folder).traces()
    return table.sort_values(list(table.columns)).reset_index(drop=True)


def files(folder):
    return {path.name: path.read_bytes() for path in Path(folder, "runs").iterdir()}


def record(values, observed=None, status="budget", name="s", seed=0):
    value = np.array(values, dtype=float)
    return Record(
        Identity(name, "1", "{}", "p", 2, "d", "none", "", seed, max(1, value.size)),
        status,
        name,
        evals=value.size,
        evaluation=np.arange(1, value.size + 1),
        observed=value if observed is None else np.array(observed, dtype=float),
        value=value,
        logs={f"{name} {k}": Log(np.arange(k), value[:k]) for k in range(min(3, value.size))},
    )


@given(
    st.lists(
        st.tuples(
            st.lists(st.tuples(st.floats(), st.floats()), max_size=5),
            st.sampled_from(STATUSES),
            st.sampled_from(["new-x", "../A", "a", "A", "_", "é"]),
        ),
        max_size=5,
    ),
    st.booleans(),
)
def test_what_is_saved_comes_back(runs, merge):
    saved = [
        record([a for a, _ in rows], [b for _, b in rows], status, name, seed)
        for seed, (rows, status, name) in enumerate(runs)
    ]
    with tempfile.TemporaryDirectory() as folder:
        with Store.writing(Path(folder)) as store:
            for one in saved:
                store.save(one)
            if merge:
                store.merge()
        found = Store(Path(folder)).runs
    assert len(found) == len(saved)
    for one in saved:
        for name in ("status", "message", "evals", "evaluation", "observed", "value"):
            np.testing.assert_array_equal(
                getattr(found[one.identity.key], name), getattr(one, name)
            )
        np.testing.assert_equal(found[one.identity.key].logs, one.logs)


@given(st.integers(0, 10**6), st.floats(1e-9, 0.9), st.sampled_from(EXACT_BUDGETS))
def test_thinning_raises_no_cost_by_more_than_one_percent(seed, tau, multiple):
    rng = np.random.default_rng(seed)
    walks = np.exp(np.cumsum(rng.normal(-0.004, 0.02, (3, 2, 5000)), axis=2))
    whole = [record(*pair) for pair in walks]
    thin = [one.thinned() for one in whole]
    assert all(one.evaluation.size < 1100 for one in thin)
    for column in ("value", "observed"):
        for budget in (3 * multiple, math.inf):
            exact, bound = (
                profiles.costs(
                    {i: (r.evaluation, getattr(r, column)) for i, r in enumerate(records)},
                    1.0,
                    tau,
                    budget,
                )
                for records in (whole, thin)
            )
            assert all(exact[i] <= bound[i] <= 1.01 * exact[i] for i in exact)


def test_results_do_not_depend_on_workers_order_or_additions(cli):
    cli(*BATCH, "--solvers", "fle,pds,fdlm", "--seeds", "2", "--jobs", "3", "--out", "a")
    cli(*BATCH, "--solvers", "pds,fle", "--seeds", "2", "--jobs", "1", "--out", "b")
    before = files("b")
    again = cli(*BATCH, "--solvers", "FLE,pds", "--seeds", "2", "--out", "b")
    assert "No solver needs to run" in again.stderr
    added = cli(*BATCH, "--solvers", "fdlm,fle,pds", "--seeds", "2", "--out", "b")
    assert "10 runs to do" in added.stderr
    assert before.items() < files("b").items()
    pd.testing.assert_frame_equal(traces("a"), traces("b"))

    plain = pd.read_parquet("b/runs")
    assert len(plain) == 30
    assert plain.environment[0].startswith("full-low-evaluation ")

    shorter = [*BATCH, "--solvers", "fle", "--budget", "50"]
    assert "Reusing 5 runs from b" in cli(*shorter, "--out", "c", "--reuse", "b").stderr
    cli(*shorter, "--out", "d")
    pd.testing.assert_frame_equal(traces("c"), traces("d"))


def test_thinned_runs_are_reused_where_they_can_serve(cli):
    words = ["run", "--solvers", "pds", "--problems", "BEALE", "--no-plot"]
    cli(*words, "--trace", "thinned", "--out", "thin")

    def says(*more):
        return cli(*words, "--reuse", "thin", "--dry-run", *more).stderr

    assert "Reusing 1 run from thin. Some were stored with --trace thinned" in says()
    assert "Reusing 1 run" in says("--budget", "50(n+1)")
    assert "and fit only budgets of" in says("--budget", "40(n+1)")
    assert "and the trace wanted is" in says("--trace", "improvements")
    assert "they had a smaller budget" in says("--budget", "2000n")


def test_a_peers_stored_runs_are_drawn_without_its_library(cli, cwd, monkeypatch):
    monkeypatch.setattr("solvers.solver._installed", lambda module: module != "PyNomad")
    words = ["run", "paper", "--solvers", "nomad", "--figure", "figure3", "--no-plot"]
    refused = cli(*words, "--no-published")
    assert (refused.returncode, "pip install PyNomadBBO" in refused.stderr) == (2, True)
    assert not list(cwd.iterdir())
    assert cli(*words).returncode == 0


def test_resuming_after_kill_and_a_full_disk(cli, cwd, monkeypatch):
    (cwd / "slow.py").write_text(SLOW)
    words = [*BATCH, "--solvers", "slow.py:solve", "--seeds", "4", "--jobs", "1", "--out"]
    with subprocess.Popen([FLE, *words, "broken"], stderr=subprocess.DEVNULL) as batch:
        wait_for(lambda: len(list(cwd.glob("broken/runs/new-*"))) >= 2)
        batch.send_signal(signal.SIGSTOP)
        second = cli(*words, "broken")
        batch.kill()
    assert (second.returncode, "another `fle run` is writing" in second.stderr) == (2, True)
    assert "runs missing (slow.py:solve" in cli("plot", "broken").stderr

    def fill_the_disk(table, file, **_):
        file.write(b"PAR1")
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(parquet.pq, "write_table", fill_the_disk)
        assert "No space left" in cli(*words, "broken").stderr
    assert "Reusing" in cli(*words, "broken").stderr
    cli(*words, "whole")
    pd.testing.assert_frame_equal(traces("broken"), traces("whole"))
    assert files("broken").keys() == files("whole").keys()


@pytest.mark.parametrize("damage", ["cut", "empty", "flipped"])
def test_a_damaged_file_is_named_and_redone(cli, cwd, damage):
    words = [*BATCH, "--solvers", "fle,pds", "--out", "out"]
    cli(*words)
    before, path = traces("out"), next(cwd.glob("out/runs/pds.*"))
    content = bytearray(path.read_bytes())
    values = pq.read_metadata(path).row_group(0).to_dict()["columns"][-1]
    content[values["data_page_offset"] + values["total_compressed_size"] - 9] ^= 1
    path.write_bytes({"cut": content[:900], "empty": b"", "flipped": content}[damage])
    assert path.name in cli("status", "out").stderr
    result = cli(*words)
    assert path.name in result.stderr and "5 runs to do" in result.stderr
    assert (cwd / "out/damaged" / path.name).exists()
    pd.testing.assert_frame_equal(traces("out"), before)


def test_failed_runs_wait_for_the_flag(cli, cwd):
    (cwd / "s.py").write_text("def solve(fun, x0):\n    fun(x0 * float(open('factor').read()))")
    words = ["run", "--solvers", "s.py:solve", "--problems", "BEALE", "--no-plot"]
    assert cli(*words).returncode == 1
    (cwd / "factor").write_text("0.5")
    assert cli(*words).returncode == 1
    assert cli(*words, "--retry-failed").returncode == 0
    assert pd.read_parquet("results/experiment/runs").status.tolist() == ["stopped"]


def test_every_evaluation_on_request(cli):
    words = ["run", "--solvers", "fle", "--problems", "BEALE", "--budget", "40", "--out", "out"]
    cli(*words, "--no-plot")
    improvements = traces("out")
    cli(*words, "--no-plot", "--trace", "all")
    everything = traces("out")
    assert everything.evaluation.tolist() == list(range(1, 41))
    assert improvements.value.tolist() == everything.value.cummin().unique().tolist()


@pytest.fixture
def format_1(cwd):
    return Path(shutil.copytree(DATA / "format1", cwd / "old"))


def test_format_1_opens(cli, format_1):
    def rows(text):
        return list(csv.DictReader(io.StringIO(text)))

    exported = rows(cli("export", format_1, "--tau", "1e-3").stdout)
    expected = rows((format_1 / "export.csv").read_text())
    assert [{key: row[key] for key in expected[0]} for row in exported] == expected
    assert cli("run", format_1 / "experiment.toml", "--dry-run").returncode == 0
    assert cli("plot", format_1).returncode == cli("report", format_1).returncode == 0


def test_format_1_can_be_continued(cli, format_1):
    before = traces(format_1)
    result = cli(
        "run", format_1 / "experiment.toml", "--seeds", "3", "--out", format_1, "--no-plot"
    )
    assert "Reusing 18 stored runs" in result.stderr and "6 runs to do" in result.stderr
    pd.testing.assert_frame_equal(traces(format_1).query("seed < 2").reset_index(drop=True), before)
    runs = experiments.load(format_1).runs()
    assert runs.returned.notna().tolist() == (runs.seed == 2).tolist()


@pytest.mark.parametrize("sample", ["format3", "format3/study.zip"])
def test_format_3_opens(cli, sample):
    exported = pd.read_csv(io.StringIO(cli("export", DATA / sample, "--tau", "1e-1").stdout))
    expected = pd.read_csv(DATA / "format3/export.csv")
    pd.testing.assert_frame_equal(exported[expected.columns], expected)
    assert experiments.load(DATA / sample).logs().step.max() == 1


def test_format_2_opens_and_its_runs_are_still_checked(cli, cwd):
    folder = Path(shutil.copytree(DATA / "format2", cwd / "old"))
    exported = pd.read_csv(io.StringIO(cli("export", folder, "--tau", "1e-1").stdout))
    expected = pd.read_csv(folder / "export.csv")
    pd.testing.assert_frame_equal(exported[expected.columns], expected)
    words = ["run", folder / "experiment.toml", "--out", folder, "--dry-run"]
    assert "No solver needs to run" in cli(*words).stderr
    (folder / "step.txt").write_text("0.2")
    assert "step.txt changed" in cli(*words).stderr


@pytest.mark.parametrize("where", ["manifest", "runs"])
def test_a_newer_format_is_refused_and_left_alone(cli, format_1, where):
    if where == "manifest":
        (format_1 / "experiment.json").write_text(json.dumps({"format": 99}))
    else:
        path = next(format_1.glob("runs/*"))
        pq.write_table(pq.read_table(path).replace_schema_metadata({"fle_format": "99"}), path)
    before = files(format_1)
    for words in (["status"], [*BATCH, "--solvers", "fle", "--out"]):
        result = cli(*words, format_1)
        assert (result.returncode, "format version 99" in result.stderr) == (2, True)
    assert files(format_1) == before


def test_export_within_a_budget(cli, format_1):
    table = pd.read_csv(
        io.StringIO(cli("export", format_1, "--tau", ".1", "--budget", "5n").stdout)
    )
    logged = traces(format_1).query("evaluation <= 5 * n")
    assert sorted(table.best) == pytest.approx(
        sorted(logged.groupby(["problem", "noise", "solver", "seed"]).value.min())
    )
    assert ((table.cost <= 5 * table.n) | np.isinf(table.cost)).all()
    assert cli("export", format_1, "--tau", "2").returncode == 2
