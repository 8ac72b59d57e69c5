"""Run the examples of the manual and the docstrings in a folder with a copy of `examples/`."""

import gc
import shutil

import pytest

# At Python's default of 700, the searches for cycles take a third of the time of collection.
gc.set_threshold(50_000)


def pytest_collection_finish():
    """The thousands of collected tests would otherwise slow every search for cycles."""
    gc.freeze()


@pytest.fixture(autouse=True)
def _in_scratch_folder(request):
    if isinstance(request.node, pytest.DoctestItem):
        folder = request.getfixturevalue("tmp_path")
        shutil.copytree(request.config.rootpath / "examples", folder / "examples")
        request.getfixturevalue("monkeypatch").chdir(folder)
