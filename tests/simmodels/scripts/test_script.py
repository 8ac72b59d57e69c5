"""Scripts as models: their draws, resources, settings and inputs, in every experiment."""

import json
import pickle
import warnings

import numpy as np
import pytest
from scipy import stats

import simmodels as sm
import variates as v

FALSE_ALARM = 1e-4  # of each of under 20 checks
ONE = v.Streams(1)


def values(path, streams=ONE, *names, **options):
    """The script's variables of these names, after one run."""
    found = sm.Script(path, measures={name: name for name in names}, **options)(streams)
    return [found[name] for name in names]


def test_the_measures_agree_with_erlangs_formula(queue):
    script = sm.Script(queue, settings={"UNTIL": 330}, warm_up=30)
    result = sm.replicate(script, 30, seed=1, confidence=1 - FALSE_ALARM)
    assert 0.675 in result["desk.mean_wait"]
    assert 0.6 in result["desk.utilisation"]
    assert "desk" in str(result)


def test_a_resource_has_the_waits_that_the_script_records(queue):
    found = sm.Script(queue, settings={"SERVERS": 1}, measures={"all": "len(waits)"})(ONE)
    assert found["desk.still_waiting"] > 0
    assert found["desk.requests"] == found["all"] + found["desk.still_waiting"]


def test_a_seed_repeats_and_the_scripts_own_is_ignored(queue):
    script = sm.Script(queue)
    assert script(ONE) == sm.Script(queue, settings={"SEED": 2})(ONE)
    assert script(ONE) == pickle.loads(pickle.dumps(script))(ONE)
    assert script(ONE) != script(v.Streams(2))


@pytest.mark.parametrize(
    ("helper", "first", "second"),
    [
        ("", "random.expovariate(1)", "random.expovariate(1)"),
        ("def f(m):\n    x = np.random.exponential(m)\n    return max(x, 0)", "f(1)", "f(1)"),
        ("from scipy.stats import expon\nd = expon()", "d.rvs()", "d.rvs()"),
        (
            "from sim_tools.distributions import Exponential as E\nd, e = E(1, 5), E(1, 5)",
            "d.sample()",
            "e.sample()",
        ),
    ],
)
def test_more_draws_at_one_place_leave_another_as_it_was(write, helper, first, second):
    path = write(
        f"import random, numpy as np\n{helper}\nN = 1\n"
        f"a = [{first} for _ in range(N)]\nb = [{second} for _ in range(3)]"
    )
    a, b = values(path, ONE, "a", "b")
    more, same = values(path, ONE, "a", "b", settings={"N": 40})
    assert (more[0], same) == (a[0], b)
    assert len({*more, *b}) == 43


def test_one_line_that_serves_several_inputs_gives_each_its_stream(write):
    path = write("""
        import random, numpy as np
        N = 1
        rngs = [np.random.default_rng(1), np.random.default_rng(1)]
        for n, mean, rng in (N, 1, rngs[0]), (3, 2, rngs[1]):
            by_mean = [random.expovariate(1 / mean) for _ in range(n)]
            by_object = [rng.random() for _ in range(n)]
        """)
    names = "by_mean", "by_object"
    assert values(path, ONE, *names) == values(path, ONE, *names, settings={"N": 7})


@pytest.mark.parametrize(
    ("code", "named"),
    [
        ("np.random.default_rng(1).vonmises(0, 1)", "vonmises.* at model.py, line 2"),
        ("secrets.randbelow(10**9)", "secrets.randbelow"),
        ("np.random.mtrand._rand.random()", "the generator of `np.random`"),
    ],
)
def test_a_draw_that_is_not_inverted_is_seeded_and_named(write, code, named):
    path = write(f"import numpy as np, secrets\nnp.random.seed(1); x = {code}")
    with pytest.warns(v.ModelWarning, match=named):
        draws = [values(path, v.Streams(seed), "x") for seed in (1, 1, 2)]
    assert draws[0] == draws[1] != draws[2]


@pytest.mark.parametrize("technique", ["antithetic", "controls", sm.Sobol(points=8)])
def test_a_technique_reduces_the_variance_without_bias(write, technique):
    path = write("import random\nx = sum(random.expovariate(1) for _ in range(2)) + random.gauss()")
    script = sm.Script(path, measures={"x": "x"})
    count = 8 if isinstance(technique, sm.Sobol) else 40
    result = sm.replicate(script, count, seed=1, technique=technique)
    runs = count * {"antithetic": 2, "controls": 1}.get(technique, 8)
    assert abs(result["x"].value - 2) <= result["x"].at(1 - FALSE_ALARM).half_width + 1e-8
    assert result["x"].standard_error < (3 / runs) ** 0.5


