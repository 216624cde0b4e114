"""Add to the Markdown pages what is made from the folders and the code: contents, API, commands."""

import importlib
import inspect
import re
from pathlib import Path

DOCS = Path(__file__).parent.parent
PACKAGES = ("fle", "experiments", "problems", "profiles", "solvers")
# Each part of the side bar, with the patterns of its pages.
PARTS = {
    "Tutorials": ["tutorials/*.md"],
    "How-to guides": ["how-to/*.md"],
    "Explanations": ["explanation/*.md", "adaptive.md", "../results/paper/claims.md"],
    "Reference": ["reference/*.md"],
    "The project": ["../CHANGELOG.md", "../CONTRIBUTING.md"],
}
LINK = re.compile(r"\[([^\[\]]+)\]\(([^()#]+)\)")


def contents(index: str) -> str:
    """List every page: in the order of the index's links, and then those that it does not name."""
    linked = [target for _, target in LINK.findall(index)]
    text = ""
    for caption, patterns in PARTS.items():
        found = [path for pattern in patterns for path in sorted(DOCS.glob(pattern))]
        pages = [path.relative_to(DOCS).as_posix() for path in found]
        pages.sort(key=lambda page: linked.index(page) if page in linked else len(linked))
        text += (
            f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n" + "\n".join(pages) + "\n```\n"
        )
    return text


def api() -> str:
    text = ""
    for package in map(importlib.import_module, PACKAGES):
        directives = [f".. automodule:: {package.__name__}"]
        for name in package.__all__:
            if inspect.isclass(getattr(package, name)):
                directives.append(f".. autoclass:: {package.__name__}.{name}\n   :members:")
            else:
                directives.append(f".. autofunction:: {package.__name__}.{name}")
        text += f"\n## {package.__name__}\n" + _rst("\n\n".join(directives))
    return text


def commands() -> str:
    options = ["module: experiments.cli", "func: documented_parser", "prog: fle", "nodefault:"]
    return _rst("\n   :".join([".. argparse::", *options, "nodescription:", "noepilog:"]))


def _rst(text: str) -> str:
    return f"\n```{{eval-rst}}\n{text}\n```\n"


def _without_links_to_folders(text: str, folder: Path) -> str:
    """A site cannot show a folder, so it names the place in the repository."""

    def replace(link: re.Match[str]) -> str:
        if not (target := folder / link[2]).is_dir():
            return link[0]
        place = target.resolve().relative_to(DOCS.parent.resolve()).as_posix()
        return f"{link[1]} (`{place}/` in the repository)"

    return LINK.sub(replace, text)


def _complete(app, page, source):
    source[0] = _without_links_to_folders(source[0], (DOCS.parent / page).parent)
    if page == "docs/index":
        source[0] += contents(source[0])
    elif page == "docs/reference/api":
        source[0] += api()
    elif page == "docs/reference/commands":
        source[0] += commands()
    elif page == "results/paper/claims":  # the output of `fle claims`, which has no title
        source[0] = "# The table of claims\n\n" + source[0]


def setup(app):
    app.connect("source-read", _complete)
