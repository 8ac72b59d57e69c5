"""`--rare` and `--tail` reach what the runs of a command cannot."""

import json
import math
from pathlib import Path

import pytest

MM1 = "simmodels queue --service 'Exponential(mean=1)' --load 0.5"
WARD = """
[nodes."bed, east"]
service = "Exponential(mean=1)"
capacity = 9
[arrivals]
"bed, east" = "Exponential(mean=2)"
"""
BLOCKED = 0.5**10 / (1 - 0.5**10)  # in M/M/1/9 at load 0.5


def is_near(found, exact):
    """By chance this fails less than once in 2,000 times."""
    return abs(found["value"] - exact) < 4 * found["standard_error"] < exact / 2


def test_a_queue_gives_rare_losses_and_long_waits(run):
    waits = "delay_probability,longer_than=12"
    output = run(f"{MM1} --theory-only --rare {waits} --seed 1 --json").out
    assert is_near(json.loads(output)["rare"][waits], 0.5 * math.exp(-6))
    text = run(f"{MM1} --capacity 9 --theory-only --rare block_probability --seed 1").out
    assert "by splitting with seed 1" in text and "block_probability  0.00" in text


def test_a_network_gives_them_over_the_time_that_it_runs(run):
    Path("ward.toml").write_text(WARD)
    name = "bed, east.block_probability"
    command = f"simmodels network ward.toml --rare '{name}' --engine fast --seed 1 --json"
    assert is_near(json.loads(run(f"{command} --customers 200").out)["rare"][name], BLOCKED)
    # From an empty start, a loss takes ten arrivals, which is rare within a time of 10.
    assert 0 < json.loads(run(f"{command} --until 10").out)["rare"][name]["high"] < BLOCKED / 5


def test_the_seed_that_is_printed_repeats_the_tail(run):
    command = f"{MM1} --customers 200 --replications 2 --engine fast --tail 12 --json"
    first = json.loads(run(command).out)
    again = json.loads(run(f"{command} --seed {first['simulation']['seed']}").out)
    assert first["tail"] == again["tail"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mean_wait", "must be one of"),
        ("delay_probability,longer_than=soon", "takes a time"),
        ("block_probability,longer-than=6", "goes with 'delay_probability'"),
    ],
)
def test_a_wrong_request_is_explained(run, text, message):
    assert message in run(f"{MM1} --rare {text}", status=1).err
