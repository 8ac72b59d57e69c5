import io

import pytest

import variates as v
from variates.report.summaries import Summary, expression, number, table
from variates.report.terminal import show


def shown(result, encoding="utf-8"):
    file = io.TextIOWrapper(io.BytesIO(), encoding)
    show(result, file)
    file.seek(0)
    return file.read()


@pytest.fixture(autouse=True)
def narrow(monkeypatch):
    monkeypatch.setenv("COLUMNS", "60")


def test_a_wide_table_continues_below_with_every_number_whole():
    values = [1000.5 + i for i in range(30)]
    text = shown(Summary("Wide", tables=(table("", ["", *"x" * 30], [("label", *values)]),)))
    assert max(map(len, text.splitlines())) <= 60
    assert [float(word) for word in text.split() if word[0].isdigit()] == values


def test_an_ascii_terminal_gets_ascii():
    assert "1 +/- 2" in shown(Summary("", tables=(table("", ["a"], [["1 ± 2"]]),)), "ascii")


@pytest.mark.parametrize(
    "model",
    [v.Deterministic(0), v.Pareto(shape=0.5, scale=1), v.Empirical(range(10_000))],
    ids=lambda model: type(model).__name__,
)
def test_awkward_distributions_get_a_short_summary(model):
    text = shown(model)
    assert type(model).__name__ in text and len(text) < 400 and "nan" not in text


def test_a_long_mixture_shows_its_heaviest_components():
    text = shown(v.Mixture([v.Poisson(mean=m) for m in range(1, 51)], range(1, 51)))
    assert "Poisson(mean=50)" in text and "Poisson(mean=1)" not in text
    assert "35 lighter ones" in text


def test_a_rounded_expression_is_still_an_expression():
    model = v.Gamma(shape=1 / 3, scale=2e-7 / 3).shift(1e-7 / 7)
    assert v.parse(expression(model)).mean() == pytest.approx(model.mean(), rel=1e-5)


def test_numbers():
    written = [number(x) for x in (0.000123456, 12.0, 1234567.8, 3e20)]
    assert written == ["0.00012346", "12", "1,234,568", "3e+20"]
