import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayescovid as bc

FORMATS = Path(__file__).parent / "formats"


def test_a_loaded_fit_forecasts_exactly_as_the_original(example_fit, tmp_path):
    example_fit.save(tmp_path / "fit.nc")
    loaded = bc.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.bands(days=30), example_fit.bands(days=30), check_exact=True)
    pd.testing.assert_frame_equal(loaded.summary(), example_fit.summary(), check_exact=True)
    assert loaded.model == example_fit.model and loaded.simulated
    assert str(loaded.diagnostics) == str(example_fit.diagnostics)
    assert json.loads(loaded.tree.attrs["settings"])["seed"] == 1
    assert "pymc" in json.loads(loaded.tree.attrs["versions"])


@pytest.mark.parametrize("path", sorted(FORMATS.glob("*.nc")), ids=lambda path: path.stem)
def test_files_of_earlier_releases_open_and_forecast_as_they_did(path):
    """These files are permanent: never write them again. Each is a tiny fit of the simulated example."""
    fit, expected = bc.load(path), pd.read_csv(path.with_suffix(".csv"))
    found = fit.bands(days=14, weekly=True, quantiles=0.5, expected=True).query("date == date.max()")
    assert found["quantity"].tolist() == expected["quantity"].tolist()
    np.testing.assert_allclose(found["value"], expected["value"], rtol=1e-6)
    assert len(fit.summary()) and fit.simulated


def test_a_failed_write_leaves_the_old_file(example_fit, tmp_path, monkeypatch):
    def half_way(self, path, **_):
        Path(path).write_bytes(b"half")
        raise OSError("disk full")

    (path := tmp_path / "fit.nc").write_bytes(b"old")
    monkeypatch.setattr(xr.DataTree, "to_netcdf", half_way)
    with pytest.raises(OSError, match="disk full"):
        example_fit.save(path)
    assert [it.read_bytes() for it in tmp_path.iterdir()] == [b"old"]


def test_what_is_not_a_fit_of_this_release_is_refused(example_fit, tmp_path):
    (tmp_path / "text.nc").write_text("location,date")
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    future = example_fit.tree.copy()
    future.attrs["format_version"] = 99
    bc.Fit(future).save(tmp_path / "future.nc")
    for name, message in {
        "text": "damaged",
        "other": "not a fit",
        "future": "Upgrade",
        "none": "no such file",
    }.items():
        with pytest.raises(bc.InputError, match=message):
            bc.load(tmp_path / f"{name}.nc")
