"""The site's sidebar, from the tables of pages in the README.

Each `###` heading under "Manual" is a group, and each link below it is a page. Sphinx fails on a
page that is in no group, so the README lists them all.
"""

import re

GROUP = re.compile(r"^### (.+)\n((?:(?!#).*\n)+)", re.MULTILINE)
PAGE_LINK = re.compile(r"\[([^]]+)\]\(([^)#]+)\.md\)")


def add_sidebar(app, page, source):
    if page != app.config.root_doc:
        return
    manual = source[0].partition("\n## Manual\n")[2]
    for caption, text in GROUP.findall(manual):
        entries = "\n".join(f"{title} <{path}>" for title, path in PAGE_LINK.findall(text))
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}\n```\n"


def setup(app):
    app.connect("source-read", add_sidebar)
    return {"parallel_read_safe": True}
