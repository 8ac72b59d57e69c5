"""Warm workers give what one process gives, whatever the caller has changed between two calls."""

import decimal
import importlib
import os
import signal
import sys
import textwrap
import threading
import time
from functools import partial

import pytest
from distributed import Client, LocalCluster

import simmodels as sm
import variates as v

FILES = {
    "shop_config.py": "RATE = 1\nPRICES = {'tea': 1}\n",
    "shop_late.py": "from shop_setup import SIZE\nFACTOR = 1\n",
    "shop_setup.py": "SIZE = 1\n",
    "site-packages/shop_library.py": "LEVEL = 1\nclass Defaults:\n    staff = 1\n",
    "one/shop_plugin.py": "VALUE = 1\n",
    "two/shop_plugin.py": "VALUE = 2\n",
    "one/number.txt": "1",
    "two/number.txt": "2",
    "shop_model.py": """
        import dataclasses, decimal, enum, functools, os, random, sys, threading
        from pathlib import Path
        from random import uniform
        import shop_config, shop_library

        SCALE = 1
        LOCK = threading.Lock()
        NOT_GIVEN = object()
        WAITS = ALSO_WAITS = []

        class Base:
            gap = 1

        class g(Base):
            gap = 3

        class Kind(enum.Enum):
            SMALL = 1

        @dataclasses.dataclass(frozen=True, slots=True)
        class Plan:
            kind: Kind = Kind.SMALL
            beds: list = dataclasses.field(default_factory=lambda: [1])

        class Guarded:
            def __init__(self):
                self.lock, self.rate = threading.Lock(), 1

        GUARDED = Guarded()

        class Failure(Exception):  # it can be pickled, but not loaded
            def __init__(self, code, reason):
                super().__init__(reason)

        FAILURES = {"full": Failure(1, "full")}

        def fail(failure=Failure(2, "shut")):
            raise failure

        @functools.cache
        def number():
            return int(Path("number.txt").read_text())

        def helper(extra=1, marker=NOT_GIVEN):
            return extra if marker is NOT_GIVEN else -1

        def of_arrays(x):
            return SCALE * x

        def model(streams):
            import shop_late, shop_plugin
            u = streams["u"].uniforms(1)[0]
            random.seed(u)
            WAITS[:] = [u]
            with LOCK:
                return {
                    "code": 1 * u,
                    "same objects": uniform(0, 1) + ALSO_WAITS[0],
                    "global": SCALE * helper() * GUARDED.rate * Plan().kind.value * Plan().beds[0],
                    "class": g.gap,
                    "config": shop_config.RATE * shop_config.PRICES["tea"],
                    "library": shop_library.LEVEL * shop_library.Defaults.staff,
                    "late": shop_late.FACTOR * shop_late.SIZE * shop_plugin.VALUE,
                    "file": number(),
                    "environment": int(os.getenv("SHOP_A", "1") + os.getenv("SHOP_B", "")),
                    "process": len(sys.argv) + decimal.getcontext().prec,
                }
        """,
}


@pytest.fixture(scope="module")
def client(loopback):
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **loopback) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture(params=["processes", "cluster"])
def workers(request):
    return 2 if request.param == "processes" else request.getfixturevalue("client")


class Shop:
    """A user's folder of modules, and the changes that a session may make."""

    def __init__(self, folder, patch):
        self.folder, self.patch = folder, patch
        for name, text in FILES.items():
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_text(textwrap.dedent(text))
        for path in ("", "site-packages", "one"):
            patch.syspath_prepend(folder / path)
        patch.chdir(folder / "one")
        patch.setenv("SHOP_B", "5")
        self.module = importlib.import_module("shop_model")
        importlib.import_module("shop_setup")

    def edit(self, name, old, new, *, reload=True):
        path = self.folder / f"{name}.py"
        path.write_text(path.read_text().replace(old, new))
        if reload:
            importlib.reload(sys.modules[path.stem])

    def set(self, address, value):
        self.patch.setattr(address, value)

    def run(self, workers):
        return sm.replicate(self.module.model, 4, seed=1, workers=workers).records()


@pytest.fixture
def shop(tmp_path, monkeypatch):
    with decimal.localcontext():
        yield Shop(tmp_path, monkeypatch)
    for name in [name for name in sys.modules if name.startswith("shop_")]:
        del sys.modules[name]


CHANGES = {
    "code": lambda shop: shop.edit("shop_model", "1 * u", "100 * u"),
    "a class's code": lambda shop: shop.edit("shop_model", "SMALL = 1", "SMALL = 20"),
    "another module": lambda shop: shop.edit("shop_config", "RATE = 1", "RATE = 20"),
    "a global": lambda shop: shop.set("shop_model.SCALE", 2),
    "another's global": lambda shop: shop.set("shop_config.RATE", 2),
    "a dict in place": lambda shop: shop.module.shop_config.PRICES.update(tea=2),
    "a class attribute": lambda shop: shop.set("shop_model.g.gap", 2),
    "a deleted attribute": lambda shop: delattr(shop.module.g, "gap"),
    "a function": lambda shop: shop.set("shop_model.helper", lambda: 2),
    "a default": lambda shop: setattr(
        shop.module.helper, "__defaults__", (2, shop.module.NOT_GIVEN)
    ),
    "beside a lock": lambda shop: shop.set("shop_model.GUARDED.rate", 2),
    "a library's global": lambda shop: shop.set("shop_library.LEVEL", 2),
    "a library's class": lambda shop: shop.set("shop_library.Defaults.staff", 2),
    "a late import": lambda shop: shop.edit("shop_late", "R = 1", "R = 20", reload=False),
    "what that imports": lambda shop: shop.set("shop_setup.SIZE", 2),
    "a cached file": lambda shop: (shop.folder / "one/number.txt").write_text("3"),
    "a new variable": lambda shop: shop.patch.setenv("SHOP_A", "2"),
    "a deleted variable": lambda shop: shop.patch.delenv("SHOP_B"),
    "the folder": lambda shop: shop.patch.chdir(shop.folder / "two"),
    "the path": lambda shop: shop.patch.syspath_prepend(shop.folder / "two"),
    "the arguments": lambda shop: shop.set("sys.argv", [*sys.argv, "more"]),
    "decimals": lambda shop: setattr(decimal.getcontext(), "prec", 5),
}


