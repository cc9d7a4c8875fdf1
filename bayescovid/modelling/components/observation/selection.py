"""Which reported values a model fits, and which days each of them covers."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayescovid.data.checks import converted
from bayescovid.data.schema import base
from bayescovid.data.series import series_of, variable
from bayescovid.data.streams import Stream
from bayescovid.errors import InputError, warn
from bayescovid.modelling.batches import awaited, silent
from bayescovid.modelling.components.observation.calendars import calendars_of
from bayescovid.modelling.components.observation.families import family_of, is_counted
from bayescovid.modelling.components.observation.holiday_effect import Holidays
from bayescovid.modelling.components.observation.measurements import Measurements, Periods
from bayescovid.modelling.components.observation.observations import Observations as Observations
from bayescovid.modelling.components.observation.observations import Truncation as Truncation
from bayescovid.modelling.components.observation.series import bounds as bounds
from bayescovid.modelling.components.observation.series import on_calendar
from bayescovid.modelling.components.observation.series import reports as reports
from bayescovid.modelling.components.observation.series import stream_named as stream_named
from bayescovid.modelling.components.observation.single_days import SingleDays
from bayescovid.modelling.components.observation.sites import Sites
from bayescovid.modelling.components.observation.sizes import Sizes
from bayescovid.modelling.components.observation.suppressed import Suppressed
from bayescovid.modelling.components.observation.trial import try_family
from bayescovid.results.phrases import names_of, places

MIN_COMPLETENESS = 0.05  # below it, a count says more about the delay than about the epidemic
NEARLY_EXACT = 0.02  # a day whose completeness is further than this from 1 is fitted only in its week


def select(
    data: xr.Dataset,
    dates: pd.DatetimeIndex,
    streams: Sequence[str],
    *,
    step_days: int,
    start: np.ndarray | int = 0,
    weights: np.ndarray | None = None,
    since: pd.Timestamp | None = None,
    holidays: bool | Sequence[str] = False,
) -> Observations:
    """Total each count over the reported days of a step, and take the last reported value of a level.

    A stream of another kind, or with a family of its own, keeps each of its reports as it is.

    Parameters
    ----------
    dates
        The model's calendar, which ends on the last day of the data.
    start
        For each location, the position in `dates` before which nothing is fitted. The notes say what that leaves out.
    weights
        Powers on the likelihood of counts (stream, location).
    since
        The first date to fit, for a model that takes only the last weeks, and says so itself.
    holidays
        Whether to allow for the public holidays of each location's country. A list does so too, and adds to them:
        days such as ``"2026-12-24"`` or ``"2026-12-27..2026-12-31"``, and the country of any location without one.
    """
    described = [stream_named(data, name) for name in streams]
    sites = Sites.of(data, described)
    sieve = _Sieve(data, dates, start, since, sites)
    counted = [stream for stream in described if is_counted(stream)]
    measured = [_measurements(data, dates, stream, sieve) for stream in described if not is_counted(stream)]
    measured = [it for it in measured if it.parts]
    for it in measured:
        try_family(it, dates, list(data.indexes["location"]))
    step_of = (sieve.day_of + -len(dates) % step_days) // step_days
    if weights is None:
        weights = np.ones((len(streams), data.sizes["location"]))
    weights = weights[[is_counted(stream) for stream in described]].astype(float)
    cells, suppressed = [], []
    for k, stream in enumerate(counted):
        exact, bounded = _cells(data, stream, k, sieve, step_of)
        cells.append(exact)
        suppressed += Suppressed.of(stream, sieve.day_of, bounded, series_of(data, stream).spans, weights[k])
    if not measured and not suppressed and not any(len(it.value) for it in cells):
        raise InputError(
            f"The data hold nothing that this model can fit. It needs one of: {', '.join(streams)}."
            + "".join(f" {note}" for note in sieve.notes())
        )

    every = _Cells(*map(np.concatenate, zip(_Cells(*np.empty((6, 0), dtype=np.int64)), *cells, strict=True)))
    keys = np.array([every.stream, every.location, every.step])
    opens = np.diff(keys, prepend=-1).any(axis=0)
    stream_at, location_at, step_at = keys[:, opens]
    count = np.rint(np.bincount(opens.cumsum() - 1, every.value)).astype(np.int64)
    covered = np.minimum(every.span, every.last_day + 1).clip(0)
    term_of = np.repeat(opens.cumsum() - 1, covered)
    term_day = np.arange(len(term_of)) + np.repeat(every.last_day + 1 - covered.cumsum(), covered)

    notes, seen = [*sieve.notes(), *sites.notes], set(location_at)
    seen |= {k for it in measured for periods in it.parts for k in periods.cells()[1]}
    seen |= {k for it in suppressed for k in it.periods.cells()[1]}
    if unseen := [name for k, name in enumerate(data.indexes["location"]) if k not in seen]:
        notes.append(f"Nothing was fitted for {places(data, unseen)}: the results there come from the prior.")
    fitted = {stream.name for stream in counted} | {it.stream for it in measured}
    observations = Observations(
        streams=tuple(name for name in streams if name in fitted),
        step_days=step_days,
        days=len(dates),
        stream=stream_at,
        location=location_at,
        step=step_at,
        count=count,
        weight=weights[stream_at, location_at],
        term_of=term_of,
        term_day=term_day,
        notes=tuple(notes),
        truncation=_truncation(data, dates, [stream.name for stream in counted]),
        measured=tuple(measured),
        suppressed=tuple(suppressed),
        coverage={name: on_calendar(table, len(dates)) for name, table in sites.coverage.items()} or None,
    )
    disturbed = [it for it in described if it.name in fitted and _minds_holidays(it)]
    if holidays is False or not disturbed:
        return observations
    calendars = calendars_of(data, dates, () if holidays is True else holidays)
    return replace(
        observations,
        holidays=Holidays.of(calendars, disturbed, len(dates)),
        without_holidays=tuple(calendars.unknown),
        notes=(*notes, *calendars.notes),
    )


def _minds_holidays(stream: Stream) -> bool:
    """People put off a visit or a test, and offices a report. Beds, sewage and the mix of variants go on as ever."""
    return stream.source == "infections" and (stream.is_flow or stream.kind == "share")


def with_single_days(
    observations: Observations, data: xr.Dataset, dates: pd.DatetimeIndex, stream: str
) -> Observations:
    """Weekly observations, with the days of one stream as well.

    Only a complete count of one day says when it happened. So a batch is left out, with the zeros before it.
    """
    o, (values, spans) = observations, reports(data, stream)
    batched = np.column_stack([silent(series) | awaited(series) for series in values.T])
    batched[1:] |= batched[:-1].copy()
    unfinished = abs(variable(data, f"completeness_{stream}") - 1) > NEARLY_EXACT
    own_day = pd.DataFrame(np.where((spans == 1) & ~batched & ~unfinished, values, np.nan), data.indexes["date"])
    fitted = np.zeros((o.days, values.shape[1]), dtype=bool)
    terms = o.stream[o.term_of] == o.counted.index(stream)
    fitted[o.term_day[terms], o.location[o.term_of[terms]]] = True
    counts = np.where(fitted, own_day.reindex(dates).to_numpy(), np.nan)
    return replace(o, single_days=SingleDays.of(stream, dates, counts))


class _Sieve:
    """Decides which reports are fitted, and counts those that are not, by reason and location."""

    def __init__(
        self,
        data: xr.Dataset,
        dates: pd.DatetimeIndex,
        start: np.ndarray | int,
        since: pd.Timestamp | None,
        sites: Sites,
    ) -> None:
        self.data, self.start, self.sites = data, start, sites
        self.day_of = np.arange(data.sizes["date"]) + len(dates) - data.sizes["date"]
        self.wanted = (data.indexes["date"] >= (since or data.indexes["date"][0]))[:, None]
        self.left_out: dict[str, Counter[str]] = {}

    def usable(self, stream: str, values: np.ndarray, spans: np.ndarray) -> np.ndarray:
        """Where a stream's values (date, location) are fitted."""
        usable = ~np.isnan(values) & self.wanted
        hardly_begun = variable(self.data, f"completeness_{stream}") < MIN_COMPLETENESS
        first_day = self.day_of[:, None] + 1 - np.nan_to_num(variable(self.data, f"days_{stream}"), nan=1)
        for reason, unfit in [
            ("from before the model's start", first_day < self.start),
            ("from no reporting site", self.sites.without_any(stream)),
            ("that are negative corrections", values < 0),
            ("that open a cumulative series", spans == 0),
            (f"that are under {MIN_COMPLETENESS:.0%} complete", hardly_begun),
        ]:
            self.leave_out(usable & unfit & (values != 0), reason)
            usable &= ~unfit
        return usable

    def leave_out(self, cells: np.ndarray, reason: str) -> None:
        found = dict(zip(names_of(self.data, self.data.indexes["location"]), cells.sum(axis=0), strict=True))
        self.left_out.setdefault(reason, Counter()).update(+Counter(found))

    def notes(self) -> list[str]:
        return [
            f"Left out {found.total()} value(s) {reason}: {', '.join(f'{name} {n}' for name, n in found.items())}."
            for reason, found in self.left_out.items()
            if found
        ]


