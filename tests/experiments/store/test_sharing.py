"""Archives, and results from elsewhere that stand in for their solvers."""

import json
import shutil
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import DATA, write
from hypothesis import given
from hypothesis import strategies as st

import experiments
from experiments.common.job import Identity
from experiments.common.record import Record
from experiments.store import archive, parquet

SAMPLE = DATA / "format3"
SETTINGS = {"problems": "BEALE", "budget": "30(n+1)", "seeds": 3, "plot": False, "jobs": 1}


def members():
    with zipfile.ZipFile(SAMPLE / "study.zip") as file:
        return {name: file.read(name) for name in file.namelist()}


def zipped(contents, name="bad.zip"):
    with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as file:
        for member, content in contents.items():
            file.writestr(member, content)
    return name


def test_an_archive_holds_the_code_that_was_run(cwd, cli):
    shutil.copytree(SAMPLE, "lab", ignore=shutil.ignore_patterns("*.zip"))
    Path("lab").rename("moved")
    assert cli("archive", "moved", "--out", "again.zip").returncode == 0
    with zipfile.ZipFile("again.zip") as file:
        assert file.read("source/walk.py") == (SAMPLE / "walk.py").read_bytes()
        assert {"experiment.toml", "source/helper.py", "README.txt"} < set(file.namelist())
        assert b"numpy 2" in file.read("versions.txt")
    assert cli("export", "again.zip").stdout == cli("export", "moved").stdout
    write({"moved/helper.py": "SHRINK = 0.1"})
    done = cli("archive", "moved", "--out", "again.zip")
    assert (done.returncode, "helper.py changed since" in done.stderr) == (2, True)


def test_commands_read_an_archive_and_write_only_beside_it(cwd, cli):
    Path("a").mkdir()
    hostile = {"../../escaped.txt": "", "source/walk.py": "raise SystemExit"}
    zipped({f"by hand/{name}": text for name, text in (members() | hostile).items()}, "a/b.ZIP")
    for words in (["plot"], ["report"], ["sweep"], ["status"]):
        assert cli(*words, "a/b.ZIP").returncode == 0
    assert "wins" in cli("compare", "a/b.ZIP", "pds", "walk.py:solve[step=1]").stdout
    assert {str(path.parent) for path in Path().rglob("*") if path.is_file()} == {
        "a",
        "a/b-output",
        "a/b-output/figures",
    }
    assert "no code is run from an archive" in cli("debug", "a/b.ZIP", "pds", "BEALE").stderr


def test_links_in_a_folder_lead_nothing_outside(cwd, cli):
    shutil.copytree(SAMPLE, "theirs")
    write({"mine/precious": "kept"})
    for name in ("ranking.md", ".ranking.tex.tmp"):
        Path("theirs", name).symlink_to(cwd / "mine/precious")
    Path("theirs/figures").symlink_to(cwd / "mine")
    assert "is a link to another folder" in cli("plot", "theirs").stderr
    assert cli("report", "theirs").returncode == 0
    assert [path.read_text() for path in Path("mine").iterdir()] == ["kept"]


def with_manifest(change):
    content = json.loads(members()["experiment.json"])
    change(content["figures"][0])
    return members() | {"experiment.json": json.dumps(content)}


def unpacking_to_much():
    zeros = np.zeros(10**6)
    run = Identity("s", "1", "{}", "p", 1, "", "none", "", 0, 1)
    record = Record(run, "budget", evaluation=zeros.astype(int), observed=zeros, value=zeros)
    return members() | {"runs/large.parquet": parquet.as_bytes([record])}


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        (lambda: {"notes.txt": ""}, "holds no results"),
        (lambda: members() | {"runs/a.parquet": "PAR1"}, "is damaged"),
        (lambda: members() | {"runs/a.parquet": bytes(8 * 10**6)}, "too large when it is unpacked"),
        (unpacking_to_much, "large.parquet is too large"),
        (lambda: members() | {"experiment.json": "[" * 10**5}, "is damaged"),
        (lambda: members() | {"experiment.json": '{"format": 99}'}, "format version 99"),
        (lambda: with_manifest(lambda f: f.update(name="../../x")), "cannot be the name"),
        (lambda: with_manifest(lambda f: f.update(title=1)), "title has the wrong type"),
        (lambda: with_manifest(lambda f: f["curves"][0].update(seeds=10**9)), "out of range"),
    ],
)
def test_a_bad_archive_is_refused(cwd, cli, monkeypatch, contents, cause):
    monkeypatch.setattr(archive, "MAX_BYTES", 10**7)
    done = cli("plot", zipped(contents()))
    assert (done.returncode, cause in done.stderr) == (2, True), done.stderr
    assert [path.name for path in cwd.iterdir()] == ["bad.zip"]


@given(place=st.floats(0, 1, exclude_max=True), cut=st.booleans())
def test_a_damaged_archive_is_refused_or_gives_the_same_runs(tmp_path_factory, place, cut):
    content = bytearray((SAMPLE / "study.zip").read_bytes())
    content[at := int(place * len(content))] ^= 0x55
    path = tmp_path_factory.getbasetemp() / "damaged.zip"
    path.write_bytes(content[:at] if cut else content)
    whole = archive.open_results(SAMPLE / "study.zip")
    with suppress(ValueError):
        found = archive.open_results(path)
        assert found.manifest == whole.manifest
        assert all(run.best == whole.runs[key].best for key, run in found.runs.items())


def test_their_runs_stand_in_beside_my_version_of_the_same_file(cwd):
    shutil.copy(SAMPLE / "walk.py", cwd)
    write({"helper.py": "SHRINK = 0.1"})
    solvers = ["pds", "walk.py:solve[step=1]", SAMPLE / "study.zip"]
    results = experiments.run(solvers=solvers, **SETTINGS)
    best = results.runs().set_index("solver").best
    theirs = experiments.load(SAMPLE).runs().query("problem == 'BEALE'").set_index("solver").best
    mine, other = "walk.py:solve[step=1]", "walk.py:solve[step=1] (study.zip)"
    assert list(best.index.unique()) == ["pds", mine, "walk.py:solve[step=0.1]", other]
    assert best[other].tolist() == theirs[mine].tolist() != best[mine].tolist()[:2]
    assert other in results.logs().solver.tolist()


@pytest.mark.parametrize("sample", ["format1", "format2", "format3"])
def test_a_folder_of_any_format_stands_in_without_its_code(cwd, sample):
    shutil.copytree(DATA / sample, "theirs", ignore=shutil.ignore_patterns("*.py"))
    again = experiments.run("theirs/experiment.toml", solvers="theirs/", plot=False)
    pd.testing.assert_frame_equal(again.runs(), experiments.load("theirs").runs())


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"problems": "BEALE,BIGGS6"}, "lacks the run of pds on BIGGS6"),
        ({"noise": "additive-stochastic"}, "has no run on these problems with this noise"),
        ({"budget": 50}, "had 90 evaluations, and your budget gives 50"),
        ({"trace": "all"}, "hold only improvements"),
    ],
)
def test_runs_under_other_conditions_are_refused(cwd, changes, cause):
    with pytest.raises(ValueError, match=cause):
        experiments.run(solvers=["fle", SAMPLE], **SETTINGS | changes)
    assert not list(cwd.iterdir())
