"""The examples in the README and the manual run, and their links lead somewhere."""

import os
import re
import shlex
import subprocess
import sys

import pytest
from conftest import ROOT, command, write
from toolchain import need

from experiments.inputs.experiment import packaged

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
_TASKS = ("debugging", "logging", "sweeping", "versions", "sharing")
HOW_TOS = [ROOT / "docs" / f"{name}.md" for name in _TASKS]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", HOW_TOS, ids=lambda page: page.name)
def test_how_to(page, cli, monkeypatch):
    """A block that starts with the name of a file is saved, and any other is run."""
    people = {
        f"GIT_{who}_{what}": "a" for who in ("AUTHOR", "COMMITTER") for what in ("NAME", "EMAIL")
    }
    for name, value in (people | {"GIT_CONFIG_GLOBAL": os.devnull}).items():
        monkeypatch.setenv(name, value)
    for language, text in re.findall(r"```(\w+)\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        if named := re.match(r"# (\S+\.\w+)\n", text):
            write({named[1]: text})
        elif language == "python":
            exec(text, {})
        elif language == "sh":
            for line in text.splitlines():
                program, *words = shlex.split(line, comments=True)
                if program != "fle":
                    result = subprocess.run([program, *words], capture_output=True)
                else:  # `fle debug` loads the user's code into its process
                    result = command(*words) if words[0] == "debug" else cli(*words)
                assert result.returncode == ("# exit code 1" in line), (line, result.stderr)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "python") and p not in HOW_TOS], ids=lambda p: p.name
)
def test_python_examples(page, cwd):
    (cwd / "results").symlink_to(ROOT / "results")
    code = "\n".join(blocks(page, "python"))
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


def test_the_readmes_commands(cli, cwd):
    need("cc")
    (cwd / "examples").symlink_to(ROOT / "examples")
    readme = ROOT / "README.md"
    (cwd / "mine.py").write_text(next(b for b in blocks(readme, "python") if "# mine.py" in b))
    lines = [line for block in blocks(readme, "sh") for line in block.splitlines()]
    targets = re.findall(r"^([a-z-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
    for program, *words in (shlex.split(line, comments=True) for line in lines):
        if program == "make":
            assert words[0] in targets
        elif program == "cc":
            subprocess.run([program, *words], check=True)
        else:
            assert program == "fle"
            smaller = ["--seeds", "1", "--budget", "10(n+1)"] if words[0] == "run" else []
            result = cli(*words, *smaller)
            assert result.returncode == 0, result.stderr
            if "paper" in words:
                assert "351 runs to do" in result.stderr
    assert len(list(cwd.glob("mine/figures/figure?.pdf"))) == 7
    assert (cwd / "profile.pdf").exists()


def test_experiment_files(cli, cwd):
    (cwd / "example.toml").write_text(blocks(ROOT / "docs/reference.md", "toml")[0])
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
