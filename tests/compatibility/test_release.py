import runpy
from pathlib import Path

import pytest


@pytest.mark.filterwarnings("ignore::bayescovid.BayescovidWarning")
@pytest.mark.parametrize(
    ("release", "last_file"), [("1_0_0", "forecast.csv"), ("1_1_0", "nowcast.csv"), ("1_2_0", "stages.csv")]
)
def test_a_program_written_against_a_release_still_runs(release, last_file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(Path(__file__).with_name(f"script_for_{release}.py")))
    assert (tmp_path / last_file).exists()
