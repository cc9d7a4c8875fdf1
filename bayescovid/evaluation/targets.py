"""What is forecast: weekly blocks aligned to an origin, as reported and as forecast."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayescovid.data.schema import LEVEL_STREAMS, STREAMS
from bayescovid.data.text import listing
from bayescovid.errors import InputError, require_choice, warn
from bayescovid.evaluation.ensemble import Ensemble, combine
from bayescovid.modelling.components.observation.selection import reports
from bayescovid.results.bands import by_week
from bayescovid.results.fit import SAMPLES, Fit

BASELINE_DRAWS = 1000
RECENT_REPORTS = 4
Forecasts = dict[str, xr.DataArray]  # each stream's draws (location, date, draw), by the week's last day; NaN is none


def streams_in(data: xr.Dataset) -> list[str]:
    """The streams that a Dataset holds, by day or by week."""
    return [name for name in STREAMS if name in data or f"weekly_{name}" in data]


def chosen_streams(quantity: str | Sequence[str] | None, available: Sequence[str]) -> list[str]:
    """The streams asked for, checked against those `available`, or else all of those."""
    names = [quantity] if isinstance(quantity, str) else list(dict.fromkeys(quantity or available))
    for name in names:
        require_choice("stream to forecast", name, available)
    return names


def week_ends(origin: pd.Timestamp, horizons: Any) -> pd.DatetimeIndex:
    """The last day of each block. Horizon 0 ends on the origin."""
    return (origin + pd.to_timedelta(7 * np.asarray(horizons), unit="D")).as_unit("ns")


def horizons_of(ends: Any, last_day: pd.Timestamp) -> np.ndarray:
    """The horizon of each week: 1 for the first that ends after the last day of data, and 0 for the one before."""
    return -((last_day - pd.DatetimeIndex(ends)).days.to_numpy(int) // 7)


def weekly_reports(data: xr.Dataset, stream: str, ends: pd.DatetimeIndex, *, partial: bool = False) -> np.ndarray:
    """A stream (location, block) in consecutive blocks with these `ends`: the total, or the last day's level.

    A block that is not fully reported is NaN. With `partial` it is the mean of its reported days times seven,
    or the latest level in it.
    """
    days = pd.date_range(end=ends[-1], periods=7 * len(ends))
    values, spans = (
        pd.DataFrame(part, data.indexes["date"]).reindex(days).to_numpy(float).T.reshape(-1, len(ends), 7)
        for part in reports(data, stream)
    )
    if stream in LEVEL_STREAMS:
        latest = 6 - np.isnan(values[..., ::-1]).argmin(axis=-1)
        return np.take_along_axis(values, latest[..., None], -1)[..., 0] if partial else values[..., -1]
    inside = ~np.isnan(values) & (spans >= 1) & (spans <= np.arange(1, 8))
    total, covered = (np.where(inside, part, 0).sum(axis=-1) for part in (values, spans))
    return np.where(covered >= (1 if partial else 7), total * 7 / np.maximum(covered, 1), np.nan)


def reporting_weekdays(data: xr.Dataset, stream: str) -> pd.Series:
    """For each location that reports a stream, the weekday on which its weeks end (0 is Monday), or NaN if daily.

    The last few reports decide, as a location may have changed from one to the other.
    """
    (values, spans), weekdays = reports(data, stream), data.indexes["date"].day_of_week
    found = {}
    for k, location in enumerate(data.indexes["location"]):
        if len(last := np.flatnonzero(~np.isnan(values[:, k]) & (spans[:, k] > 0))[-RECENT_REPORTS:]):
            found[location] = weekdays[last[-1]] if (spans[last, k] % 7 == 0).all() else np.nan
    return pd.Series(found, dtype=float)


def reporting_weekday(data: xr.Dataset, stream: str) -> int | None:
    """The commonest of `reporting_weekdays`, or None unless every location reports by the week."""
    weekdays = reporting_weekdays(data, stream)
    return int(weekdays.mode()[0]) if len(weekdays) and weekdays.notna().all() else None


def on_or_before(date: pd.Timestamp, weekday: int) -> pd.Timestamp:
    """The latest day up to `date` that falls on `weekday`."""
    return date - pd.Timedelta(days=(date.day_of_week - weekday) % 7)


def forecast(fit: Fit | Ensemble, weeks: Mapping[str, pd.DatetimeIndex], samples: int = SAMPLES) -> Forecasts:
    """A fit's draws of each stream in the weeks that end on the given days, which share a weekday."""
    if not weeks:
        raise InputError(f"The model forecasts none of the streams asked for. It has: {', '.join(fit.quantities)}.")
    if isinstance(fit, Ensemble):  # a median's daily values are not trajectories, so the members are totalled first
        members = [forecast(member, weeks, samples) for member in fit.fits]
        return {name: as_forecast(combine([it[name] for it in members], fit.method)) for name in weeks}
    days = max(0, *((ends.max() - fit.last_day).days for ends in weeks.values()))
    daily = fit.draws(list(weeks), days=days, samples=samples).reset_coords(drop=True)
    return {name: as_forecast(by_week(daily[name], ends[0]).reindex(date=ends)) for name, ends in weeks.items()}


