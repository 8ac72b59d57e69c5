import json
import os
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import variates as v

# Written by the release that introduced each format version. Never regenerate them.
ARCHIVE = Path(__file__).parent / "saved_models"


def test_a_version_1_file_opens_whole():
    expected = v.parse((ARCHIVE / "version_1.txt").read_text())
    assert v.load(ARCHIVE / "version_1.json") == expected
    assert {type(part).__name__ for part in expected.components} > {"Gamma", "Mixture", "Affine"}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_an_editor_may_change_the_encoding(tmp_path, encoding):
    path = tmp_path / "model.json"
    v.Poisson(mean=2).save(path)
    path.write_text(path.read_text(), encoding=encoding)
    assert v.load(path) == v.Poisson(mean=2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2,3", "not JSON"),
        ("[" * 10**5, "not JSON"),
        ("{}", "not a model file"),
        ('{"format": "variates-model", "version": 2}', "upgrade"),
        ('{"format": "variates-model", "version": 1}', "expected an object"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, text, message):
    (tmp_path / "model.json").write_text(text)
    with pytest.raises(v.InputError, match=f"model.json.*{message}"):
        v.load(tmp_path / "model.json")


def test_a_failed_write_leaves_the_old_file_whole(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    v.Poisson(mean=2).save(tmp_path / "model.json")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(v.InputError, match="No space"):
        v.Poisson(mean=3).save(tmp_path / "model.json")
    assert [v.load(path) for path in tmp_path.iterdir()] == [v.Poisson(mean=2)]


def test_what_could_not_be_loaded_is_not_saved(tmp_path):
    class Custom(v.Gamma):
        pass

    deep = v.Poisson(mean=1)
    for _ in range(60):
        deep = v.Mixture([deep])
    for d in (Custom(shape=1, scale=1), deep):
        with pytest.raises(v.InputError):
            d.save(tmp_path / "model.json")
    assert not list(tmp_path.iterdir())


def slots(node):
    """Every (container, key) in a JSON document."""
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from slots(node[key])


json_values = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=5), inner),
    max_leaves=4,
)


@settings(max_examples=200)
@given(st.randoms(use_true_random=False), json_values)
def test_a_damaged_file_loads_or_raises_our_own_error(tmp_path_factory, random, damage):
    document = json.loads((ARCHIVE / "version_1.json").read_text())
    container, key = random.choice(list(slots(document)))
    container[key] = damage
    path = tmp_path_factory.getbasetemp() / "damaged.json"
    path.write_text(json.dumps(document))
    try:
        assert isinstance(v.load(path), v.Distribution)
    except v.InputError as error:
        assert "damaged.json" in str(error)