def test_compare_select_and_study_take_scripts(queue):
    scripts = {str(n): sm.Script(queue, settings={"SERVERS": n, "UNTIL": 30}) for n in (2, 4)}
    comparison = sm.compare(scripts, 20, seed=1)
    assert comparison["4", "desk.requests"].half_width == 0  # the same arrivals
    assert comparison["4", "desk.utilisation"].high < 0
    json.dumps(comparison.to_dict())
    use = {"measure": "desk.utilisation", "seed": 1}
    assert sm.select(scripts, best="min", tolerance=0.3, **use).best == "4"
    with warnings.catch_warnings(action="ignore", category=v.PrecisionWarning):
        study = sm.study(scripts["4"], ["antithetic"], runs=32, **use)
    assert study["antithetic"].estimate.value > 0


def test_uncertainty_resamples_an_input(write):
    path = write("import random\njobs = [random.random() for _ in range(200)]")
    data = v.Exponential(mean=3).ppf((np.arange(30) + 0.5) / 30)
    fit = v.fit(data, model=v.Exponential)
    script = sm.Script(path, measures={"mean": "mean(jobs)"})
    result = sm.uncertainty(script, {"jobs": fit}, 10, seed=1, resamples=39, runs_per_resample=2)
    assert data.mean() in result["mean"]
    assert result.shares["mean"]["jobs"] > 0.8


def test_workers_and_dask_threads_give_the_same_results(queue, loopback):
    from distributed import Client, LocalCluster

    script = sm.Script(queue, settings={"UNTIL": 20})
    here = sm.replicate(script, 4, seed=1).observations["desk.mean_in_use"]
    options = {"processes": False, "threads_per_worker": 2, "n_workers": 1}
    with LocalCluster(**options, **loopback) as cluster, Client(cluster) as client:
        for workers in 2, client:
            there = sm.replicate(script, 4, seed=1, workers=workers)
            assert there.observations["desk.mean_in_use"].tolist() == here.tolist()


def test_resources_have_the_names_that_the_script_gave_them(write):
    path = write("""
        import simpy
        class Station:
            def __init__(self, env):
                self.server = simpy.Resource(env)
        class Ward:
            def __init__(self, env, name):
                self.name, self.beds = name, simpy.PriorityResource(env)
        class Tank(simpy.Container):
            def __init__(self, env):
                super().__init__(env, 9)
        def make():
            return simpy.FilterStore(env)
        env = simpy.Environment()
        triage = Station(env)
        surgery = Station(env)
        wards = [Ward(env, name) for name in "AB"]
        lanes = [simpy.Resource(env) for _ in range(2)]
        desks = {kind: simpy.Resource(env) for kind in ("fast", "slow")}
        staff = {"nurse": simpy.PreemptiveResource(env)}
        fuel, shelf = Tank(env), make()
        lanes[1].request()
        env.run(until=2)
        """)
    found = sm.Script(path)(ONE)
    assert {name.rpartition(".")[0] for name in found} == {
        *("server", "triage.server", "surgery.server", "beds", "A.beds", "B.beds", "fuel", "shelf"),
        *("lanes", "lanes[0]", "lanes[1]", "desks", "desks[fast]", "desks[slow]", "nurse"),
    }
    assert [found[f"lanes{at}.utilisation"] for at in ("", "[0]", "[1]")] == [0.5, 0, 1]
    assert found["lanes[0].mean_wait"] is None


