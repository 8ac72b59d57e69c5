"""Install from a wheel and from a git URL, and run the tutorial on each, away from the checkout.

Each gets a virtual environment of its own, with the newest dependencies and nothing else. The git
URL is this clone's, so it installs the last commit.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
import venv
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
DOCTEST = ["-m", "doctest", "-o", "ELLIPSIS", "-o", "NORMALIZE_WHITESPACE"]


def run(*command: object, folder: Path) -> str:
    words = [str(word) for word in command]
    done = subprocess.run(words, cwd=folder, capture_output=True, encoding="utf-8", check=False)
    if done.returncode:
        sys.exit(f"{' '.join(words)} ended with {done.returncode}:\n{done.stdout}{done.stderr}")
    return done.stdout


def check(source: object, folder: Path) -> None:
    venv.create(folder / "venv", with_pip=True)
    scripts = folder / "venv" / ("Scripts" if os.name == "nt" else "bin")
    python = scripts / "python"
    run(python, "-m", "pip", "install", "--no-compile", source, folder=folder)
    origin = run(python, "-c", "import variates; print(variates.__file__)", folder=folder)
    assert Path(origin.strip()).is_relative_to(folder), origin

    start = time.monotonic()
    tutorial = shutil.copy(CHECKOUT / "docs" / "tutorial.md", folder)
    run(python, *DOCTEST, tutorial, folder=folder)
    assert "<svg" in (folder / "plan.html").read_text(encoding="utf-8")
    print(f"the tutorial runs after `pip install {source}`, in {time.monotonic() - start:.0f} s")
    for command in ("variates", "simmodels"):
        assert "Commands" in run(scripts / command, "--help", folder=folder)


def main() -> None:
    os.environ.pop("PYTHONPATH", None)
    os.environ["PYTHONIOENCODING"] = "utf-8"
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch).resolve()
        run(sys.executable, "-m", "pip", "wheel", "--no-deps", CHECKOUT, folder=folder)
        check(next(folder.glob("*.whl")), folder / "wheel")
        check(f"git+{CHECKOUT.as_uri()}", folder / "git")


if __name__ == "__main__":
    main()
