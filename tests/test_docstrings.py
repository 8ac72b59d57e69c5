"""A tooltip is enough: every public name explains its parameters and its result."""

import functools
import inspect
import re

import pytest

import simmodels
import variates

PACKAGES = ("variates", "simmodels")


def is_ours(item):
    return (getattr(item, "__module__", None) or "").startswith(PACKAGES)


def public_items():
    for package in (variates, simmodels):
        for name in package.__all__:
            yield f"{package.__name__}.{name}", getattr(package, name)


def public_members():
    """Each method and property once, under the first public class that has it."""
    seen = set()
    for name, kind in public_items():
        for member in dir(kind) if isinstance(kind, type) else ():
            raw = inspect.getattr_static(kind, member)
            is_property = isinstance(raw, property | functools.cached_property)
            is_method = inspect.isroutine(raw) and is_ours(getattr(kind, member))
            if not member.startswith("_") and (is_property or is_method) and id(raw) not in seen:
                seen.add(id(raw))
                yield f"{name}.{member}", kind, member


def section(docstring, title):
    found = re.search(rf"^{title}\n-+\n(.*?)(?=^\w[\w ]*\n---|\Z)", docstring, re.M | re.S)
    return found[1] if found else ""


def entries(docstring, title):
    heads = re.findall(r"^(\S.*?)(?: :.*)?$", section(docstring, title), re.M)
    return {name.strip(" *") for head in heads for name in head.split(",")}


def parameters(function):
    return set(inspect.signature(function).parameters) - {"self"}


def check_function(function, docstring):
    assert entries(docstring, "Parameters") == parameters(function)
    returns = inspect.signature(function).return_annotation
    if parameters(function) and returns not in (None, "None"):
        assert section(docstring, "Returns") or section(docstring, "Yields")


def named(cases):
    return [pytest.param(*case[1:], id=case[0]) for case in cases]


@pytest.mark.parametrize("item", named(public_items()))
def test_a_public_name_is_explained(item):
    docstring = inspect.cleandoc(item.__doc__ or "")
    assert docstring
    if inspect.isfunction(item):
        check_function(item, docstring)
        assert ">>>" in section(docstring, "Examples")
    elif not (issubclass(item, BaseException) or inspect.isabstract(item)):
        # A result is read and not built, so its fields are listed as attributes.
        described = entries(docstring, "Parameters") | entries(docstring, "Attributes")
        assert {name for name in parameters(item) if not name.startswith("_")} <= described


@pytest.mark.parametrize(("kind", "member"), named(public_members()))
def test_a_public_member_is_explained(kind, member):
    inherited = (
        inspect.getdoc(vars(base)[member]) for base in kind.__mro__ if member in vars(base)
    )
    docstring = next(filter(None, inherited), None)
    assert docstring
    if callable(method := getattr(kind, member)):
        check_function(method, docstring)
