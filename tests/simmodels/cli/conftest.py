import shlex
import shutil
from pathlib import Path

import pytest

import simmodels.cli
import variates.cli

ROOT = Path(__file__).parents[3]


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")

    def run(line, status=0):
        name, *arguments = shlex.split(line)
        with pytest.raises(SystemExit) as stop:
            {"variates": variates.cli, "simmodels": simmodels.cli}[name].main(arguments)
        output = capsys.readouterr()
        assert stop.value.code == status, output.err
        return output

    return run