@pytest.mark.parametrize(
    ("workers", "change"),
    [("processes", change) for change in CHANGES]
    + [("cluster", change) for change in ("code", "a class attribute", "a new variable")],
    indirect=["workers"],
)
def test_a_change_reaches_warm_workers(shop, workers, change):
    before = shop.run(workers)
    CHANGES[change](shop)
    assert before != shop.run(workers) == shop.run(1)


def test_an_edit_that_was_not_reloaded_does_not_reach_workers(shop, workers):
    shop.edit("shop_model", "1 * u", "100 * u", reload=False)
    shop.edit("shop_model", "gap = 3", "gap = 30", reload=False)
    assert shop.run(workers) == shop.run(1)


def test_a_change_reaches_a_vectorised_function(shop):
    run = partial(sm.monte_carlo, shop.module.of_arrays, {"x": v.Exponential(mean=1)}, 99, seed=1)
    before = run(workers=2).estimate.value
    shop.set("shop_model.SCALE", 2)
    assert run(workers=2).estimate.value == 2 * before


def test_a_class_of_the_script_loses_a_deleted_attribute():
    base = type("Base", (), {"__module__": "__main__", "gap": 1, "marker": object()})
    settings = type("Settings", (base,), {"__module__": "__main__", "gap": 3})

    def model(streams):
        return settings.gap * streams["u"].uniforms(1)[0]

    before = sm.replicate(model, 8, seed=1, workers=2).estimate.value
    del settings.gap
    assert sm.replicate(model, 8, seed=1, workers=2).estimate.value == pytest.approx(before / 3)


def test_a_value_that_cannot_be_sent_is_not_passed_over(shop):
    shop.set("shop_model.helper", partial(lambda lock: 2, threading.Lock()))
    with pytest.raises(sm.ReplicationError, match="helper was set to a partial, which cannot be"):
        shop.run(2)


def test_a_warm_pool_is_kept_and_imports_nothing_again(shop):
    log = shop.folder / "imports"
    shop.edit("shop_config", "RATE = 1", f"RATE = 1; print(1, file=open({str(log)!r}, 'a'))")
    for _ in range(6):
        shop.run(2)
    assert len(log.read_text().split()) <= 3  # the caller, and each worker once


def test_a_cluster_gets_its_own_surroundings_back(shop, client):
    shop.patch.setenv("SHOP_A", "2")
    shop.patch.chdir(shop.folder / "two")
    shop.run(client)
    (found,) = client.run(lambda: (os.getcwd(), os.environ.get("SHOP_A"))).values()
    assert found[0] != os.getcwd()
    assert found[1] is None


def test_a_cluster_that_may_be_elsewhere_is_sent_no_environment(client, monkeypatch):
    monkeypatch.setenv("SHOP_SECRET", "1")

    def model(streams):
        return streams["u"].uniforms(1)[0] + ("SHOP_SECRET" in os.environ)

    with Client(client.scheduler.address, set_as_default=False) as by_address:
        assert sm.replicate(model, 3, seed=1, workers=by_address).observations["value"].max() < 1


def test_a_failure_in_one_thread_leaves_another_to_finish(tmp_path):
    def sound(streams):
        (tmp_path / "started").touch()
        deadline = time.monotonic() + 60
        while not (tmp_path / "failed").exists() and time.monotonic() < deadline:
            time.sleep(0.01)
        return streams["u"].uniforms(1)[0]

    def failing(streams):
        while not (tmp_path / "started").exists():
            time.sleep(0.01)
        return 1 / 0 if repr(streams).endswith("(0)") else time.sleep(60)

    results = []
    thread = threading.Thread(target=lambda: results.append(sm.replicate(sound, 8, workers=2)))
    thread.start()
    with pytest.raises(sm.ReplicationError, match="ZeroDivision"):
        sm.replicate(failing, 8, workers=2)
    (tmp_path / "failed").touch()
    thread.join()
    assert results[0].count == 8


def test_workers_stop_at_the_failure_that_one_process_would_meet():
    def model(streams):
        index = int(repr(streams).rpartition("(")[2][:-1])
        time.sleep(0.2 * (index == 2))
        return 1 / 0 if index >= 2 else streams["u"].uniforms(1)[0]

    with pytest.raises(sm.ReplicationError) as caught:
        sm.replicate(model, seed=1, workers=2)
    assert (caught.value.index, caught.value.finished.count) == (2, 2)


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_ctrl_c_keeps_the_runs_beyond_one_that_hangs():
    caller = os.getpid()

    def model(streams):
        if repr(streams).endswith("(1)"):
            time.sleep(60)
        if repr(streams).endswith("(40)"):
            os.kill(caller, signal.SIGINT)
        return streams["u"].uniforms(1)[0]

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(sm.Interrupted) as caught:
            sm.replicate(model, seed=1, workers=2)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert caught.value.finished.indices[:10].tolist() == [0, *range(2, 11)]
