"""Sphinx's settings for `make docs`. The source folder is the repository's root.

The pages are plain Markdown, so that they also read well in the repository. The extensions in
_site/ add what only the site has.
"""

import sys
import tomllib
from pathlib import Path

from pygments.lexers.special import TextLexer

_DOCS = Path(__file__).parent
sys.path.insert(0, str(_DOCS / "_site"))

project = "full-low-evaluation"
release = tomllib.loads((_DOCS.parent / "pyproject.toml").read_text("utf-8"))["project"]["version"]

root_doc = "docs/index"
include_patterns = ["docs/**.md", "CHANGELOG.md", "CONTRIBUTING.md", "results/paper/claims.md"]
exclude_patterns = [".*", "build"]
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinxarg.ext",
    "sphinx_copybutton",
    "generated",
    "mathml",
]
nitpicky = True
smartquotes = False  # they would turn the two hyphens of a flag into a dash

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4

# In a docstring, `name` is a parameter or a link. A link into our packages must resolve.
default_role = "py:obj"
nitpick_ignore_regex = [("py:obj", r"(?!(fle|experiments|problems|profiles|solvers)\.).*")]
autodoc_typehints = "none"  # the docstrings give the types, in words
autodoc_member_order = "bysource"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "all"

html_theme = "furo"
html_title = f"{project} {release}"
html_math_renderer = "mathml"
html_static_path = ["_site/static"]
html_extra_path = ["_site/extra"]
html_css_files = ["manual.css"]
html_js_files = ["tables.js"]
html_show_copyright = False
html_copy_source = False
copybutton_prompt_text = r">>> |\.\.\. "
copybutton_prompt_is_regexp = True


def setup(app):
    app.add_lexer("csv", TextLexer)
