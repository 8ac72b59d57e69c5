"""Sphinx's settings for `make docs`.

The source folder is the checkout, so that the pages' links work in the repository and on the site.
"""

import shutil
import sys
from pathlib import Path

import variates

sys.path.insert(0, str(Path(__file__).parent))

project = "variates"
release = variates.__version__

root_doc = "README"
include_patterns = ["README.md", "docs/**", "examples/README.md"]
exclude_patterns = [".*", "build"]
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "api_pages",
    "name_links",
    "navigation",
]

myst_heading_anchors = 4  # GitHub's anchors, down to ####
smartquotes_action = "D"  # dashes alone: curled quotes would spoil a string that is copied
default_role = "literal"  # docstrings mark code as Markdown does
highlight_language = "python"
autodoc_typehints = "none"  # the Parameters sections give the types in words
autodoc_preserve_defaults = True
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = "variates"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_copy_source = False
html_show_copyright = False
html_domain_indices = False


def write_index(app, error):
    """A web server looks for index.html."""
    if error is None and app.builder.name == "html":
        shutil.copy(app.outdir / "README.html", app.outdir / "index.html")


def trim_examples(app, page, source):
    """Doctest needs a blank line before the closing fence, and a reader does not."""
    source[0] = source[0].replace("\n\n```\n", "\n```\n")


def keep_colons(app, kind, name, item, options, lines):
    """Napoleon takes all before a property's first colon for a type, so give it an empty one."""
    if kind in ("property", "attribute") and lines:
        lines[0] = f": {lines[0]}"


def setup(app):
    app.connect("source-read", trim_examples)
    app.connect("autodoc-process-docstring", keep_colons, priority=0)
    app.connect("build-finished", write_index)
