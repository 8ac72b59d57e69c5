"""The `variates` command, as a user runs it."""

import io
import json
import subprocess
import sys

import numpy as np
import pytest

import variates as v
from variates.cli import main
from variates.cli.model_arguments import Fitting, resolve, split
from variates.cli.running import with_flags


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "calls.csv").write_text("length,cost,done\n2,9,1\n4,8,0\n4,5,1\n10,2,1\n")


@pytest.fixture
def run(capsys):
    def run(*arguments, status=0):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        output = capsys.readouterr()
        assert stop.value.code == status, output.err
        return output

    return run


def test_match_gives_the_moments_and_its_json_is_a_model_file(run, tmp_path):
    out = run("match", "--mean", 4, "--sd", 3, "--skewness", 2, "--json", "--save", "m.json").out
    (tmp_path / "printed.json").write_text(out)
    model = v.load("m.json")
    assert (model.mean(), model.std(), model.skewness()) == pytest.approx((4, 3, 2))
    assert v.load("printed.json") == model == v.parse(json.loads(out)["expression"])
    assert run("sample", "printed.json", "--seed", 1) == run("sample", "m.json", "--seed", 1)


def test_fit_shows_the_simple_family_and_takes_it_on_request(run, tmp_path):
    values = [*range(10, 21), *range(12, 19), *range(70, 81), *range(72, 79)] * 3
    np.savetxt("two.csv", np.sort(values), header="length", comments="")
    usual = run("fit", "two.csv", "--json")
    offered = json.loads(usual.out)["simple"]
    taken = run("fit", "two.csv", "--fit", "simple", "--json")
    assert json.loads(taken.out)["expression"] == offered["expression"]
    assert "this simple family is" in taken.err
    assert "this simple family is" not in usual.err
    assert "M/G/1" in run("fit", "two.csv").out
    with pytest.warns(v.FitWarning):
        model = resolve("two.csv,fit=simple", Fitting.AUTO, "--service").distribution
    assert model == v.parse(offered["expression"])


def test_the_matrix_has_the_mean(run):
    found = json.loads(run("match", "--mean", 4, "--scv", 0.3, "--matrix", "--json").out)
    assert -np.linalg.solve(np.transpose(found["T"]), found["alpha"]).sum() == pytest.approx(4)


def test_match_follows_a_shape_and_meets_a_constraint(run):
    target = v.Weibull(shape=1.5, scale=1)
    arguments = "--orders", "2,3", "--moments", 1, "--match", "cdf@1,tolerance=0", "--json"
    model = v.parse(json.loads(run("match", "--shape", repr(target), *arguments).out)["expression"])
    assert (model.mean(), model.cdf(1)) == pytest.approx((target.mean(), target.cdf(1)), rel=1e-5)


def test_fit_passes_on_censoring(run):
    arguments = "--censored", "done=0", "--model", "exponential", "--no-discrete", "--json"
    np.savetxt("fans.csv", [[2.718281, 1], [3.141592, 0], [7.389056, 1]], header="life done")
    found = json.loads(run("fit", "fans.csv", *arguments).out)
    # The estimate of an exponential mean is the total time over the number of failures.
    assert found["properties"]["mean"] == pytest.approx(13.248929 / 2, rel=1e-4)


@pytest.mark.parametrize("way", [("--fit", "moments"), ("--fit", "empirical"), ("--phases", 1)])
def test_each_way_of_fitting_keeps_the_mean_of_the_filtered_rows(run, way):
    found = json.loads(run("fit", "calls.csv:length", "--where", "cost>2", *way, "--json").out)
    assert found["properties"]["mean"] == pytest.approx(10 / 3, rel=0.02)


@pytest.mark.parametrize("arguments", [["ages.csv", "--entry", "in"], ["ages.csv:out,entry=in"]])
def test_fit_passes_on_entries(run, arguments):
    np.savetxt("ages.csv", [[1.5, 2.718281], [0.25, 3.141592], [6, 7.389056]], header="in out")
    found = json.loads(run("fit", *arguments, "--model", "exponential", "--json").out)
    # Only the time after each entry is time at risk.
    assert found["properties"]["mean"] == pytest.approx((13.248929 - 7.75) / 3, rel=1e-4)


def test_a_model_is_a_process_only_on_request_and_brings_its_data():
    process = v.PoissonProcess(rate=2)
    assert resolve(repr(process), Fitting.AUTO, "--arrival", processes=True).distribution == process
    assert resolve("3", Fitting.AUTO, "--service").data is None
    fitted = resolve("calls.csv:cost", Fitting.EMPIRICAL, "--service")
    assert fitted.data.values.tolist() == [9, 8, 5, 2]