class _Cells(NamedTuple):
    """The reports of counted streams, one entry each."""

    stream: np.ndarray
    location: np.ndarray
    step: np.ndarray
    last_day: np.ndarray
    span: np.ndarray
    value: np.ndarray


def _cells(
    data: xr.Dataset, stream: Stream, position: int, sieve: _Sieve, step_of: np.ndarray
) -> tuple[_Cells, np.ndarray]:
    """The counts that are fitted, and the bounds (date, location), with NaN where none is."""
    values, below, spans, _ = series_of(data, stream)
    bounded = sieve.usable(stream.name, below, spans) & (below > 0)
    location, at = np.nonzero((sieve.usable(stream.name, values, spans) | bounded).T)
    if stream.over_days == "last" and len(at):
        last = np.r_[(np.diff(location) != 0) | (np.diff(step_of[at]) != 0), True]
        location, at = location[last], at[last]
    is_bound, bounds_fitted = bounded[at, location], np.full(below.shape, np.nan)
    bounds_fitted[at[is_bound], location[is_bound]] = below[at[is_bound], location[is_bound]]
    location, at = location[~is_bound], at[~is_bound]
    value = values[at, location]
    warn_of_fractions(data, stream.name, value)
    cells = _Cells(np.full(len(at), position), location, step_of[at], sieve.day_of[at], spans[at, location], value)
    return cells, bounds_fitted


