"""`variates match --quantile`, as a user runs it."""

import pytest

import variates as v
from variates.cli import main


def status_of(arguments):
    with pytest.raises(SystemExit) as stop:
        main(["match", *arguments.split()])
    return stop.value.code


def test_the_saved_model_has_the_quantiles_and_the_bounds(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    given = "--quantile 0.9=11 --quantile 0.1=-2,0.5=3 --low -5 --high 40"
    assert status_of(f"{given} --save model.json") == 0
    model = v.load("model.json")
    assert model.ppf([0, 0.1, 0.5, 0.9, 1]).tolist() == [-5, -2, 3, 11, 40]
    assert repr(model) in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--quantile 10=2,90=11", "for 90%, write 0.9"),
        ("--quantile 0.1:2", "such as 0.9=11"),
        ("--quantile 0.1=2,0.1=3", "twice"),
        ("--quantile 0.1=2", "at least two"),
        ("--quantile 0=1,0.5=2,0.9=3", "--low"),
        ("--quantile 0.1=2,0.9=3 --mean 0", "only with --low and --high"),
        ("--quantile 0.1=2,0.9=3 --discrete", "only with --low and --high"),
        ("--mean 2 --sd 1 --low 0", "need --quantile"),
    ],
)
def test_a_mistake_is_explained(arguments, message, capsys):
    assert status_of(arguments) != 0
    assert message in " ".join(capsys.readouterr().err.split())
