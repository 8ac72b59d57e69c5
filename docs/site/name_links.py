"""Links each public name in code type, such as `v.fit` or `Queue.solve()`, to its reference page.

So the Markdown pages and the docstrings need no markup for it. A name after `v.` or `sm.` that
does not exist fails the build.
"""

import inspect
import re

from api_pages import PUBLIC, members
from docutils import nodes
from sphinx import addnodes
from sphinx.util import logging

PREFIXES = {"v": "variates", "variates": "variates", "sm": "simmodels", "simmodels": "simmodels"}
NAME = re.compile(rf"(?:({'|'.join(PREFIXES)})\.)?([A-Za-z]\w*)(?:\.(\w+))?(?:\(.*\))?", re.DOTALL)
CLASSES = [item for item in PUBLIC.values() if isinstance(item, type)]
CLASS_NAMES = {kind.__name__ for kind in CLASSES}
# A bare `load` may mean the function or a queue's load, so only `v.load` is linked.
AMBIGUOUS = {name for kind in CLASSES for name in [*dir(kind), *inspect.get_annotations(kind)]}
BARE = {path.split(".")[1]: path for path in PUBLIC if path.split(".")[1] not in AMBIGUOUS}
NOT_LINKED = (nodes.reference, nodes.title, addnodes.pending_xref, addnodes.desc_signature)


def target(literal):
    """The public path that a piece of code names, or None."""
    found = NAME.fullmatch(literal.astext())
    if found is None:
        return None
    prefix, name, member = found.groups()
    path = f"{PREFIXES[prefix]}.{name}" if prefix else BARE.get(name)
    if prefix and path not in PUBLIC:
        logging.getLogger(__name__).warning(f"{path} is not a public name", location=literal)
        return None
    if path and member and isinstance(PUBLIC[path], type) and member in members(PUBLIC[path]):
        return f"{path}.{member}"
    return path


def link_names(app, tree):
    # Sphinx takes each word of a parameter's type for a name, and would link it to any member.
    for link in list(tree.findall(addnodes.pending_xref)):
        if link.get("refspecific") and link["reftarget"] not in CLASS_NAMES:
            link.replace_self(link.children)
    for literal in list(tree.findall(nodes.literal)):
        if not isinstance(literal.parent, NOT_LINKED) and (path := target(literal)):
            link = addnodes.pending_xref(refdomain="py", reftype="obj", reftarget=path)
            link["refwarn"] = True
            literal.replace_self(link)
            link += literal


def setup(app):
    app.connect("doctree-read", link_names)
    return {"parallel_read_safe": True}
