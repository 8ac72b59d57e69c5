"""Run the main job on the lowest version of each dependency that pyproject.toml allows.

The dependencies' own dependencies are left to pip, which takes the newest, as a user's would.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
STAYS = CHECKOUT / "examples" / "hospital_stays.csv"
WRITERS = ["openpyxl", "xlwt"]  # to make the workbooks
WRONG_USAGE = 2  # the exit status

# One ward is merged over three rows, and most stays are past a day in a format that shows no days.
WORKBOOKS = """
import openpyxl, xlwt

new, old = openpyxl.Workbook(), xlwt.Workbook()
sheet, old_sheet = new.active, old.add_sheet("stays")
sheet.append(["ward", "stay"])
sheet["A2"] = "A"
sheet.merge_cells("A2:A4")
old_sheet.write(0, 0, "ward")
old_sheet.write(0, 1, "stay")
old_sheet.write_merge(1, 3, 0, 0, "A")
for row, hours in enumerate([5, 25, 60, 7], 1):
    sheet.cell(row + 1, 2, hours / 24).number_format = "h:mm:ss"
    old_sheet.write(row, 1, hours / 24, xlwt.easyxf(num_format_str="h:mm:ss"))
new.save("stays.xlsx")
old.save("stays.xls")
"""


def lowest_pins() -> list[str]:
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    pins = []
    for requirement in project["dependencies"]:
        floor = re.fullmatch(r"([\w.\[\]-]+) *>= *([\d.]+)(,[^;]*)?(;.*)?", requirement)
        if floor is None:
            sys.exit(f"{requirement!r} in pyproject.toml has no lowest version")
        pins.append(f"{floor[1]}=={floor[2]}{floor[4] or ''}")
    return pins


def run(*command: object, status: int = 0) -> subprocess.CompletedProcess[str]:
    words = [str(word) for word in command]
    done = subprocess.run(words, capture_output=True, encoding="utf-8", check=False)
    if done.returncode != status or "Traceback" in done.stderr:
        sys.exit(f"{' '.join(words)} ended with {done.returncode}:\n{done.stdout}{done.stderr}")
    return done


def check_usage(program: Path, needs_a_file: list[str]) -> None:
    """Typer and Click must agree on how to print help and complaints."""
    bare = run(program, status=WRONG_USAGE)
    assert "Usage" in bare.stdout + bare.stderr
    listing = run(program, "--help").stdout.partition("Commands:")[2]
    commands = re.findall(r"^  ([a-z-]+)  ", listing, re.MULTILINE)
    assert commands
    for command in commands:
        assert "Options" in run(program, command, "--help").stdout
    for command in needs_a_file:
        assert "Missing argument" in run(program, command, status=WRONG_USAGE).stderr
    assert "No such option" in run(program, commands[0], "--absent", status=WRONG_USAGE).stderr


def check_workbooks(scripts: Path) -> None:
    run(scripts / "python", "-c", WORKBOOKS)
    for file in ("stays.xlsx", "stays.xls"):
        options = ["--where", "ward=A", "--unit", "h", "--fit", "empirical", "--json"]
        fit = json.loads(run(scripts / "variates", "fit", file, *options).stdout)
        assert round(fit["properties"]["mean"], 9) == (5 + 25 + 60) / 3, fit


def check_main_job(scripts: Path) -> None:
    job = ["queue", "--arrival", 10, "--service", STAYS, "--seed", 1, "--customers", 20_000]
    output = run(scripts / "simmodels", *job, "--workers", 2, "--report", "queue.html", "--json")
    assert json.loads(output.stdout)["agrees"]
    assert "<svg" in Path("queue.html").read_text(encoding="utf-8")
    assert "skewness" in run(scripts / "variates", "match", "--mean", 4, "--sd", 3).stdout
    assert "mu_2" in run(scripts / "simmodels", "busy-period", "-r", 2).stdout


def main() -> None:
    pins = lowest_pins()
    os.environ.pop("PYTHONPATH", None)
    os.environ["PYTHONIOENCODING"] = "utf-8"
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        venv.create("lowest", with_pip=True)
        scripts = Path(scratch, "lowest", "Scripts" if os.name == "nt" else "bin")
        run(scripts / "python", "-m", "pip", "install", "--no-compile", CHECKOUT, *pins, *WRITERS)
        check_usage(scripts / "variates", needs_a_file=["fit", "sample"])
        check_usage(scripts / "simmodels", needs_a_file=[])
        check_workbooks(scripts)
        check_main_job(scripts)
        os.chdir(CHECKOUT)
    print("the main job runs on", ", ".join(pins))


if __name__ == "__main__":
    main()
