"""A report's small figures: one quantity at one location, which the page arranges to suit its width."""

from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd
import xarray as xr
from matplotlib.dates import date2num
from matplotlib.figure import Figure

from bayescovid.reporting import style
from bayescovid.reporting.changes import LOWER, MEDIAN, UPPER, Changes
from bayescovid.reporting.fans import Fan
from bayescovid.reporting.observed import draw_measures, reports_of
from bayescovid.reporting.seasons import Seasons
from bayescovid.results import sums
from bayescovid.results.bands import by_week
from bayescovid.results.fit import Fit
from bayescovid.results.quantities import describe
from bayescovid.results.support import Support
from bayescovid.results.whole import Whole

SMALL, LARGE = (3.3, 2.15), (5.0, 2.75)  # inches
HEADROOM = 1.6  # less than in a figure of its own, or a wide forecast would flatten the reports
RECENT_DAYS = 182  # of the past, in the large figure


@dataclass(frozen=True)
class Panel:
    """A quantity in the period in which it is reported, ready to be drawn at any of its locations."""

    fit: Fit
    fan: Fan
    weekly: bool
    seasons: Seasons | None

    @classmethod
    def of(cls, fit: Fit, draws: xr.DataArray, whole: Whole | None = None) -> "Panel":
        """From daily draws. Given a `whole` that is a sum, it has that one location."""
        name, data = str(draws.name), fit.data
        stream, week_ends = describe(name, data).stream, None
        if stream is not None:
            reported = reports_of(data, stream)
            week_ends = reported.values.last_valid_index() if reported.period == 7 else None
        together = None if whole is None else whole.parts
        if together is not None:
            weights = sums.weights(name, describe(name, data).over_locations, data, together)
            draws = (draws * weights).sum("location", skipna=False).expand_dims(location=[sums.ALL]).rename(name)
        if week_ends is not None:
            draws = by_week(draws, week_ends, data)
        fan = replace(Fan.of(fit, draws, week_ends=week_ends, together=together), headroom=HEADROOM)
        seasons = None if fan.observed is None else Seasons.of(fan.observed, data, draws.indexes["date"][0])
        return cls(fit, fan, week_ends is not None, seasons)

    @property
    def marks(self) -> set[str]:
        """The names in `key.MARKS` of what it draws at some location."""
        return self.marks_at(self.fan.centre.indexes["location"].tolist())

    def marks_at(self, locations: list[str]) -> set[str]:
        """Those that it draws at one of these."""
        fan, data, dates = self.fan, self.fit.data, self.fan.centre.indexes["date"]
        has_estimate, observed = bool(fan.centre.notnull().any()), fan.observed and fan.observed.since(dates[0])
        drawn = {
            "estimate": has_estimate and self.fit.is_point,
            "median": has_estimate and not self.fit.is_point,
            "bands": len(fan.bands) == 2,
            "interval": len(fan.bands) == 1,
            "forecast": dates[-1] > fan.last_day,
            "partial": (fan.support[locations] == Support.PARTIAL).any(axis=None),
            "prior": (fan.support[locations] == Support.PRIOR).any(axis=None),
            "seasons": self.seasons and any(self.seasons.curves(code, dates[0], dates[-1])[0] for code in locations),
        }
        if observed is not None:
            known = observed.values[locations].notna()
            drawn["reported"] = (known & (observed.spans[locations] == 1)).any(axis=None)
            drawn["several"] = (known & (observed.spans[locations] > 1)).any(axis=None)
            drawn["range"] = (known & (observed.slack[locations] > 0)).any(axis=None)
            drawn["negative"] = (observed.values[locations] < 0).any(axis=None)
        if "measures" in data and set(locations) <= set(data.indexes["location"]):
            drawn |= (data["measures"].sel(location=locations) == 1).any(["location", "date"]).to_series().to_dict()
        return {name for name, is_drawn in drawn.items() if is_drawn}

    def small(self, location: str) -> Figure:
        """The whole of the fitted period and the forecast."""
        return self._figure(self.fan, location, SMALL)

    def large(self, location: str, changes: Changes | None) -> Figure:
        """The last months and the forecast, beside what an earlier fit forecast."""
        fan = self.fan.since(self.fan.last_day - pd.Timedelta(days=RECENT_DAYS))
        figure = self._figure(fan, location, LARGE)
        if changes is not None and changes.period is not None and fan.quantity == changes.now.quantity:
            period, step = changes.period, 7 if self.weekly else 1
            ends = changes.forecast.iloc[0][[LOWER, MEDIAN, UPPER]].to_numpy(float)
            ends = ends * (step / period.days if fan.quantity.is_flow else 1)
            middle = 0 if self.weekly or fan.quantity.over_days == "last" else (period.days - 1) / 2
            day = date2num(period.last) - middle
            figure.axes[0].vlines(day, ends[0], ends[2], lw=1.3, color=style.VERMILION, zorder=3.5)
            figure.axes[0].plot(day, ends[1], "D", ms=3.5, color=style.VERMILION, zorder=3.5)
        return figure

    @cached_property
    def _passed(self) -> bool:
        return self.fit.diagnostics.passed

    def _figure(self, fan: Fan, location: str, size: tuple[float, float]) -> Figure:
        fit = self.fit
        figure, ax = style.card(size, above=0.42 if "measures" in fit.data else 0.26)
        fan.draw(ax, location, log=fan.quantity.is_ratio)
        if self.seasons is not None:
            self.seasons.draw(ax, location, fan.centre.sel(location=location).to_series())
        is_real = location in fit.data.indexes["location"]
        bars = draw_measures(ax, fit.data, location) if is_real else 0
        style.card_title(ax, fan.quantity.label, fan.quantity.unit_over(weekly=self.weekly), above=bars)
        style.stamp_inside(ax, simulated=fit.simulated, passed=self._passed)
        return figure
