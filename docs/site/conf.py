"""Sphinx's settings for `make docs`. The source folder is the checkout, so that links between the
Markdown pages are the same in the repository and on the site.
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
smartquotes = False  # they would turn a flag's -- into a dash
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
    if error is None:
        shutil.copy(app.outdir / "README.html", app.outdir / "index.html")


def setup(app):
    app.connect("build-finished", write_index)