def warn_of_fractions(data: xr.Dataset, stream: str, counts: np.ndarray) -> None:
    """Warn if a value that is about to be fitted as people is not whole, unless the reader made it from a rate."""
    if stream not in map(base, converted(data)) and (abs(counts - np.rint(counts)) > 1e-6).any():
        warn(
            f"{stream} holds fractions, and is fitted as whole people. If it is a rate or a share, say so with "
            f"--stream {stream}=rate or =share (streams= in bc.read)."
        )


def _measurements(data: xr.Dataset, dates: pd.DatetimeIndex, stream: Stream, sieve: _Sieve) -> Measurements:
    values, below, spans, totals = series_of(data, stream)
    flow = pd.DataFrame(variable(data, "flow")).where(lambda it: it > 0)
    family = family_of(stream, has_flow=bool(flow.notna().any(axis=None)))
    most = 1.0 if stream.kind == "share" else np.inf
    if stream.denominator is not None:
        counts = np.fmax(variable(data, stream.name), variable(data, f"weekly_{stream.name}"))
        lacking = (counts > 0) & np.isnan(totals) & sieve.wanted
        sieve.leave_out(lacking, f"of {stream.name} without {stream.denominator}")
    exact, bounded = sieve.usable(stream.name, values, spans), sieve.usable(stream.name, below, spans)
    sieve.leave_out(exact & (values > most), f"of {stream.name} that are above {stream.denominator or 1}")
    exact &= ~(values > most)
    bounded &= below > 0
    is_taken = family.takes_bounds & (np.rint(below * totals) <= family.highest_bound)
    sieve.leave_out(bounded & ~is_taken, "that are only bounds")
    bounded &= is_taken
    sizes_of = partial(Sizes.of, days=spans.clip(1) if stream.is_flow else 1, is_share=stream.kind == "share")
    ever = sizes_of(np.where(values >= 0, values, np.nan), below)  # earlier summers show how little is background
    values, below = np.where(exact, values, np.nan), np.where(bounded, below, np.nan)
    sizes = sizes_of(values, below)
    relative_flow = (flow / flow.median()).fillna(1.0).to_numpy()
    truncation = _truncation(data, dates, [stream.name])
    return Measurements(
        stream=stream.name,
        family=family,
        is_flow=stream.is_flow,
        is_scaled=stream.source != "variant",
        exact=Periods.of(sieve.day_of, values, spans, totals, relative_flow),
        bounded=Periods.of(sieve.day_of, below, spans, totals, relative_flow),
        typical=sizes.typical,
        lowest=np.minimum(sizes.lowest, ever.lowest),
        rounding=sizes.rounding,
        limit=sizes.limit,
        most=most,
        share=None if truncation is None else truncation.share[0],
        share_sd=None if truncation is None else truncation.sd[0],
    )


def _truncation(data: xr.Dataset, dates: pd.DatetimeIndex, streams: Sequence[str]) -> Truncation | None:
    """What `with_completeness` put in the data, on the model's calendar."""

    def gathered(prefix: str, otherwise: float) -> np.ndarray:
        result = np.full((len(streams), len(dates), data.sizes["location"]), otherwise)
        for row, stream in zip(result, streams, strict=True):
            if prefix + stream in data:
                row[-data.sizes["date"] :] = variable(data, prefix + stream)[-len(dates) :]
        return result

    share = gathered("completeness_", 1.0)
    return Truncation(share, gathered("completeness_sd_", 0.0)) if (share != 1).any() else None
