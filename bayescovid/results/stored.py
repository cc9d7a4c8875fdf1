"""Trajectories that are read from a fit's tree, for methods that have no posterior to run forward."""

import pandas as pd
import xarray as xr

from bayescovid.errors import InputError
from bayescovid.results.request import Request


class Stored:
    """The forecaster of a point baseline."""

    def quantities_of(self, tree: xr.DataTree) -> tuple[str, ...]:
        return tuple(map(str, tree["trajectories"].data_vars))

    def project(self, tree: xr.DataTree, request: Request) -> xr.Dataset:
        method = tree.attrs["method"]
        if request.scenario is not None or request.by_age:
            raise InputError(f"A fit by the method {method!r} has no {'ages' if request.by_age else 'scenarios'}.")
        paths = tree["trajectories"].to_dataset()[list(request.quantities)]
        last = tree["data"].indexes["date"][-1]
        if request.days and paths.indexes["date"][-1] <= last:
            raise InputError(f"The method {method!r} does not forecast. Ask for 0 days past the data.")
        kept = paths.sel(date=slice(None, last + pd.Timedelta(days=request.days)))
        return kept.expand_dims(draw=[0]).transpose("draw", "location", "date")
