"""A run shows nothing, waits for nothing, and leaves no trace."""

import builtins
import importlib
import logging
import os
import random
import sqlite3
import sys
import time
from contextlib import closing, suppress

import numpy as np
import pytest
import simpy

import simmodels as sm
import variates as v

ONE = v.Streams(1)


def value(path, expression, **options):
    return sm.Script(path, measures={"x": expression}, **options)(ONE)["x"]


def state():
    owners = (
        random,
        np.random,
        os,
        os.path,
        builtins,
        time,
        simpy,
        simpy.Resource,
        simpy.Environment,
    )
    return (
        [dict(vars(owner)) for owner in owners],
        (random.getstate(), np.random.get_state()[1].tolist(), np.geterr(), np.get_printoptions()),
        (sys.stdout, sys.stdin, list(sys.argv), list(sys.path), list(sys.meta_path)),
        (sys.modules["__main__"], os.getcwd(), dict(os.environ)),
        (list(logging.root.handlers), logging.root.level, logging.getLogger("model").handlers[:]),
    )


@pytest.mark.parametrize("ending", ["", "1 / 0", "sys.exit(3)", "raise KeyboardInterrupt"])
def test_all_is_as_before_afterwards(write, capfd, ending):
    path = write(f"""
        import atexit, logging, os, random, sys, time, numpy as np, simpy
        random.seed(1); np.random.seed(1); random.random(); np.random.rand()
        np.seterr(all="raise"); np.set_printoptions(precision=1)
        simpy.Resource.count = simpy.Resource.extra = random.gauss = random.extra = None
        os.environ["MODEL"] = "1"; os.chdir(".."); sys.path.append("lib")
        logging.basicConfig(level="DEBUG"); logging.getLogger("model").addHandler(logging.StreamHandler())
        logging.getLogger("model").error("a"); print("b"); sys.stderr.write("c"); input("d")
        atexit.register(os._exit, 9); time.sleep(1000)
        {ending}
        """)  # noqa: E501
    before = state()
    with suppress(v.VariatesError, KeyboardInterrupt):
        assert value(path, "1") == 1
        assert not ending
    assert state() == before
    assert capfd.readouterr() == ("", "")


def test_its_own_modules_start_afresh_even_if_the_caller_has_them(write, tmp_path, monkeypatch):
    write("seen = []", "tally.py")
    write("from . import inner", "parts/outer.py")
    write("import random\nseen = [random.random()]", "parts/inner.py")
    path = write("import tally, parts.outer\ntally.seen.append(1)\nparts.inner.seen.append(1)")
    monkeypatch.syspath_prepend(tmp_path)
    callers = importlib.import_module("tally")
    script = sm.Script(path, measures={"x": "tally.seen + parts.inner.seen"})
    first, second = (script(ONE.replication(index))["x"] for index in range(2))
    assert len(first) == len(second) == 3
    assert first != second
    assert sys.modules.pop("tally") is callers
    assert callers.seen == []
    assert "parts" not in sys.modules


def test_a_library_that_is_first_imported_in_a_run_keeps_no_stand_in(write, tmp_path, monkeypatch):
    write("from random import Random, gauss", "site-packages/some_library.py")
    monkeypatch.syspath_prepend(tmp_path / "site-packages")
    value(write("import some_library"), "1")
    library = sys.modules.pop("some_library")
    assert (library.Random, library.gauss) == (random.Random, random.gauss)


