"""Run each page's examples in an empty folder that holds a copy of `examples/`."""

import shutil

import pytest


@pytest.fixture(autouse=True)
def in_scratch_folder(request, tmp_path, monkeypatch):
    shutil.copytree(request.config.rootpath / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
