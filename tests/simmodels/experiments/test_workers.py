"""Processes and Dask clusters give what one worker gives, and report whatever goes wrong.

The models are local functions, which travel by value, since workers cannot import this file.
"""

import os
import random
import signal
import sys
import threading
import time
import types
import warnings

import numpy as np
import pytest
from distributed import Client, LocalCluster, get_worker
from scipy import stats

import simmodels as sm
import variates as v
from simmodels.experiments.execution import dask_cluster


@pytest.fixture(scope="module")
def client(loopback):
    """One worker of one thread, in a process of its own that a nanny restarts."""
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **loopback) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture
def threaded_client(loopback):
    with (
        LocalCluster(n_workers=1, threads_per_worker=2, processes=False, **loopback) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(params=["processes", "cluster"])
def workers(request):
    return 2 if request.param == "processes" else request.getfixturevalue("client")


def doing(action, at=None):
    """A model of one uniform, which first does this: in every replication, or in one."""

    def model(streams):
        if at is None or repr(streams).endswith(f"({at})"):
            action()
        return streams["u"].uniforms(1)[0]

    return model


def expected(count):
    return sm.replicate(doing(int), count, seed=1).observations["value"]


def test_a_cluster_of_one_thread_does_the_work_and_changes_no_bit(client):
    def model(streams):
        return {"life": v.Exponential(mean=2).sample(3, streams["life"]).max(), "id": os.getpid()}

    options = {"seed": 1, "technique": "controls", "precision": 0.05, "measure": "life"}
    here, there = (sm.replicate(model, workers=workers, **options) for workers in (1, client))
    assert there["life"] == here["life"]
    assert os.getpid() not in there.observations["id"]


def test_scipys_newer_distributions_arrive_as_they_left(workers):
    normal = stats.Normal(mu=5, sigma=2)
    ours = v.from_scipy(normal)
    theirs = [normal, stats.exp(normal), stats.Mixture([stats.truncate(normal, lb=4), normal])]

    def model(streams):
        u = streams["u"].uniforms(1)[0]
        return {"ours": ours.ppf(u)} | {f"{i}": float(d.cdf(9 * u)) for i, d in enumerate(theirs)}

    here, there = (sm.replicate(model, 3, seed=1, workers=each) for each in (1, workers))
    assert there.records() == here.records()


def test_misuse_of_streams_is_seen_in_workers(workers):
    older = v.Exponential(mean=1).generator(1)

    def model(streams):
        return older() + random.random() + streams["x"].uniforms(1)[0] + streams["x"].uniforms(1)[0]

    with pytest.warns(v.VariatesWarning) as caught:
        sm.replicate(model, 20, seed=1, workers=workers)
    outside, reopened = (str(warning.message) for warning in caught)
    assert "a generator that was made outside" in outside
    assert "the module random" in outside
    assert "'x' again" in reopened


def test_warnings_obey_the_callers_filters(workers):
    class OwnWarning(DeprecationWarning):  # which a fresh process would ignore
        pass

    model = doing(lambda: warnings.warn("old", OwnWarning, stacklevel=1))
    for action, count in {"always": 6, "default": 1, "once": 1, "ignore": 0}.items():
        with warnings.catch_warnings(record=True, action=action) as caught:
            sm.replicate(model, 6, seed=1, workers=workers)
        seen = [(str(w.message), w.filename) for w in caught if w.category is OwnWarning]
        assert seen == [("old", __file__)] * count
    with warnings.catch_warnings(action="error", category=OwnWarning):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module=__name__)
            assert sm.replicate(model, 6, seed=1, workers=workers).count == 6
        with pytest.raises(sm.ReplicationError, match="OwnWarning: old"):
            sm.replicate(model, 6, seed=1, workers=workers)


def test_numpys_error_settings_travel_too(client):
    model = doing(lambda: np.float64(1) / 0)
    with np.errstate(divide="ignore"):
        assert sm.replicate(model, 3, seed=1, workers=client).count == 3
    with np.errstate(divide="raise"), pytest.raises(sm.ReplicationError, match="FloatingPoint"):
        sm.replicate(model, 3, seed=1, workers=client)


