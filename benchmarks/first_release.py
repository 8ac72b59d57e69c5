"""Running code on this version and on the first release, each in an interpreter of its own."""

import atexit
import functools
import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from validation.measurements import MissingDataError

COMMIT = "0d41a98"
NAME = f"Commit {COMMIT}"
ROOT = Path(__file__).parents[1]


@functools.cache
def checkout() -> Path:
    """A temporary folder with the files of the first release, and no compiled kernels yet."""
    try:
        command = ["git", "archive", COMMIT]
        archive = subprocess.run(command, cwd=ROOT, check=True, capture_output=True).stdout
    except (OSError, subprocess.CalledProcessError) as error:
        raise MissingDataError(f"it needs git, and a clone that has commit {COMMIT}") from error
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder


def output_of(*arguments: str, tree: Path) -> str:
    """What Python prints for these arguments, when it imports the packages in `tree`."""
    environment = os.environ | {"PYTHONPATH": str(tree)}
    command = [sys.executable, *arguments]
    return subprocess.check_output(command, cwd=tree, env=environment, text=True)
