"""Whatever the measures are called, a saved table has each of them, and the index, as text."""

import csv

import numpy as np
import pytest

import simmodels as sm

pytestmark = pytest.mark.filterwarnings("ignore:all 3 replications gave the same")


def saved(names, tmp_path):
    result = sm.replicate(lambda _: {name: 10.0 + i for i, name in enumerate(names)}, 3, seed=1)
    result.save(tmp_path / "runs.csv")
    with (tmp_path / "runs.csv").open(newline="", encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    expected = [[index, *range(10, 10 + len(names))] for index in range(3)]
    assert np.array(rows, float).tolist() == expected
    return result, header


def test_a_measure_does_not_overwrite_the_index(tmp_path):
    result, header = saved(["replication", "replication_"], tmp_path)
    assert header == ["replication__", "replication", "replication_"]
    assert result.records()[2] == {"replication__": 2, "replication": 10, "replication_": 11}


@pytest.mark.parametrize("name", ["a\r=1+1", "a\n=1+1", "a,=1", "a;=1", "a\t=1", 'a"b', "等待"])
def test_a_name_stays_one_cell(tmp_path, name):
    assert saved([name], tmp_path)[1] == ["replication", name]


@pytest.mark.parametrize("name", ["=1+1", "-x", "+x", "@x", " =1", "\n=1", "\tx", "＝1"])
def test_a_name_is_never_a_formula(tmp_path, name):
    assert saved([name], tmp_path)[1] == ["replication", f"'{name}"]
