"""Any registered value is parsed, saved and loaded, and files of earlier versions are migrated."""

import json
import math
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import variates as v
from variates.distributions.value import Value
from variates.io.models import catalogue, model_files

ARCHIVE = Path(__file__).parent / "saved_models"
POISSON = {"family": "Poisson", "parameters": {"mean": 2.0}}


class Box(Value):
    def __init__(self, content):
        super().__init__(content=content)


@pytest.fixture(scope="module", autouse=True)
def registered():
    package = SimpleNamespace(__all__=["Box", "fit"], Box=Box, fit=v.fit)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            catalogue, "FAMILIES", catalogue.FAMILIES | catalogue.exported_classes(package)
        )
        yield


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("values") / "model.json"


def load(path, version=1, **entries):
    path.write_text(json.dumps({"format": "variates-model", "version": version, **entries}))
    return v.load(path)


names = st.text(max_size=6) | st.sampled_from(["family", "dict", "text", "inf", "-inf", "'\"\\"])
models = st.sampled_from([v.Poisson(mean=2), v.Normal(mean=0, sd=1).truncate(low=0).shift(1)])
contents = st.recursive(
    st.none() | st.booleans() | st.integers(-9, 9) | st.floats(allow_nan=False) | names | models,
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(names, inner, max_size=3) | inner.map(Box)
    ),
    max_leaves=6,
)


@given(contents)
def test_any_parameters_survive_a_file_and_an_expression(path, content):
    box = Box(content)
    model_files.save(box, path)
    assert repr(v.load(path)) == repr(box)
    assert v.load(path) == box
    assert v.parse(repr(box)) == box


def test_the_form_of_other_values(path):
    content = {"family": v.Poisson(mean=2), "rates": np.array([[1, np.inf]]), "a": ["inf", True]}
    model_files.save(Box(content), path)
    written = {"family": POISSON, "rates": [[1, "inf"]], "a": [{"text": "inf"}, True]}
    assert json.loads(path.read_text()) == {
        "format": "variates-model",
        "version": 1,
        "value": {"family": "Box", "parameters": {"content": {"dict": written}}},
    }
    assert v.load(path) == Box(content | {"rates": [[1, math.inf]]})


def test_a_distribution_is_written_as_version_1_wrote_it(path):
    v.load(ARCHIVE / "version_1.json").save(path)
    archived = json.loads((ARCHIVE / "version_1.json").read_text())
    assert path.read_text() == json.dumps(archived, indent=1) + "\n"


@pytest.mark.parametrize("content", [math.sin, math.nan, np.array([math.nan]), {1: 2}, {3}])
def test_a_parameter_that_would_not_read_back_is_not_saved(path, content):
    with pytest.raises(v.InputError, match="cannot hold the parameter"):
        model_files.save(Box(content), path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("fit([1, 2])", "no distribution is named 'fit'"),
        ("Distribution()", "no distribution is named"),
        ("Box(1).shift(1)", "cannot apply 'shift'"),
        ("Box({a: 1})", "a name in quotes"),
        ("Box({'a' 1})", "expected ':'"),
        ("Box({'a': 1, 'a': 2})", "gives a twice"),
        (r"Box('\Uffffffff')", "expected"),
        ("{'a':" * 1000, "nest"),
        ("True", "expected a number or a distribution"),
        ("Exponential(mean=True)", "mean"),
        ("Exponential(mean={'a': None})", "mean"),
    ],
    ids=lambda text: text[:30],
)
def test_mistakes_in_expressions_are_named(text, message):
    with pytest.raises(v.InputError, match=message):
        v.parse(text)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"a": 1}', "expected an object"),
        ('{"dict": [1]}', "expected an object"),
        ('{"dict": {}, "text": ""}', "expected an object"),
        ('{"text": 1}', "expected an object"),
        ('{"dict": {"a": {"family": "eval", "parameters": {}}}}', "no distribution is named"),
        ('{"family": "Box", "parameters": {"content": ' * 60 + "1" + "}}" * 60, "at most 50 deep"),
    ],
    ids=lambda text: text[:30],
)
def test_a_malformed_parameter_is_named(path, content, message):
    with pytest.raises(v.InputError, match=f"model.json.*{message}"):
        load(path, value={"family": "Box", "parameters": {"content": json.loads(content)}})


def test_every_earlier_version_has_a_migration_and_an_archived_file():
    assert sorted(model_files.MIGRATIONS) == list(range(1, model_files.VERSION))
    for version in range(1, model_files.VERSION + 1):
        assert isinstance(v.load(ARCHIVE / f"version_{version}.json"), Value)


def test_migrations_run_in_order_from_the_version_of_the_file(path, monkeypatch):
    def rename(document):
        return {"model": document["distribution"]}

    def wrap(document):
        return {"value": {"family": "Box", "parameters": {"content": document["model"]}}}

    monkeypatch.setattr(model_files, "VERSION", 3)
    monkeypatch.setattr(model_files, "MIGRATIONS", {2: wrap, 1: rename})
    assert load(path, 1, distribution=POISSON) == Box(v.Poisson(mean=2))
    assert load(path, 2, model=POISSON) == Box(v.Poisson(mean=2))
    assert load(path, 3, distribution=POISSON) == v.Poisson(mean=2)
    with pytest.raises(v.InputError, match="damaged file of version 2"):
        load(path, 2)
    for version in (4, 0, 1.5, "1", None, [1]):
        with pytest.raises(v.InputError, match="this release reads version 3; upgrade"):
            load(path, version, distribution=POISSON)
