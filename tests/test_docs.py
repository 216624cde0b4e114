"""The examples in the README and the manual run, and their links lead somewhere."""

import importlib
import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest
from conftest import ROOT, command, write
from manual import blocks, shows
from toolchain import need

import fle
from experiments.common.command_help import COMMANDS
from experiments.common.job import STATUSES
from experiments.inputs.experiment import packaged

PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md"))]
WITH_COMMANDS = ("tutorials", "how-to")  # elsewhere, a command shows a form and is not run


def texts(page, language):
    return [block.text for block in blocks(page) if block.language == language]


def steps(page):
    """The blocks of a page that the tests act on."""
    languages = ("python", "text", "sh") if page.parent.name in WITH_COMMANDS else ("python",)
    return [
        block
        for block in blocks(page)
        if (block.language in languages or block.file_name) and not block.note.startswith("not run")
    ]


def run_commands(text, cli):
    printed = ""
    for line in text.replace("\\\n", " ").splitlines():
        program, *words = shlex.split(line, comments=True)
        if program == "fle":  # `fle debug` loads the user's code into its process
            result = command(*words) if words[0] == "debug" else cli(*words)
        else:
            if program == "python":
                program = sys.executable
            else:
                need(program)
            result = subprocess.run([program, *words], capture_output=True, text=True)
        expected = re.search(r"# exit code (\d+)", line)
        assert result.returncode == (int(expected[1]) if expected else 0), (line, result.stderr)
        printed += result.stderr + result.stdout
    return printed


@pytest.mark.parametrize("page", [p for p in PAGES if steps(p)], ids=lambda page: page.name)
def test_page(page, cli, cwd, capfd, monkeypatch):
    """Save the page's files, run its code and commands, and compare the output that it shows."""
    people = {
        f"GIT_{who}_{what}": "a" for who in ("AUTHOR", "COMMITTER") for what in ("NAME", "EMAIL")
    }
    for name, value in (people | {"GIT_CONFIG_GLOBAL": os.devnull}).items():
        monkeypatch.setenv(name, value)
    monkeypatch.setenv("PATH", os.path.dirname(sys.executable), prepend=os.pathsep)  # noqa: PTH120
    shutil.copytree(ROOT / "examples", cwd / "examples")
    if any('"results/paper' in block.text for block in steps(page)):
        shutil.copytree(ROOT / "results/paper", cwd / "results/paper")
    variables, printed = {"__name__": "__main__"}, ""
    for block in steps(page):
        if block.file_name:
            write({block.file_name: block.text})
        elif block.language == "python":
            capfd.readouterr()
            exec(block.text, variables)
            printed = "".join(reversed(capfd.readouterr()))
        elif block.language == "sh":
            printed = run_commands(block.text, cli)
        else:
            assert shows(block.text, printed, check_numbers=block.note != "numbers vary"), printed


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        ("f = 3e-12 after 110\nevaluations", True),
        ("f = ... evaluations", True),
        ("f = 0.5 after 100 evaluations", False),
        ("after 200 evaluations", False),
        ("after 100 iterations", False),
        ("evaluations ... f =", False),
    ],
)
def test_shown_output_may_differ_by_rounding_only(shown, expected):
    assert shows(shown, "Done: f = 1.5e-09 after 100 evaluations.") == expected


def test_the_readmes_commands(cli, cwd):
    readme = ROOT / "README.md"
    (cwd / "mine.py").write_text(next(b for b in texts(readme, "python") if "# mine.py" in b))
    targets = re.findall(r"^([a-z-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
    for line in "".join(texts(readme, "sh")).splitlines():
        program, *words = shlex.split(line, comments=True)
        if program == "make":
            assert words[0] in targets
            continue
        if words[0] == "run":  # plan all seven figures, but run one, which the tutorials also draw
            words += ["--seeds", "1", "--budget", "10(n+1)", "--no-plot"]
            assert "351 runs to do" in cli(*words, "--dry-run").stderr
            words += ["--figure", "figure3"]
        result = cli(*words)
        assert (program, result.returncode) == ("fle", 0), result.stderr


def test_the_overviews_name_everything():
    commands = (ROOT / "docs/reference/commands.md").read_text("utf-8")
    assert set(re.findall(r"^\| `fle (\w+)`", commands, re.MULTILINE)) == set(COMMANDS)
    api = (ROOT / "docs/reference/api.md").read_text("utf-8")
    for package, names in re.findall(r"^\| `(\w+)` \|.*\| (.*) \|$", api, re.MULTILINE):
        assert set(re.findall(r"\w+", names)) == set(importlib.import_module(package).__all__)
    statuses = (ROOT / "docs/how-to/act-on-a-status.md").read_text("utf-8")
    rows = set(re.findall(r"^\| `(\w+)`", statuses, re.MULTILINE))
    assert rows == {*fle.Status.__members__, *STATUSES, "missing"}


def test_experiment_files(cli, cwd):
    (cwd / "example.toml").write_text(texts(ROOT / "docs/reference/experiment-files.md", "toml")[0])
    for source in ("example.toml", *packaged()):
        assert cli("run", source, "--dry-run").returncode == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
