"""The result of every method."""

import json
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from inspect import signature
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayescovid.data.dataset import names_of
from bayescovid.errors import InputError, require_choice, unknown, warn
from bayescovid.results import (
    bands,
    fitted,
    headline_words,
    headlines,
    questions,
    storage,
    summary,
    sums,
    support,
    whole,
)
from bayescovid.results.bands import QUANTILES
from bayescovid.results.diagnostics import Diagnostics
from bayescovid.results.headlines import Headlines
from bayescovid.results.quantities import describe
from bayescovid.results.request import Forecaster, Request
from bayescovid.results.scenario import Scenario
from bayescovid.results.stored import Stored
from bayescovid.results.warning import FitWarning, read_warnings
from bayescovid.settings import require_count

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SAMPLES = 1000
MAX_DAYS = 1100
Levels = str | float | Sequence[float]


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """Draws, data and settings of one fit. Made by a model's ``fit`` or by `load`; a point estimate has one draw.

    Attributes
    ----------
    tree
        An `xarray.DataTree` in ArviZ's layout; see `to_arviz`.
    model
        The model that runs the draws forward. None for a point baseline, whose trajectories are in the tree.

    Examples
    --------
    >>> fit.model_name, fit.method
    ('ecdc', 'nuts')
    >>> table = fit.bands("deaths", days=30)
    """

    tree: xr.DataTree
    model: Forecaster | None = None

    @property
    def data(self) -> xr.Dataset:
        """The data as they were fitted."""
        return self.tree["data"].to_dataset()

    @property
    def last_day(self) -> pd.Timestamp:
        """The last day of the data, from which forecasts count."""
        return self.tree["data"].indexes["date"][-1]

    @property
    def model_name(self) -> str:
        """The model's name on the command line."""
        return str(self.tree.attrs["model"])

    @property
    def method(self) -> str:
        """How the model was fitted."""
        return str(self.tree.attrs["method"])

    @property
    def runtime(self) -> float:
        """Seconds that the fit took, compiling included."""
        return float(self.tree.attrs["runtime"])

    @property
    def simulated(self) -> bool:
        """Whether the data were simulated."""
        return bool(self.tree.attrs["simulated"])

    @property
    def notes(self) -> list[str]:
        """What the reader should know, such as which values the model left out."""
        return list(json.loads(self.tree.attrs["notes"]))

    @property
    def warnings(self) -> list[FitWarning]:
        """Reasons to doubt the results, which convergence does not show. Each has a kind, a location and a message."""
        return read_warnings(self.tree)

    @property
    def fitted_streams(self) -> pd.DataFrame:
        """Whether any report of a stream (column) was fitted at a location (row).

        Where none was, the stream's figures rest on the model's assumptions, and nothing in the data checks them.

        Examples
        --------
        >>> bool(fit.fitted_streams["deaths"].all())
        True
        """
        return fitted.fitted_streams(self.tree, self.quantities)

    @property
    def is_point(self) -> bool:
        """Whether the fit is a point estimate."""
        return self.method not in ("nuts", "laplace", "prior")

    @property
    def quantities(self) -> tuple[str, ...]:
        """The names that `draws`, `bands` and `plot` take."""
        return (self.model or Stored()).quantities_of(self.tree)

    @property
    def diagnostics(self) -> Diagnostics:
        """The verdict on the fit, then the worst offenders by name."""
        group = self.tree.children.get("diagnostics")
        return Diagnostics.from_group(self.method, None if group is None else group.to_dataset(), names_of(self.data))

    def headlines(self, quantity: str | None = None, *, days: int = headlines.DAYS) -> pd.DataFrame:
        """Whether the epidemic grows, and what the next weeks bring: for the whole area, and then by location.

        Parameters
        ----------
        quantity
            The stream whose last week and forecasts are given. By default, the one that leads the report.
        days
            How far past the data to forecast, if the method can.

        Returns
        -------
        pandas.DataFrame
            One row a location, from the greatest `chance_of_growth` down. `docs/results.md` gives the columns.

        Examples
        --------
        >>> fit.headlines("deaths").iloc[0][["name", "quantity"]].tolist()
        ['All 4 locations', 'deaths']
        """
        require_count("days", days, 0, MAX_DAYS)
        found = Headlines.of(self, quantity, days)
        unfitted = [(location, found.quantity.name) for location in sorted(found.unfitted)]
        if unfitted:
            warn(fitted.unfitted_sentence(fitted.unfitted(self.fitted_streams[[found.quantity.name]]), self.data))
        found.table.attrs.update(simulated=self.simulated, passed=self.diagnostics.passed, unfitted=unfitted)
        return found.table

    def summary(self) -> pd.DataFrame:
        """Parameters in natural units, by parameter and location (``"all"`` for those that are shared).

        Draws give mean, sd, 2.5%, median and 97.5%; a point fit gives estimate. ``attrs["notes"]`` holds `notes`.
        Where no counts speak of the last day, `latest_rt` and `latest_growth_rate` are NaN, and a note says so.
        """
        table = summary.summarise(self.tree, "prior" if self.method == "prior" else "posterior")
        notes = self.notes
        last = pd.DataFrame({"location": self.data.indexes["location"], "date": self.last_day})
        from_prior = self._from_prior(last)
        if from_prior:
            table = summary.without_latest_rt(table, [stretch.location for stretch in from_prior])
            notes.append(support.prior_sentence(from_prior, self.data))
        table.attrs.update(notes=notes, simulated=self.simulated, passed=self.diagnostics.passed)
        return table

    def draws(
        self,
        quantity: str | Sequence[str] | None = None,
        *,
        days: int = 0,
        weekly: bool = False,
        expected: bool = False,
        scenario: Scenario | None = None,
        by_age: bool = False,
        samples: int = SAMPLES,
        sum_over: str | Sequence[str] | None = None,
    ) -> Any:
        """Trajectories, draw by draw. The same call always gives the same values, before and after saving.

        Parameters
        ----------
        quantity
            One of `quantities`, several, or by default all.
        days
            How far to go past the data.
        weekly
            Seven-day blocks aligned to the last day of data, dated by their last day. Counts and rates are
            totalled, shares and concentrations are averaged, and others are those of that day.
        expected
            For a stream, give the mean of the posterior predictive in each draw, without the noise of a report.
        scenario
            Other measures or contacts than the status quo.
        by_age
            Split by age group, for a model that has them. Streams are then expected values.
        samples
            Use at most this many draws, evenly spread over the chains.
        sum_over
            ``"all"`` or some locations, to add up in each draw. The result has one location, ``"all"`` or the codes
            joined by ``+``. Counts of people add up. A rate, share or concentration is a mean weighted by
            population, and the rest are refused.

        Returns
        -------
        xarray.DataArray or xarray.Dataset
            With dimensions (draw, location, date); a Dataset unless `quantity` is one name.

        Examples
        --------
        >>> fit.draws("deaths", days=28, weekly=True, sum_over="all").dims
        ('draw', 'location', 'date')
        """
        later = json.loads(self.tree.attrs.get("only_on_request", "[]"))  # quantities that are newer than the file
        usual = [name for name in self.quantities if name not in later]
        every = [name for name in usual if sum_over is None or sums.adds_up(name, self.data)] or usual
        names = [quantity] if isinstance(quantity, str) else list(dict.fromkeys(quantity or every))
        for name in names:
            require_choice("quantity", name, self.quantities)
        if sum_over is not None:
            sums.require_sums(names, self.quantities, self.data, by_age=by_age)
        together = None if sum_over is None else sums.chosen(sum_over, self.data)
        require_count("days", days, 0, MAX_DAYS)
        require_count("samples", samples, 2)
        if scenario is not None and not isinstance(scenario, Scenario):
            raise InputError(f"scenario must be a Scenario, not {scenario!r}. Scenario.from_toml reads a file.")
        request = Request(tuple(names), days, expected or self.is_point, scenario, by_age, samples)
        result = (self.model or Stored()).project(self.tree, request)
        if scenario is not None:
            self._warn_if_idle(request, scenario)
        if together is not None:
            self._warn_of_total(names, together)
            result = sums.summed(result, self.data, together)
        if weekly:
            blocks = [bands.by_week(result[name], self.last_day, self.data) for name in names]
            result = xr.merge(blocks, join="inner", compat="override")
        return result[quantity] if isinstance(quantity, str) else result

    def bands(
        self, quantity: str | Sequence[str] | None = None, *, quantiles: Levels = QUANTILES, **options: Any
    ) -> pd.DataFrame:
        """Quantiles of `draws`, whose options it takes: days, weekly, expected, scenario, by_age, samples, sum_over.

        Parameters
        ----------
        quantiles
            Levels between 0 and 1, or ``"hub"`` for the 23 of the forecast hubs. A point estimate is quantile 0.5,
            beside the ends of its own interval where those are quantiles.

        Returns
        -------
        pandas.DataFrame
            Columns location, date, quantity, quantile and value, with age after location if `by_age`.

        Examples
        --------
        >>> list(fit.bands("deaths", days=28, weekly=True, quantiles=[0.05, 0.5, 0.95]))
        ['location', 'date', 'quantity', 'quantile', 'value']
        """
        levels = bands.quantile_levels(quantiles)
        _require_options(Fit.bands, options)
        drawn = self.draws([quantity] if isinstance(quantity, str) else quantity, **options)
        parts = []
        for name, draws in drawn.data_vars.items():
            found, own = bands.quantiles_of(draws, levels), None if options.get("sum_over") else self.interval(name)
            combined = options.get("weekly") and describe(name, self.data).over_days != "last"
            if own is not None and "quantiles" in own.attrs and not combined:
                ends = own.rename(bound="quantile").assign_coords(quantile=own.attrs["quantiles"])
                ends = ends.sel(quantile=ends["quantile"].isin(levels)).reindex(date=found["date"])
                found = xr.concat([found, ends], "quantile").sortby("quantile")
            parts.append(bands.tidy(found))
        return self._labelled(pd.concat(parts, ignore_index=True), list(drawn), options)

    def interval(self, quantity: str) -> xr.DataArray | None:
        """A point method's own interval (bound, location, date), if it has one. ``attrs["kind"]`` says what it is."""
        require_choice("quantity", quantity, self.quantities)
        group = self.tree.children.get("intervals")
        if group is None or quantity not in group.data_vars:
            return None
        return group.to_dataset()[quantity].assign_attrs(group.attrs)

    def peak(
        self,
        quantity: str,
        *,
        since: Any = None,
        until: Any = None,
        quantiles: Levels = QUANTILES,
        **options: Any,
    ) -> pd.DataFrame:
        """The highest value from `since` to `until`, and its date, taken in each draw.

        The window is the whole trajectory by default, and the forecast runs as far as `until` needs. Other options
        are those of `draws`. Returns columns location, quantity, quantile, value and date; the last two are each
        their own quantile.

        Examples
        --------
        >>> table = fit.peak("icu_occupancy", since="2020-05-13", until="2020-06-12")
        """
        _require_options(Fit.peak, options)
        table = questions.peak(self._window(quantity, since, until, options), quantiles)
        return self._labelled(table, [quantity], options)

    def total(
        self,
        quantity: str,
        *,
        since: Any = None,
        until: Any = None,
        quantiles: Levels = QUANTILES,
        **options: Any,
    ) -> pd.DataFrame:
        """The sum of a per-day quantity from `since` to `until`, taken in each draw. Options as for `peak`.

        Examples
        --------
        >>> table = fit.total("deaths", since="2020-05-11", days=30)
        """
        _require_options(Fit.total, options)
        questions.require_flow(quantity, self.quantities, self.data)
        table = questions.total(self._window(quantity, since, until, options), quantiles)
        return self._labelled(table, [quantity], options)

    def difference(
        self,
        quantity: str,
        scenario: Scenario,
        *,
        baseline: Scenario | None = None,
        cumulative: bool = False,
        quantiles: Levels = QUANTILES,
        **options: Any,
    ) -> pd.DataFrame:
        """Bands of `scenario` less `baseline` (by default the status quo), subtracted draw by draw.

        Streams are expected values, so that reporting noise does not blur the difference. With `cumulative`, a
        per-day quantity is summed up to each date. Other options are those of `draws`.

        Examples
        --------
        >>> table = fit.difference("deaths", bc.Scenario(without_measures=True), cumulative=True)
        """
        _require_options(Fit.difference, options)
        if cumulative:
            questions.require_flow(quantity, self.quantities, self.data)
        options = {"expected": True} | options
        first, second = (self.draws(quantity, scenario=which, **options) for which in (scenario, baseline))
        return self._labelled(questions.difference(first - second, cumulative, quantiles), [quantity], options)

    def exceedance(self, capacity: Any, *, days: int, quantity: str = "icu_occupancy", **options: Any) -> pd.DataFrame:
        """The probability that demand has passed `capacity` by each day of the forecast.

        Parameters
        ----------
        capacity
            Beds: one number, or a mapping from the locations of interest to theirs.

        Returns
        -------
        pandas.DataFrame
            Columns location, date, capacity and probability. Other options are those of `draws`.

        Examples
        --------
        >>> reopening = bc.Scenario([bc.Change("2020-05-18", lift="all")])
        >>> table = fit.exceedance({"Simulated South": 3000}, days=90, scenario=reopening)
        """
        _require_options(Fit.exceedance, options)
        require_count("days", days, 1, MAX_DAYS)
        ahead = self._window(quantity, self.last_day + pd.Timedelta(days=1), None, {"days": days} | options)
        return self._labelled(questions.exceedance(ahead, capacity), [quantity], options)

    def plot(self, quantity: str, **options: Any) -> "Figure":
        """A fan chart over the observed points, one panel a location.

        Takes days, weekly, expected, scenario and sum_over as `draws` does, and locations, log and ax.

        Examples
        --------
        >>> fit.plot("deaths", days=30, locations="Simulated South", log=True).savefig("deaths.pdf")
        """
        from bayescovid.reporting.fans import plot_fit  # here, as Matplotlib is slow to import

        return plot_fit(self, quantity, **options)

    def to_arviz(self) -> Any:
        """The fit as the installed ArviZ takes it: `tree` itself for ArviZ 1, and an ``InferenceData`` before that.

        Examples
        --------
        >>> import arviz as az
        >>> table = az.summary(fit.to_arviz(), var_names="r0")
        """
        import arviz as az  # here, as it is slow to import

        return az.from_datatree(self.tree) if az.__version__.startswith("0.") else self.tree

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write everything to one netCDF file, which `load` opens in this release and every later one."""
        storage.write_tree(self.tree, path)

    @property
    def title(self) -> str:
        """What was fitted, how, and to what, in one line."""
        locations = self.data.sizes["location"]
        what = f"Fit of {self.model_name} by {self.method}: {locations} location{'s' * (locations > 1)}"
        return f"{what}, {'SIMULATED ' * self.simulated}data to {self.last_day:%Y-%m-%d}, {self.runtime:.1f} s"

    def __repr__(self) -> str:
        count = len(self.warnings)
        doubts = f"\n{count} warning{'s' * (count > 1)} of a suspect result: see fit.warnings." * (count > 0)
        return f"{self.title}\n{self.diagnostics.verdict}{doubts}"

    def _repr_html_(self) -> str:
        return headline_words.as_html(Headlines.of(self))

    def _from_prior(self, rows: pd.DataFrame) -> list[support.Stretch]:
        """Where Rt is the prior's among rows of a location and a date. Draws of the prior say so in their verdict."""
        return [] if self.method == "prior" else support.prior_stretches(self.tree, rows)

    def _warn_of_total(self, names: Sequence[str], together: Sequence[str]) -> None:
        """Say if a sum counts everyone twice."""
        streams = (describe(name, self.data).stream for name in (*names, *self.quantities))
        stream = next(filter(None, streams), None)
        total = stream and whole.total_among(self.data, stream)
        if total in together and len(together) > 1:
            warn(f"{total} is the total of the other locations, so this sum counts them twice. Leave it out.")

    def _window(self, quantity: str, since: Any, until: Any, options: dict[str, Any]) -> xr.DataArray:
        options = {"days": questions.days_to(until, self.last_day), **options}
        return questions.window(self.draws(quantity, **options), since, until)

    def _warn_if_idle(self, request: Request, scenario: Scenario) -> None:
        """Say where a scenario leaves everything as it was, as a difference of 0 would read as a finding."""
        assert self.model is not None
        names = ("contacts",) if "contacts" in self.quantities else request.quantities
        under, usual = (
            self.model.project(self.tree, Request(names, request.days, True, which, False, 2)).to_dataarray()
            for which in (scenario, None)
        )
        same = under.copy(data=np.isclose(under, usual, rtol=1e-9, atol=0, equal_nan=True))
        unchanged = same.all(["variable", "draw", "date"]).to_series()
        if idle := [location for location in scenario.targets(list(unchanged.index)) if unchanged[location]]:
            warn(
                f"The scenario changes nothing in {', '.join(idle)} up to {under.indexes['date'][-1]:%Y-%m-%d}. "
                "Lifting a measure does nothing unless the fit's data have it as the strongest in force, and a change "
                "acts only after its date. Fit with a file of measures, scale contacts instead, or ask for more days."
            )

    def _labelled(self, table: pd.DataFrame, names: Sequence[str], options: dict[str, Any]) -> pd.DataFrame:
        """Add what `write_table` must say, and warn of the figures that rest on the priors."""
        used = self.fitted_streams.filter(names)
        shown = set(table["location"].unique())
        if options.get("sum_over") is not None:
            used = used.loc[sums.chosen(options["sum_over"], self.data)]
            marked = [(row, stream) for row in shown for stream in used if not used[stream].all()]
        else:
            used = used[used.index.isin(shown)]
            marked = fitted.unfitted(used)
        if self.method == "prior":  # nothing was fitted, as the verdict says
            marked = []
        if marked:
            warn(fitted.unfitted_sentence(fitted.unfitted(used), self.data))
        table.attrs.update(simulated=self.simulated, passed=self.diagnostics.passed, unfitted=marked)
        rates = [name for name in names if describe(name).is_transmission]
        if rates and "date" in table:
            rows = table[table["quantity"].isin(rates)] if "quantity" in table else table
            from_prior = self._from_prior(rows)
            if from_prior:
                warn(support.prior_sentence(from_prior, self.data))
                table.attrs["from_prior"] = from_prior
        return table


def _require_options(method: Callable[..., Any], options: dict[str, Any]) -> None:
    """Python's own message would name `draws`, and suggest only its arguments."""
    given = (*signature(method).parameters.values(), *signature(Fit.draws).parameters.values())
    valid = dict.fromkeys(it.name for it in given if it.kind is it.KEYWORD_ONLY)
    for name in options.keys() - valid.keys():
        raise TypeError(unknown(f"option of {method.__name__}", name, valid))
