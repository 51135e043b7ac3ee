"""How Sphinx builds the site. Its source is the whole checkout, so links work in both."""

import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx

import bayes_rcinar

project, release = "bayes_rcinar", bayes_rcinar.__version__
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/papers/*", "docs/reference/*", "notebooks/*"]
extensions = [
    "myst_nb",
    "numpydoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",
    "sphinx_copybutton",
]
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
nb_execution_mode = "off"

default_role, autodoc_typehints = "py:obj", "none"
autosummary_generate = ["docs/reference.md"]
# Autosummary would look for a relative path under the source, and the theme under this folder.
templates_path = [str(Path(__file__).parent / "templates")]
numpydoc_show_class_members, toc_object_entries_show_parents = False, "hide"

add_module_names = False

html_theme, html_title = "pydata_sphinx_theme", project
html_theme_options = {"navbar_center": [], "footer_start": [], "footer_end": []}
html_sidebars = {"**": ["contents.html"]}
html_static_path, html_css_files = ["static"], ["site.css"]
html_show_sourcelink = html_copy_source = False


def _contents(text: str) -> str:
    """Make a table of contents of each section whose tables or lists start rows with a page."""
    trees = ""
    for section in re.split(r"^## ", text, flags=re.MULTILINE)[1:]:
        rows = re.findall(r"^(?:\||\d+\.) \[(.*?)\]\(([^#)]*)\.\w+\)", section, re.MULTILINE)
        if pages := "".join(f"{title} <{page}>\n" for title, page in rows):
            caption = section.splitlines()[0]
            trees += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}```\n"
    return trees


def _add_contents(_: Sphinx, name: str, source: list[str]) -> None:
    if name in ("README", "docs/papers"):
        source[0] += _contents(source[0])


def _add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    """Keep Sphinx's own markup out of the pages, which are also read as Markdown."""
    app.connect("source-read", _add_contents)
    app.connect("build-finished", _add_index)
