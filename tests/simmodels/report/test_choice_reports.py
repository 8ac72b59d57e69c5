"""Comparisons and selections stay readable, however many scenarios and measures they have."""

import itertools
import re
from functools import partial

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import simmodels as sm
import variates as v

MARKUP = r"<img src=x> $\oops{$"


def queues(count):
    means = [0.6 - place / 100 for place in range(count)]
    return {f"{mean:.2f}": sm.Queue(arrival=v.Exponential(mean=1), service=mean) for mean in means}


def compared(count):
    return sm.compare(queues(count), customers=500, engine="fast", seed=1)


def model(mean, streams):
    return mean + streams[f"{mean}"].uniforms(1)[0]


@pytest.mark.parametrize(("count", "width"), [(2, 80), (3, 80), (20, 100)])
def test_queues_are_compared_in_one_table_that_fits(count, width):
    result = compared(count)
    text = str(result)
    assert len(re.findall("^─+$", text, re.MULTILINE)) == 1
    assert max(map(len, text.splitlines())) <= width
    assert f"{result['0.59', 'mean_wait']} *" in text
    assert not re.search(r"\binf\b|\*-", text)
    assert ("more measures do not fit" in text) == (count == 20)


def test_only_a_difference_that_is_not_zero_has_a_mark():
    scenarios = {"base": 0, "same": 0, "near": 1e-9, "more": 2}
    result = sm.compare({name: partial(model, mean) for name, mean in scenarios.items()}, seed=1)
    rows = {line.split()[0]: line.split()[1:] for line in str(result).splitlines() if line}
    assert rows["same"] == ["0"]
    assert rows["near"][-1] != "*"
    assert rows["more"] == [*f"+{result['more']}".split(), "*"]


@pytest.mark.parametrize("count", [20, 60])
def test_the_names_in_a_chart_do_not_overlap(count):
    result = sm.compare({f"plan {i}": partial(model, i) for i in range(count)}, 3, seed=1)
    figure = Figure(figsize=(5, 3.4), layout="constrained")
    ax = result.plot(figure.add_subplot())
    FigureCanvasAgg(figure).draw()
    boxes = [text.get_window_extent() for text in ax.get_yticklabels() if text.get_visible()]
    assert len(boxes) >= 19
    assert not any(above.overlaps(below) for above, below in itertools.pairwise(boxes))


def test_an_array_has_one_chart_with_a_line_for_each_scenario():
    def hours(scale, streams):
        return {"load": scale * streams["u"].uniforms(4)}

    result = sm.compare({scale: partial(hours, scale) for scale in range(1, 9)}, 5, seed=1)
    lines = result.plot(Figure().add_subplot(), kind="load").lines[1:]
    assert len(lines) == 7
    assert list(lines[-1].get_ydata()) == [estimate.value for estimate in result[8, "load"]]


def test_a_selection_is_short_and_its_page_keeps_names_as_text(tmp_path):
    scenarios = {MARKUP: partial(model, 0)} | {i: partial(model, 9 * i) for i in range(1, 40)}
    result = sm.select(scenarios, best="min", tolerance=1, seed=1)
    text = str(result)
    assert len(text.splitlines()) < 25
    assert "within 1 of the true best, with a chance of at least 95%" in text
    assert "the other 30" in text
    result.report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert page.count("<svg") == 2
    assert "<img" not in page
