"""Run the examples of the manual and the docstrings in a folder with a copy of `examples/`."""

import shutil

import pytest


@pytest.fixture(autouse=True)
def _in_scratch_folder(request):
    if isinstance(request.node, pytest.DoctestItem):
        folder = request.getfixturevalue("tmp_path")
        shutil.copytree(request.config.rootpath / "examples", folder / "examples")
        request.getfixturevalue("monkeypatch").chdir(folder)