def test_containers_and_stores_by_hand(write):
    path = write("""
        import numpy as np, simpy
        def at(time, action, patience=99):
            yield env.timeout(np.array([time]))
            with action() as request:
                yield request | env.timeout(patience)
        env = simpy.Environment()
        tank = simpy.Container(env, 10, init=4)
        shelf = simpy.Store(env, 1)
        desk = simpy.Resource(env)
        shelf.items = ["first"]
        env.process(at(1, lambda: tank.get(6)))
        env.process(at(3, lambda: tank.put(5)))
        env.process(at(5, lambda: tank.get(9), patience=1))
        env.process(at(7, lambda: tank.get(9)))
        env.process(at(2, lambda: shelf.put("second")))
        env.process(at(6, shelf.get))
        env.process(at(8, shelf.get))
        env.process(at(4, desk.request))
        env.run(until=10)
        """)
    found = sm.Script(path)(ONE)
    expected = {
        "tank.mean_wait": (2 + 1 + 3) / 3,
        "tank.mean_queue_length": 0.6,
        "tank.mean_level": (4 * 3 + 3 * 7) / 10,
        "tank.abandoned": 1,
        "tank.still_waiting": 1,
        "shelf.mean_put_wait": 4,
        "shelf.mean_level": 0.8,
        "shelf.final_level": 0,
        "desk.requests": 1,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected)
    later = sm.Script(path, warm_up=4)(ONE)
    assert (later["tank.mean_wait"], later["tank.mean_level"]) == (2, 3)
    with pytest.raises(v.InputError, match="ends at 10"):
        sm.Script(path, warm_up=10)(ONE)


SETTINGS = """
    from dataclasses import dataclass
    import config
    A, B = 1, 2
    TWICE = 2 * A
    PARAMS = {"beds": 3}
    ITEMS = [1]
    UNUSED = 0
    class g:
        gap = 4
    @dataclass
    class Plan:
        size: int = 5
        gap: float = 1.0
    def main(days=7):
        return days
    ITEMS.append(0)
    if __name__ == "__main__":
        N = int(input())
    x = [TWICE, B, PARAMS["beds"], g.gap, Plan().size, main(), config.RATE, len(ITEMS), N]
    """


def test_settings_replace_constants_wherever_they_stand(write):
    write("RATE = 8", "config.py")
    names = ["A", "B", "beds", "g.gap", "Plan.size", "main.days", "RATE", "N"]
    settings = dict(zip(names, range(10, 18), strict=True)) | {"ITEMS": [1, 2]}
    script = sm.Script(write(SETTINGS), settings=settings, measures={"x": "x"})
    assert script(ONE)["x"] == script(ONE)["x"] == [20, 11, 12, 13, 14, 15, 16, 3, 17]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"settings": {"twise": 1}}, "no setting 'twise'; the nearest are TWICE"),
        ({"settings": {"gap": 1}}, "could be g.gap or Plan.gap"),
        ({"settings": {"A": "3"}}, "is a number"),
        ({"inputs": {"consult": 1}}, "no input 'consult'"),
        ({"inputs": {"N": "many"}}, "must be a distribution"),
        ({"measures": {"x": "1 +"}}, "text of an expression"),
        ({"measures": ["x"]}, "dict by name"),
        ({"arguments": "-n 3"}, "must be a list"),
    ],
)
def test_a_wrong_option_is_refused_at_once(write, options, message):
    with pytest.raises(v.InputError, match=message):
        sm.Script(write(SETTINGS), **options)


def test_a_file_that_is_no_script_is_refused(write):
    with pytest.raises(v.InputError, match=r"cannot read .*absent.py"):
        sm.Script("absent.py")
    with pytest.raises(v.InputError, match=r"model.py, line 2"):
        sm.Script(write("x = 1\nprint 'x'"))
    with pytest.raises(v.InputError, match="neither"):
        sm.Script(write("{}", "model.ipynb"))


def test_a_setting_that_changes_nothing_is_pointed_out(write, queue):
    with pytest.warns(v.ModelWarning, match="UNUSED changes nothing"):
        sm.Script(write(SETTINGS), settings={"UNUSED": 1})
    scripts = {str(seed): sm.Script(queue, settings={"SEED": seed}) for seed in (5, 6)}
    with pytest.warns(v.ModelWarning, match="SEED from 5 to 6 changed nothing"):
        sm.compare(scripts, 3, seed=1)


def test_an_input_replaces_the_whole_of_a_helpers_result(write):
    path = write("""
        import random, numpy as np
        from sim_tools.distributions import Weibull
        def lead_time():
            days = random.random()
            return 100 + days
        life = Weibull(2, 50, location=7).sample()
        lead = lead_time()
        consult = max(5, random.gauss(10, 1))
        batch = np.random.poisson(3, size=(2, 1))[1, 0]
        stages = [random.expovariate(rate) for rate in (1, 2)]
        """)
    inputs = {"life": 1, "lead_time": 2, "consult": 3, "batch": 4, "stages[2]": 6}
    *found, stages = values(path, ONE, "life", "lead", "consult", "batch", "stages", inputs=inputs)
    assert found == [1, 2, 5, 4]
    assert stages == [values(path, ONE, "stages")[0][0], 6]
    with pytest.warns(v.ModelWarning, match="replaces several"):
        values(path, ONE, "stages", inputs={"stages": 1})


