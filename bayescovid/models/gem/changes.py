"""The dates on which the contact rate changes: given by hand, or read from the measures in the data."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

ORDER = "stay_home_order"
LEVELS = ("first measures", "stay-home order")


def measure_levels(data: xr.Dataset) -> pd.DataFrame:
    """By date and location: 2 under a stay-home order, 1 under any other measure, else 0."""
    levels = pd.DataFrame(0, data.indexes["date"], data.indexes["location"])
    for measure in data.indexes["measure"] if "measures" in data else ():
        known: pd.DataFrame = data["measures"].sel(measure=measure).transpose("date", "location").to_pandas()
        levels = np.maximum(levels, (known.ffill() > 0) * (2 if measure == ORDER else 1))
    return levels


def change_dates(data: xr.Dataset, interventions: Sequence[pd.Timestamp]) -> tuple[pd.DataFrame, list[str]]:
    """The first day of each change (row) in each location (column), NaT where it has none; and notes."""
    locations, last = data.indexes["location"], data.indexes["date"][-1]
    if interventions:
        kept = [date for date in interventions if date <= last]
        labels = [f"{date:%Y-%m-%d}" for date in kept]
        late = interventions[len(kept) :]
        notes = [f"Left out the intervention of {date:%Y-%m-%d}: the data end earlier." for date in late]
        return pd.DataFrame(dict.fromkeys(locations, kept), labels, dtype="M8[ns]"), notes
    levels = measure_levels(data)
    reached = [(levels > k).idxmax().where(levels.max() > k) for k in range(len(LEVELS))]
    dates = pd.DataFrame(reached, LEVELS).astype("M8[ns]")
    dates.iloc[0] = dates.iloc[0].mask(dates.iloc[0] == dates.iloc[1])  # the order was the first measure
    return dates.dropna(how="all"), []
