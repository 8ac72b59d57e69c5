"""Build the wheel, install it read-only away from the checkout, and run the main job from it."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
PIP = [sys.executable, "-m", "pip", "--quiet"]


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        site = folder / "site"
        subprocess.run([*PIP, "wheel", "--no-deps", "--wheel-dir", folder, CHECKOUT], check=True)
        wheel = next(folder.glob("*.whl"))
        subprocess.run(
            [*PIP, "install", "--no-deps", "--no-compile", "-t", site, wheel], check=True
        )
        packages = sorted(path.parent.name for path in site.glob("*/__init__.py"))
        assert packages == ["simmodels", "variates"], packages
        assert all((site / package / "py.typed").exists() for package in packages)

        # Permissions do not stop root, but a file in each cache folder's place stops anyone.
        for path in [path for path in site.rglob("*") if path.is_dir()]:
            (path / "__pycache__").touch()
        environment = os.environ | {
            "PYTHONPATH": str(site),
            "XDG_CACHE_HOME": str(folder / "cache"),
        }

        def run(*command: object) -> str:
            arguments = [str(word) for word in command]
            return subprocess.check_output(arguments, cwd=folder, env=environment, encoding="utf-8")

        assert run(sys.executable, "-c", "import variates; print(variates.__file__)").startswith(
            scratch
        )
        stays = CHECKOUT / "examples" / "hospital_stays.csv"
        job = ["queue", "--arrival", 10, "--service", stays, "--seed", 1, "--customers", 20_000]
        output = run(site / "bin" / "simmodels", *job, "--report", "queue.html", "--json")
        assert json.loads(output)["agrees"]
        assert "<svg" in (folder / "queue.html").read_text(encoding="utf-8")
        assert list((folder / "cache").rglob("*.nbi")), "the kernels were not cached"
    print(f"{wheel.name} runs the main job from a read-only folder")


if __name__ == "__main__":
    main()