def test_it_sees_its_own_writes_and_nobody_else_does(write, tmp_path):
    for name in "log.txt", "old.txt", "gone.txt", "out/kept.txt", "tree/leaf.txt":
        write("user", name)
    with closing(sqlite3.connect("runs.db")) as database:
        database.execute("create table runs (n)")
    path = write("""
        import glob, gzip, os, pandas, shutil, sqlite3, tempfile, threading, numpy as np, simpy
        from pathlib import Path
        with open("log.txt", "a") as log:
            log.write("+run")
        Path(__file__).with_name("old.txt").write_text("new")
        os.remove("gone.txt")
        os.makedirs("out/deep", exist_ok=True)
        np.save("out/deep/a.npy", [7])
        np.savetxt("table.dat", [1, 2]); assert np.loadtxt("table.dat").sum() == 3
        shutil.make_archive("packed", "bztar", "tree"); gzip.open("a.gz", "wb").close()
        pandas.DataFrame({"a": [1]}).to_csv("out/deep/a.csv")
        shutil.copy2("old.txt", "out/copy.txt")
        os.replace("out/copy.txt", "out/kept.txt")
        shutil.rmtree("tree")
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "a").touch()
        thread = threading.Thread(target=lambda: open("old.txt", "a").write("er"))
        thread.start(); thread.join()
        with sqlite3.connect("runs.db") as database:
            database.execute("insert into runs values (1)")
        assert open("log.txt").read() == "user+run"
        assert (open("old.txt").read(), open("out/kept.txt").read()) == ("newer", "new")
        assert sorted(glob.glob("*.txt")) == ["log.txt", "old.txt"]
        assert sorted(os.listdir("out")) == ["deep", "kept.txt"] and not os.path.exists("tree")
        assert np.load("out/deep/a.npy") == 7
        def unfinished():
            try:
                yield env.timeout(9)
            finally:
                open("log.txt", "w").close()
        env = simpy.Environment()
        env.process(unfinished())
        env.run(until=1)
        """)

    def files():
        return {each: each.is_file() and each.read_bytes() for each in tmp_path.rglob("*")}

    before = files()
    for _ in range(2):
        assert value(path, "len(database.execute('select * from runs').fetchall())") == 1
    assert files() == before
    with pytest.raises(v.VariatesError, match=r"No such file or directory: 'absent/a.txt'"):
        value(write("open('absent/a.txt', 'w')"), "1")


def test_its_plots_touch_none_of_the_callers(write, tmp_path):
    import matplotlib.pyplot as plt

    path = write("""
        import matplotlib.pyplot as plt
        plt.rcParams["lines.linewidth"] = 9
        plt.plot([1, 2]); plt.savefig("plot.png"); plt.show(); plt.close("all"); plt.figure()
        """)
    figure = plt.figure()
    numbers = plt.get_fignums()
    assert value(path, "len(plt.get_fignums())") == 1
    assert plt.get_fignums() == numbers
    assert not figure.axes
    assert plt.rcParams["lines.linewidth"] != 9
    assert not (tmp_path / "plot.png").exists()
    plt.close(figure)


def test_it_has_its_arguments_and_never_waits(write):
    path = write("""
        import argparse, simpy.rt
        parser = argparse.ArgumentParser()
        parser.add_argument("--hours", type=int, required=True)
        env = simpy.rt.RealtimeEnvironment(factor=3600)
        env.run(until=parser.parse_args().hours)
        """)
    assert value(path, "env.now", arguments=["--hours", 5]) == 5
    with pytest.raises(v.VariatesError, match=r"it said: .*required: --hours"):
        value(path, "env.now")
    with pytest.raises(v.VariatesError, match="keeps asking for input"):
        value(write("while not input(): pass"), "1")


@pytest.mark.parametrize(
    "code",
    [
        "multiprocessing.Pool(2).map(simulate, [2, 4])",
        "list(futures.ProcessPoolExecutor().map(simulate, [2, 4]))",
        "joblib.Parallel(n_jobs=2)(joblib.delayed(simulate)(n) for n in (2, 4))",
    ],
)
def test_its_parallel_jobs_run_in_turn_and_so_are_seen(write, code):
    path = write(f"""
        import joblib, multiprocessing, random, simpy
        from concurrent import futures
        def simulate(servers):
            env = simpy.Environment()
            desk = simpy.Resource(env, servers)
            desk.request()
            env.run(until=1)
            return random.random()
        draws = {code}
        """)
    found = sm.Script(path, simulation=1, measures={"distinct": "len(set(draws))"})(ONE)
    assert (found["desk.utilisation"], found["distinct"]) == (0.5, 2)