def test_a_replaced_input_keeps_its_uniforms_and_may_be_a_process(queue):
    same = sm.Script(queue, inputs={"service": v.Exponential(mean=1.2)})
    assert same(ONE) == pytest.approx(sm.Script(queue)(ONE), rel=1e-6)
    process = v.PoissonProcess(rates=[5, 0.01], starts=[0, 30], period=60)
    requests = sm.Script(queue, inputs={"gap": process})(ONE)["desk.requests"]
    low, high = stats.poisson(150.3).interval(1 - FALSE_ALARM)
    assert low <= requests <= high


def test_of_several_simulations_one_is_measured_and_that_is_said(write):
    path = write("""
        import simpy
        def simulate(servers):
            env = simpy.Environment()
            desk = simpy.Resource(env, servers)
            desk.request()
            for step in 1, 2:
                env.run(until=step)
        for count in 1, 2, 4:
            simulate(count)
        """)
    with pytest.warns(v.ModelWarning, match="several simulations; a run measures number 1"):
        assert sm.Script(path)(ONE)["desk.utilisation"] == 1
    script = sm.Script(path, simulation=2, measures={"last": "count", "own": "servers"})
    assert [script(ONE)[name] for name in ("desk.utilisation", "last", "own")] == [0.5, 4, 2]
    with pytest.warns(v.PrecisionWarning):
        assert "runs 3 simulations" in str(sm.replicate(script, 2, seed=1))
    with pytest.raises(v.VariatesError, match="runs only 3"):
        sm.Script(path, simulation=4)(ONE)
    with pytest.raises(v.VariatesError, match="ran no SimPy simulation"):
        sm.Script(write("import simpy"))(ONE)


def test_a_failure_has_the_scripts_line_and_can_be_replayed(queue, write):
    text = queue.read_text().replace("expovariate(1 / MEAN_SERVICE)", "gauss(1, 0.4)")
    script = sm.Script(write(text))
    line = r"Negative delay .*model.py, line 17: yield env.timeout\(service\)"
    with pytest.raises(sm.ReplicationError, match=line) as failure:
        sm.replicate(script, 100, seed=1)
    with pytest.raises(v.VariatesError, match=line):
        script(failure.value.streams)


def test_a_measure_of_nothing_is_missing_and_a_wrong_name_has_the_nearest(queue):
    empty = sm.Script(queue, settings={"UNTIL": 1e-9}, measures={"wait": "sum(waits) / len(waits)"})
    assert empty(ONE)["wait"] is None
    with pytest.raises(v.VariatesError, match="nearest are waits"):
        sm.Script(queue, measures={"wait": "mean(wait)"})(ONE)


def test_a_notebook_runs_without_its_magics(write):
    sources = ["%matplotlib inline\n!pip install simpy", "%%bash\nexit 1", "N = 2\n%time x = 6 / N"]
    cells = [{"cell_type": "code", "source": text.splitlines(True)} for text in sources]
    path = write(
        json.dumps({"cells": [{"cell_type": "markdown", "source": "A"}, *cells]}), "m.ipynb"
    )
    assert values(path, ONE, "x", settings={"N": 3}) == [2]
    with pytest.raises(v.VariatesError, match="code cell 3, line 2"):
        values(path, ONE, "x", settings={"N": 0})


def test_growth_and_start_up_bias_are_told_apart_from_a_settled_run(queue):
    def findings(**options):
        settings = options.pop("settings")
        return sm.replicate(sm.Script(queue, settings=settings, **options), 30, seed=1).unsettled

    with pytest.warns(v.ModelWarning, match="the queue for desk keeps growing"):
        findings(settings={"MEAN_SERVICE": 4})
    # In M/M/∞ from empty, the mean number present is m (1 - exp(-t / m)).
    (bias,) = findings(settings={"SERVERS": 99, "MEAN_SERVICE": 15, "UNTIL": 150})
    assert not bias.grows
    assert bias.bias < 0
    assert np.exp(-bias.settled_at / 15) < 0.4
    assert not findings(settings={"UNTIL": 120}, warm_up=40)
