"""The API reference: a page for each name in `__all__`, grouped by the subpackage that exports it.

The pages are written to docs/api/, which git ignores, and listed at the end of docs/api.md.
"""

import functools
import inspect
from pathlib import Path

import simmodels
import variates

PACKAGES = (variates, simmodels)
FOLDER = "docs/api"
TITLES = {
    variates.distributions: "Distributions",
    variates.processes: "Processes and joint inputs",
    variates.sampling: "Streams and generators",
    variates.data: "Samples",
    variates.fitting: "Fitting",
    variates.io: "Files and expressions",
    simmodels.queues: "Queues, networks and staffing",
    simmodels.systems: "Parts of a system",
    simmodels.analytic: "Theory",
    simmodels.simulation: "SimPy resources",
    simmodels.scripts: "SimPy scripts",
    simmodels.experiments: "Experiments",
    simmodels.applications: "Applications",
}
ERRORS = "Errors and warnings"
# These have no underscore only because the fitting code's other modules call them.
INTERNAL_MEMBERS = {
    variates.Component: "build is_point is_reflected is_whole own role",
    variates.GeneticSearch: "minimise",
    variates.Match: "code is_moment point",
    variates.Observations: "blurred cell_edges ends grouped is_non_negative points replace",
}

# Each public object by its public path, such as "variates.fit".
PUBLIC = {
    f"{package.__name__}.{name}": getattr(package, name)
    for package in PACKAGES
    for name in package.__all__
}


def group_of(path):
    item = PUBLIC[path]
    if isinstance(item, type) and issubclass(item, BaseException):
        return ERRORS
    package, name = path.split(".")
    for subpackage, title in TITLES.items():
        if subpackage.__package__.startswith(package) and name in subpackage.__all__:
            return title
    raise LookupError(f"add the subpackage that exports {path} to TITLES in {__file__}")


def reading_order(path):
    """Functions, then the base classes, then the other classes."""
    item = PUBLIC[path]
    return isinstance(item, type), not inspect.isabstract(item), path.lower()


def public_bases(kind):
    """The public classes that a class derives from, nearest first, by their paths."""
    return {path: base for base in kind.__mro__[1:] for path in PUBLIC if PUBLIC[path] is base}


def members(kind):
    """The methods and properties that no public base class has described already."""
    bases = public_bases(kind).values()
    names = []
    for name in dir(kind):
        member = inspect.getattr_static(kind, name)
        owner = next(base for base in kind.__mro__ if name in vars(base))
        if name.startswith("_") or not owner.__module__.startswith(("variates", "simmodels")):
            continue
        if name in INTERNAL_MEMBERS.get(kind, "").split():
            continue
        is_property = isinstance(member, property | functools.cached_property)
        if not (is_property or inspect.isroutine(member)):
            continue  # a field, which the class's docstring describes
        is_inherited = any(hasattr(base, name) for base in bases)
        if not is_inherited or (owner is kind and member.__doc__):
            names.append(name)
    return names


def heading(title):
    return f"{title}\n{'=' * len(title)}\n\n"


def name_page(path):
    package, name = path.split(".")
    item = PUBLIC[path]
    text = heading(name) + f".. currentmodule:: {package}\n\n"
    if not isinstance(item, type):
        return text + f".. autofunction:: {name}\n"

    # A result is read and not built, so its constructor's arguments are not shown.
    is_built = "Parameters\n" in inspect.getdoc(item)
    text += f".. autoclass:: {name}{'' if is_built else '()'}\n"
    if names := members(item):
        text += f"   :members: {', '.join(names)}\n   :inherited-members:\n"
    if bases := public_bases(item):
        text += f"\nIt is a kind of :class:`~{next(iter(bases))}`, and has all its members.\n"
    return text


def group_page(title, paths):
    text = heading(title) + ".. list-table::\n   :class: names\n\n"
    for path in paths:
        summary = " ".join(inspect.getdoc(PUBLIC[path]).partition("\n\n")[0].split())
        text += f"   * - :obj:`{path}`\n     - {summary}\n"
    return text + "\n.. toctree::\n   :hidden:\n\n" + "".join(f"   {page(p)}\n" for p in paths)


def page(path):
    """`fit` and `Fit` need files that differ by more than their case."""
    return path if isinstance(PUBLIC[path], type) else f"{path}-function"


def slug(title):
    return title.lower().replace(",", "").replace(" ", "-")


def groups():
    found = {title: [] for title in [*TITLES.values(), ERRORS]}
    for path in sorted(PUBLIC, key=reading_order):
        found[group_of(path)].append(path)
    return found


def write_pages(app):
    folder = Path(app.srcdir, FOLDER)
    folder.mkdir(exist_ok=True)
    for old in folder.glob("*.rst"):
        old.unlink()
    for title, paths in groups().items():
        (folder / f"{slug(title)}.rst").write_text(group_page(title, paths), encoding="utf-8")
        for path in paths:
            (folder / f"{page(path)}.rst").write_text(name_page(path), encoding="utf-8")


def list_groups(app, name, source):
    if name != FOLDER:
        return
    for title, paths in groups().items():
        links = ", ".join(f"{{py:obj}}`~{path}`" for path in paths)
        source[0] += f"\n## [{title}](api/{slug(title)}.rst)\n\n{links}\n"
    entries = "\n".join(f"api/{slug(title)}" for title in groups())
    source[0] += f"\n```{{toctree}}\n:hidden:\n\n{entries}\n```\n"


def setup(app):
    app.connect("builder-inited", write_pages)
    app.connect("source-read", list_groups)
    return {"parallel_read_safe": True}