def test_a_model_that_cannot_be_pickled_is_refused(workers):
    lock = threading.Lock()
    with pytest.raises(sm.ReplicationError, match=r"cannot be sent.*lock") as caught:
        sm.replicate(doing(lambda: lock), seed=1, workers=workers)
    assert caught.value.finished.count == 0


def test_a_module_that_the_worker_lacks_is_named(client, monkeypatch):
    module = types.ModuleType("only_here")
    monkeypatch.setitem(sys.modules, "only_here", module)
    with pytest.raises(sm.ReplicationError, match=r"could not load.*only_here"):
        sm.replicate(doing(lambda: module), seed=1, workers=client)


def test_a_failure_on_a_cluster_keeps_the_runs_before_it(client):
    with pytest.raises(sm.ReplicationError, match="replication 37 failed: ZeroDivision") as caught:
        sm.replicate(doing(lambda: 1 / 0, at=37), seed=1, workers=client)
    assert caught.value.finished.observations["value"].tolist() == expected(37).tolist()


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_ctrl_c_keeps_the_finished_runs_and_leaves_the_cluster_usable(client):
    caller = os.getpid()
    model = doing(lambda: os.kill(caller, signal.SIGINT) or time.sleep(0.5), at=20)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(sm.Interrupted) as caught:
            sm.replicate(model, 10_000, seed=1, workers=client)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert 10 < caught.value.finished.count <= 20
    assert sm.replicate(doing(int), 3, seed=1, workers=client).count == 3


def test_a_model_that_kills_its_workers_is_reported_at_the_second(client, tmp_path, monkeypatch):
    monkeypatch.setattr(dask_cluster, "_PATIENCE_SECONDS", 120)  # a busy machine restarts slowly

    def die():
        (tmp_path / str(os.getpid())).touch()
        os._exit(1)

    with pytest.raises(sm.ReplicationError, match=r"a second worker .* died") as caught:
        sm.replicate(doing(die, at=30), seed=1, workers=client)
    finished = caught.value.finished
    assert 20 < finished.count <= 30
    assert finished.observations["value"].tolist() == expected(finished.count).tolist()
    assert len(list(tmp_path.iterdir())) == 2


def test_the_batch_of_a_worker_that_leaves_goes_to_another(threaded_client, tmp_path):
    threaded_client.cluster.scale(2)
    threaded_client.wait_for_workers(2)
    note = tmp_path / "left"

    def leave_once():
        if not note.exists():
            worker = get_worker()
            note.write_text(worker.address)
            worker.loop.add_callback(worker.close, executor_wait=False)
            while worker.status.name != "closed":
                time.sleep(0.01)

    result = sm.replicate(doing(leave_once, at=3), 30, seed=1, workers=threaded_client)
    assert note.read_text() not in threaded_client.nthreads()
    assert result.observations["value"].tolist() == expected(30).tolist()


def test_threads_that_seed_one_module_get_a_warning(threaded_client):
    def model(streams):
        np.random.seed(int(streams["seed"].uniforms(1)[0] * 2**32))
        time.sleep(0.05)
        return np.random.random()

    with pytest.warns(v.VariatesWarning, match="other threads seed it too"):
        sm.replicate(model, 8, seed=1, workers=threaded_client)


def test_a_cluster_without_workers_and_a_closed_one_are_reported(threaded_client, monkeypatch):
    threaded_client.retire_workers(list(threaded_client.nthreads()), close_workers=True)
    monkeypatch.setattr(dask_cluster, "_PATIENCE_SECONDS", 1)
    with pytest.raises(sm.ReplicationError, match="no workers"):
        sm.replicate(doing(int), seed=1, workers=threaded_client)
    threaded_client.close()
    with pytest.raises(sm.ReplicationError, match="client is closed"):
        sm.replicate(doing(int), seed=1, workers=threaded_client)
