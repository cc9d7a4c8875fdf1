import pandas as pd
import pytest

import bayescovid as bc
from bayescovid.cli import main

STOCKHOLM = "calibrate --population 2000000 --r0 2.5 --doubling 3.5 --deaths 200 --deaths-date 2020-03-31"


def run(options):
    with pytest.raises(SystemExit) as stopped:
        main(f"{STOCKHOLM} {options}".split())
    return stopped.value.code


def test_it_prints_saves_and_draws_the_papers_results(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    outputs = "--out fit.nc --sensitivity table.csv --sensitivity-plot a.png --scenarios-plot b.svg"
    assert run(f"--intervention 2020-03-16 --doubling-after 9 {outputs}") == 0
    printed = capsys.readouterr().out
    for result in (
        "27,691 infections on 2020-04-03",
        "2020-04-20",
        "2020-05-05",
        "1,323,876",
        "60.0%, reached",
    ):
        assert result in printed
    assert round(bc.load("fit.nc").bands("cumulative_infections")["value"].iloc[-1]) == 1_323_876
    assert round(pd.read_csv("table.csv")["final_size"].max()) == 1_549_454
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert "<svg" in (tmp_path / "b.svg").read_text()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--r0 0.9", "R0 is 0.9"),
        ("--sensitivity-plot a.doc", "format of a.doc"),
        ("--scenarios-plot a.png", "date of an intervention"),
    ],
)
def test_bad_input_writes_nothing(options, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert run(f"{options} --out fit.nc") == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