def only_fitted(fit: Fit | Ensemble, forecasts: Forecasts) -> Forecasts:
    """Leave out, with a warning, each stream at the locations where none of it was fitted."""
    tables = [member.fitted_streams for member in ([fit] if isinstance(fit, Fit) else fit.fits)]
    kept, gaps = {}, []
    for name, draws in forecasts.items():
        locations = draws.indexes["location"]
        fitted = np.all([table.loc[locations, name] for table in tables], axis=0)
        if fitted.any():
            kept[name] = draws.isel(location=fitted)
        if not fitted.all():
            gaps.append(f"{name} in {listing(locations[~fitted])}" if fitted.any() else name)
    cause = f"{'; '.join(gaps)}: no such reports were fitted, so the forecast would come from the prior alone."
    if not kept:
        raise InputError(f"There is nothing to write for {cause}")
    if gaps:
        warn(f"Left out {cause}")
    return kept


def as_forecast(draws: xr.DataArray) -> xr.DataArray:
    """Draws with their dimensions in the order of `Forecasts`."""
    return draws.transpose("location", "date", "draw")


def baseline(data: xr.Dataset, stream: str, week_zero: pd.Timestamp, horizons: np.ndarray) -> np.ndarray:
    """Draws (location, horizon, draw): the counts as they stand up to horizon 0, and `flat_baseline` after it."""
    first = min(horizons.min(), 0)
    weeks = week_ends(week_zero, range(min(first, -(data.sizes["date"] // 7)), 1))
    history = pd.DataFrame(weekly_reports(data, stream, weeks, partial=True)).ffill(axis=1).to_numpy()
    past = np.repeat(history[:, first - 1 :, None], BASELINE_DRAWS, axis=2)
    ahead = flat_baseline(data, stream, max(horizons.max(), 0), week_zero)
    return np.concatenate([past, ahead.values], axis=1)[:, horizons - first]


def flat_baseline(data: xr.Dataset, stream: str, weeks: int, origin: pd.Timestamp | None = None) -> xr.DataArray:
    """The week that ends on `origin`, by default the last day, carried forward as draws (location, horizon, draw).

    Each week ahead adds one of the series' past changes from week to week, with either sign, and the result
    is cut off at zero. The draws are evenly spaced quantiles of that sum, so there is no randomness in them.
    """
    origin = data.indexes["date"][-1] if origin is None else origin
    history = weekly_reports(data, stream, week_ends(origin, range(-(data.sizes["date"] // 7), 1)), partial=True)
    draws = np.full((len(history), weeks, BASELINE_DRAWS), np.nan)
    for series, result in zip(np.where(history < 0, np.nan, history), draws, strict=True):
        if not len(known := np.flatnonzero(~np.isnan(series))):
            continue
        changes = np.diff(series)[~np.isnan(np.diff(series))]
        changes = np.concatenate([changes, -changes]) if len(changes) else np.zeros(1)
        noise = np.zeros(BASELINE_DRAWS)
        for ahead in range(known[-1] + 1 - len(series), weeks):
            noise = np.sort(np.add.outer(noise, changes), axis=None)[len(changes) // 2 :: len(changes)]
            noise = (noise - noise[::-1]) / 2
            if ahead >= 0:
                result[ahead] = np.maximum(series[known[-1]] + noise, 0)
    coords = {"location": data.indexes["location"], "horizon": np.arange(1, weeks + 1)}
    return xr.DataArray(draws, coords, ("location", "horizon", "draw"))
