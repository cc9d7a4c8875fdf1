"""What a permanent file gives, and the tool that writes it down.

python -m tests.results.permanent --refit    fit each question of the last format again, in the present one
python -m tests.results.permanent FILE...    write the tables beside other tiny fits of simulated data

Run it with the release that wrote the file, which is named ``simulated-FORMAT-WHAT-pymcN.nc``. It replaces nothing.
"""

import json
import sys
import warnings
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import bayescovid as bc
from bayescovid.models.registry import model_class
from bayescovid.results.storage import FORMAT_VERSION

sys.path.insert(0, str(Path(__file__).parents[1] / "compatibility"))
import models_for_1_1_0  # noqa: F401  (the classes of the own models' files)
import parts_for_1_2_0  # noqa: F401

FORMATS = Path(__file__).parent / "formats"
LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]
FROZEN_DRAWS = 40_000
KEYS = ["view", "quantity", "location", "date"]


def exact_values(fit):
    """Quantiles over the draws of all that is not random: the estimates, and the forecast with no noise."""
    still = _relabelled(fit, "map") if fit.model else fit
    views = {"plain": {}, "weekly": {"weekly": True}}
    if fit.model and fit.model_name != "nowcast":
        views["scenario"] = {"scenario": bc.Scenario([bc.Change(fit.last_day + pd.Timedelta(days=1), contacts=1.3)])}
    tables = {}
    for view, options in views.items():
        draws = still.draws(days=_days_ahead(fit), **options)
        days = [-35, -14, -3, 0, 10, 21] if view == "plain" else [0, 21]
        tables[view] = _quantiles(_on_days(draws, fit, days), [0.1, 0.5, 0.9])
    return pd.concat(tables, names=["view"])


def random_draws(fit, count):
    """So many draws at the parameters of the fit's last one. They differ by the forecast's and the reports' noise."""
    many = _relabelled(fit, "prior" if fit.method == "prior" else "laplace", repeats=count)
    streams = list(fit.fitted_streams.columns[fit.fitted_streams.any()])
    draws = many.draws([*streams, *(["rt"] if "rt" in fit.quantities else [])], days=_days_ahead(fit), samples=count)
    weeks = {}
    for last in _on_days(draws, fit, [-14, 0, 7, 21]).indexes["date"]:
        week = draws[streams].sel(date=slice(last - pd.Timedelta(days=6), last))
        weeks[last] = week.sum("date", skipna=False).expand_dims(date=[last])
    return {"day": _on_days(draws, fit, [-14, -1, 3, 21]), "week": xr.concat(list(weeks.values()), "date")}


def frozen(path, kind):
    """The table of that kind, ``"exact"`` or ``"random"``, which was written beside a file."""
    table = pd.read_csv(path.with_suffix(f".{kind}.csv"), parse_dates=["date"], index_col=KEYS)
    return table.rename(columns=float)


def freeze(path):
    """Write a file's tables beside it."""
    fit = bc.load(path)
    exact_values(fit).to_csv(path.with_suffix(".exact.csv"), mode="x", float_format="%.9g")
    if fit.model:
        tables = {view: _quantiles(draws, LEVELS) for view, draws in random_draws(fit, FROZEN_DRAWS).items()}
        table = pd.concat(tables, names=["view"]).dropna()
        table.to_csv(path.with_suffix(".random.csv"), mode="x", float_format="%.7g")


def refit(path):
    """Fit a file's model to its data as it was fitted then, and save that in the present format."""
    old = bc.load(path)
    settings = json.loads(old.tree.attrs["settings"])
    model = old.model or model_class(old.model_name)(**json.loads(old.tree.attrs["specification"]))
    if old.method == "prior":
        fit = model.sample_prior(old.data, **settings)
    else:
        fit = model.fit(old.data, method=old.method, progress=False, **settings)
    what = "-".join(path.stem.split("-")[2:-1])
    new = FORMATS / f"simulated-{fit.tree.attrs['format_version']}-{what}-pymc{version('pymc').split('.')[0]}.nc"
    if new.exists():
        raise FileExistsError(new)
    fit.save(new)
    return new


def _days_ahead(fit):
    return 21 if fit.model and fit.model_name != "nowcast" else 0


def _relabelled(fit, method, repeats=None):
    tree = fit.tree.copy()
    draws = tree["prior" if fit.method == "prior" else "posterior"].to_dataset()
    if repeats:
        draws = draws.isel(chain=[0], draw=[-1] * repeats).assign_coords(draw=np.arange(repeats))
    tree["prior" if method == "prior" else "posterior"] = xr.DataTree(draws)
    tree.attrs["method"] = method
    return bc.Fit(tree, fit.model)


def _on_days(draws, fit, days):
    dates = fit.last_day + pd.to_timedelta(days, unit="D")
    return draws.sel(date=dates.intersection(draws.indexes["date"]))


def _quantiles(draws, levels):
    cells = draws.to_dataarray("quantity").transpose("draw", *KEYS[1:])
    found = np.quantile(cells.to_numpy(), levels, axis=0, method="inverted_cdf").reshape(len(levels), -1)
    index = pd.MultiIndex.from_product([cells.indexes[key] for key in KEYS[1:]], names=KEYS[1:])
    return pd.DataFrame(found.T, index, levels)


if __name__ == "__main__":
    warnings.simplefilter("ignore", bc.BayescovidWarning)
    refits = map(refit, sorted(FORMATS.glob(f"simulated-{FORMAT_VERSION - 1}-*.nc")))
    for file in refits if sys.argv[1:] == ["--refit"] else map(Path, sys.argv[1:]):
        freeze(file)
