"""What a release pickled still opens, and a copy of its SimPy template still runs.

Each folder of tests/released was written by the release that it is named after:

- objects.pickle: a pickle (protocol 4) for each name, so that each opens or fails on its own;
- objects.json: the `repr` of each object, and the values that it gave next;
- simpy_queue.py: the template as users copied it, and waits.json: the waits that it gave;
- runs.json: what the seeded experiments of seeded_runs.py gave.

A later release adds its new kinds of object to `cases` in tests/released/record.py, runs that
script on its own code, and commits the new folder, which these tests find by themselves. An
existing folder is never edited or recorded again: if a test fails, mend the code.
"""

import json
import pickle
import runpy
from pathlib import Path

import pytest

RELEASED = Path(__file__).parent / "released"
RELEASES = sorted(path.parent for path in RELEASED.glob("*/objects.pickle"))
RECORDER = runpy.run_path(str(RELEASED / "record.py"))
SEEDED = runpy.run_path(str(RELEASED / "seeded_runs.py"))

# The tables invert a cdf to 1e-10 in u, so another machine's rounding can move a variate this far.
ROUNDING = {"rel": 1e-7, "abs": 1e-8}


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


def saved_objects():
    for release in RELEASES:
        pickles = pickle.loads((release / "objects.pickle").read_bytes())
        for name, expected in read_json(release / "objects.json").items():
            yield pytest.param(pickles[name], expected, id=f"{release.name}: {name}")


@pytest.mark.parametrize(("saved", "expected"), list(saved_objects()))
def test_a_released_pickle_opens_and_gives_the_same_values(saved, expected):
    item = pickle.loads(saved)
    assert repr(item) == expected["repr"]
    assert RECORDER["values_of"](item) == pytest.approx(expected["values"], **ROUNDING)


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_a_copy_of_the_released_template_gives_the_same_waits(release):
    waits = RECORDER["waits_of"](release / "simpy_queue.py")
    for name, expected in read_json(release / "waits.json").items():
        assert max(expected) > 0
        assert waits[name] == pytest.approx(expected, **ROUNDING)


def seeded_runs():
    for path in sorted(RELEASED.glob("*/runs.json")):
        for case, expected in read_json(path).items():
            yield pytest.param(case, expected, id=f"{path.parent.name}: {case}")


@pytest.mark.parametrize(("case", "expected"), list(seeded_runs()))
def test_a_seed_gives_what_it_gave_in_a_release(case, expected):
    found = SEEDED["results_of"](case)
    for name, values in expected.items():
        is_text = isinstance(values[0], str)
        close = values if is_text else pytest.approx(values, nan_ok=True, **ROUNDING)
        assert found[name] == close, name


def test_every_release_is_on_record():
    assert [release.name for release in RELEASES] == ["0.1.0", "0.1.0+3a71778"]
