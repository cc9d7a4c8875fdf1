import io
import socket

import numpy as np
import pandas as pd
import pytest

import bayescovid as bc
from bayescovid.cli import main
from bayescovid.evaluation import running

DATES = pd.date_range("2020-03-02", periods=84)
DEATHS = np.rint(200 * np.exp(-(((np.arange(84) - 42) / 15) ** 2))).astype(int)


def run(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(list(map(str, arguments)))
    return stop.value.code


@pytest.fixture
def files(tmp_path):
    """Invented deaths to 26 April, and a later file in which they are revised upward by one a day."""
    table = pd.DataFrame({"location": "Testland", "date": DATES, "deaths": DEATHS, "population": 10**7})
    table.head(56).to_csv(tmp_path / "then.csv", index=False)
    table.assign(deaths=DEATHS + 1).to_csv(tmp_path / "later.csv", index=False)
    return tmp_path / "then.csv", tmp_path / "later.csv"


def test_a_backtest_scores_against_a_later_file_and_resumes(files, tmp_path, capsys):
    command = ["backtest", "gem", files[0], "--truth", files[1], "--origins", "2020-04-19,2020-04-26"]
    command += ["--method", "calibration", "--intervention", "2020-03-20", "--out", tmp_path / "out"]
    assert run(*command) == 0
    assert "gem-calibration" in capsys.readouterr().out
    scores = pd.read_csv(tmp_path / "out/scores.csv").query("origin == '2020-04-26'")
    assert scores["observed"].tolist() == (DEATHS[56:] + 1).reshape(4, 7).sum(axis=1).tolist()
    fit = bc.GEM(interventions=["2020-03-20"]).fit(bc.read(files[0]), method="calibration")
    ahead = fit.draws("deaths", days=28).values.ravel()[-28:]
    np.testing.assert_allclose(scores["median"], ahead.reshape(4, 7).sum(axis=1))
    assert (tmp_path / "out/scores.png").stat().st_size

    assert run(*command, "--weeks", "1") == 0
    assert pd.read_csv(tmp_path / "out/fits.csv")["reused"].all()
    capsys.readouterr()
    assert run("hubverse", *(tmp_path / "out/fits").glob("*04-26*")) == 0
    np.testing.assert_allclose(pd.read_csv(io.StringIO(capsys.readouterr().out))["value"], scores["median"])


def test_an_origin_that_fails_is_counted_and_gives_status_3(files, tmp_path, capsys):
    command = ["backtest", "gem", files[0], "--origins", "2020-03-02,2020-04-19", "--method", "calibration"]
    assert run(*command, "--intervention", "2020-03-20", "--out", tmp_path / "out") == 3
    assert "at 2020-03-02: FAILED" in capsys.readouterr().out
    assert pd.read_csv(tmp_path / "out/summary.csv")[["fits", "failed"]].to_numpy().tolist() == [[2, 1]]


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("gem", ["--origins", "2020-04-26"], "Give a later file as the truth"),
        ("gem,sird", ["--origins", "2020-04-05", "--preset", "published"], "describe one model"),
        ("gme", ["--origins", "2020-04-05"], "Unknown model"),
    ],
)
def test_bad_input_gives_status_2_and_writes_nothing(files, tmp_path, capsys, model, options, message):
    assert run("backtest", model, files[0], *options, "--out", tmp_path / "out") == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_scheduler_that_does_not_answer_is_bad_input(files, tmp_path, capsys, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(running, "CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        options = ["--origins", "2020-04-05", "--scheduler", f"tcp://127.0.0.1:{deaf.getsockname()[1]}"]
        assert run("backtest", "gem", files[0], *options, "--out", tmp_path / "out") == 2
    assert "No Dask scheduler answers" in capsys.readouterr().err
