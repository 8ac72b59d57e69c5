import contextlib
import io

import pytest

import simmodels as sm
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


def test_a_long_label_stays_on_its_line_and_only_filled_rows_continue():
    rows = [("a label of 25 characters.", "1" * 20, "2" * 20)] * 2 + [("short", "3", "")]
    text = shown(Summary("", tables=(table("", ["", "x", "y"], rows),)))
    assert (text.count("a label of 25 characters."), text.count("short")) == (4, 1)


def test_an_ascii_terminal_gets_ascii():
    assert "1 +/- 2" in shown(Summary("", tables=(table("", ["a"], [["1 ± 2"]]),)), "ascii")


def printed(result, encoding):
    with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO(), encoding)) as file:
        print(result, repr(result), [result], f"{result}")
    file.seek(0)
    return file.read()


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii"])
def test_results_print_in_any_encoding(encoding):
    model = v.Exponential(mean=1)
    result = sm.replicate(lambda streams: {"等 ≤ Δ": model.sample(1, streams["x"])[0]}, 3, seed=1)
    for text in (printed(result, encoding), shown(result, encoding)):
        assert text.isascii()
        assert r"\u7b49 <= Delta" in text and "+/-" in text and "-----" in text
    assert "等 ≤ Δ" in printed(result, "utf-8") and "─────" in printed(result, "utf-8")


def test_an_estimate_keeps_its_sign_wherever_that_can_be_printed():
    estimate = sm.replicate(lambda streams: streams["x"].uniforms(1)[0], 5, seed=1).estimate
    assert printed(estimate, "ascii").count("+/-") == 4
    assert printed(estimate, "cp1252").count("±") == 4


def test_a_result_with_a_repr_of_its_own_prints_in_any_encoding():
    fit = v.fit_erlang_mixture(v.Weibull(shape=1.5, scale=1), orders=[2], moments=1)
    assert "Delta(cdf)" in printed(fit, "cp1252")
    assert "Δ(cdf)" in printed(fit, "utf-8")


def test_names_that_a_console_has_are_kept_and_columns_stay_in_line():
    rows = [("durée", 1), ("等待", 22), ("\udcff", 333)]
    lines = shown(Summary("", tables=(table("", ["", "n"], rows),)), "cp1252").splitlines()[-3:]
    assert [line.split()[0] for line in lines] == ["durée", r"\u7b49\u5f85", r"\udcff"]
    assert len(set(map(len, lines))) == 1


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