def test_a_read_only_output_is_refused_before_the_work(run, tmp_path):
    (tmp_path / "m.json").touch(mode=0o444)
    assert "read-only" in run("fit", "absent.csv", "--save", "m.json", status=1).err


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii"])
def test_a_command_writes_to_any_console(tmp_path, monkeypatch, encoding):
    (tmp_path / "names.csv").write_text("Δ等\n4\nNA\n7\n", encoding="utf-8")
    for name in ("stdout", "stderr"):
        monkeypatch.setattr(sys, name, io.TextIOWrapper(io.BytesIO(), encoding))
    with pytest.raises(SystemExit, match="0"):
        main(["fit", "names.csv", "--fit", "empirical"])
    for stream in (sys.stdout, sys.stderr):
        stream.flush()
        assert rb"Delta\u7b49" in stream.buffer.getvalue()


def test_fit_reads_standard_input_and_warns_on_standard_error(run, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"1\nNA\n3\n")))
    output = run("fit", "-", "--fit", "empirical", "--json")
    assert json.loads(output.out)["properties"]["mean"] == 2
    assert output.err.startswith("warning: ") and "line 2" in output.err


def test_fit_writes_a_report(run, tmp_path):
    run("fit", "calls.csv:length", "--fit", "moments", "--report", "fit.html")
    assert "two moments" in (tmp_path / "fit.html").read_text(encoding="utf-8")


def test_sample_is_the_librarys_sequence(run):
    model, count = v.Gamma(shape=2, scale=1), 70_000
    arguments = "sample", repr(model), "-n", count, "--seed", 0
    assert list(map(float, run(*arguments).out.split())) == model.sample(count, 0).tolist()
    twin = model.sample(count, v.Streams(0).antithetic()["service"]).tolist()
    assert json.loads(run(*arguments, "--stream", "service", "--antithetic", "--json").out) == twin


def test_options_follow_a_file_whose_name_has_their_punctuation(tmp_path):
    (tmp_path / "a,b 10:30.csv").touch()
    assert split("a,b 10:30.csv:wait (s),where=type=A,B,where=at>09:00:00,skip-bad,header=2") == (
        "a,b 10:30.csv",
        {"column": "wait (s)", "where": ["type=A,B", "at>09:00:00"], "skip_bad": True, "header": 2},
    )


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("fit absent.csv", "cannot read absent.csv"),
        ("fit .", "cannot read ."),
        ("fit calls.csv", "--column: 'length', 'cost'"),
        ("fit calls.csv:time", "no column 'time'"),
        ("fit calls.csv:1 --phases 2 --fit moments", "choose one way"),
        ("fit calls.csv:1 --model Gama", "Gama"),
        ("fit calls.csv:1 --censored done=0 --fit moments", "needs exact values"),
        ("fit calls.csv:1 --save absent/m.json", "no folder absent"),
        ("fit calls.csv:1 --save ./calls.csv", "is an input"),
        ("fit calls.csv:1 --entry done --fit empirical", "cannot allow for the entries"),
        ("sample PoissonProcess(rate=2)", "takes a distribution"),
        ("match", "give --mean and --sd"),
        ("match --mean 4", "--var, --sd, --scv"),
        ("match --mean 4.5 --sd 0.1 --discrete", "smallest variance"),
        ("match --mean 4 --sd 1 --means 1,2", "need --shape"),
        ("match --phases 3 --match pdf@x=1", "--match takes"),
        ("sample calls.csv", "calls.csv:COLUMN"),
        ("sample absent.csv:x", "cannot read absent.csv"),
        ("sample Exponental(mean=2)", "did you mean Exponential"),
        ("sample 1 -n 2.5", "whole number"),
    ],
)
def test_a_mistake_gets_one_line_that_names_it(run, arguments, complaint):
    output = run(*arguments.split(), status=1)
    assert not output.out
    assert output.err.startswith("error: ") and output.err.count("\n") == 1
    assert complaint in output.err


def test_messages_name_flags_but_leave_expressions_and_quotations_alone():
    message = "set skip_bad=True, sd= or discrete=False in Normal(mean=0, sd=1) for 'a sd=2'; x=1"
    assert with_flags(message, {"--skip-bad", "--sd", "--no-discrete"}) == (
        "set --skip-bad, --sd or --no-discrete in Normal(mean=0, sd=1) for 'a sd=2'; x=1"
    )


def test_names_from_a_file_stay_text(run, tmp_path):
    (tmp_path / "odd.csv").write_text("[red]:smile:\x1b]0;x\x07\n" + "1\n2\nNA\n" * 99)
    output = run("fit", "odd.csv", "--fit", "empirical")
    assert r"[red]:smile:\x1b]0;x\x07" in output.out
    assert "\x1b" not in output.out + output.err


def test_a_closed_pipe_is_not_an_error_to_report():
    command = [sys.executable, "-m", "variates", "sample", "1", "-n", "1e9"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline().strip() == b"1"
        process.stdout.close()
        assert process.stderr.read() == b""


@pytest.mark.parametrize("package", ["variates", "simmodels"])
def test_help_imports_nothing_heavy(package):
    command = [sys.executable, "-X", "importtime", "-m", package, "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {
        "numba",
        "sympy",
        "matplotlib",
        "scipy.stats",
        "scipy.optimize",
        "joblib",
    }
