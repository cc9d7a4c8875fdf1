"""Which reported values a model fits, and which days each of them covers."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayescovid.data import single_days
from bayescovid.data.schema import LEVEL_STREAMS, STREAMS
from bayescovid.errors import InputError, require_choice

MIN_COMPLETENESS = 0.05  # below it, a count says more about the delay than about the epidemic


class Truncation(NamedTuple):
    """The share of each count that is in hand, and the standard deviation of its log: (stream, day, location)."""

    share: np.ndarray
    sd: np.ndarray


@dataclass(frozen=True)
class Observations:
    """Counts, at most one for each stream, location and step, and sorted in that order.

    Attributes
    ----------
    step_days, days
        The length of a step and of the model's calendar. The last step ends on the calendar's last day.
    stream, location, step, count, weight
        For each observation: three positions, the count, and the power on its likelihood.
    term_of, term_day
        For each day that an observation covers: that observation, and the day.
    notes
        What was left out.
    truncation
        None where every count is complete.
    """

    streams: tuple[str, ...]
    step_days: int
    days: int
    stream: np.ndarray
    location: np.ndarray
    step: np.ndarray
    count: np.ndarray
    weight: np.ndarray
    term_of: np.ndarray
    term_day: np.ndarray
    notes: tuple[str, ...]
    truncation: Truncation | None = None

    @property
    def steps(self) -> int:
        return -(-self.days // self.step_days)

    def dense(self, values: np.ndarray | float, locations: int) -> np.ndarray:
        """One value for each observation, as an array (step, stream, location) with zeros elsewhere."""
        result = np.zeros((self.steps, len(self.streams), locations))
        result[self.step, self.stream, self.location] = values
        return result

    def terms(self, locations: int) -> np.ndarray:
        """Rows of an observation and an entry that it totals, of the flattened array (stream, day, location)."""
        entry = (self.stream[self.term_of] * self.days + self.term_day) * locations + self.location[self.term_of]
        order = np.argsort(entry, kind="stable")
        return np.column_stack([self.term_of[order], entry[order]])

    def labels(self, locations: Sequence[str], dates: pd.DatetimeIndex) -> dict[str, tuple[str, np.ndarray]]:
        """Coordinates that say what each observation is. Its date is the last day that it covers."""
        last_day = np.zeros(len(self.count), dtype=int)
        np.maximum.at(last_day, self.term_of, self.term_day)
        return {
            "observation_stream": ("observation", np.asarray(self.streams)[self.stream]),
            "observation_location": ("observation", np.asarray(locations)[self.location]),
            "observation_date": ("observation", dates.to_numpy()[last_day]),
        }


def reports(data: xr.Dataset, stream: str) -> tuple[np.ndarray, np.ndarray]:
    """A stream's values (date, location), and how many days each covers, ending on its date.

    A value after a gap in a cumulative series covers the gap too; the first such value covers 0 days, as nobody
    knows when it began. A weekly total is used where its week has no other value.
    """
    if stream not in data:
        require_choice("stream", stream, STREAMS)
    shape = (data.sizes["date"], data.sizes["location"])
    values, spans = np.full(shape, np.nan), np.ones(shape, dtype=int)
    if stream in data:
        values = _matrix(data[stream]).copy()
        several = ~np.isnan(values) & np.isnan(_matrix(single_days(data, stream)))
        day = np.arange(shape[0])[:, None]
        latest = np.maximum.accumulate(np.where(np.isnan(values), -1, day), axis=0)
        before = np.vstack([np.full((1, shape[1]), -1), latest[:-1]])
        spans = np.where(several, np.where(before < 0, 0, day - before), 1)
    if f"weekly_{stream}" in data:
        weekly = _matrix(data[f"weekly_{stream}"])
        used = ~np.isnan(weekly) & (pd.DataFrame(values).rolling(7, min_periods=0).count().to_numpy() == 0)
        values, spans = (
            np.where(used, weekly, values),
            np.where(used, 1 if stream in LEVEL_STREAMS else 7, spans),
        )
    return values, spans


def select(
    data: xr.Dataset,
    dates: pd.DatetimeIndex,
    streams: Sequence[str],
    *,
    step_days: int,
    start: np.ndarray | int = 0,
    weights: np.ndarray | None = None,
) -> Observations:
    """Total each per-day stream over the reported days of a step, and take the last reported value of a level.

    Parameters
    ----------
    dates
        The model's calendar, which ends on the last day of the data.
    start
        For each location, the position in `dates` before which nothing is fitted.
    weights
        Powers on the likelihood (stream, location).
    """
    locations = data.indexes["location"]
    day_of = np.arange(data.sizes["date"]) + len(dates) - data.sizes["date"]
    step_of = (day_of + -len(dates) % step_days) // step_days
    truncation = _truncation(data, dates, streams)
    cells = []
    left_out: dict[str, Counter[str]] = {}
    for k, stream in enumerate(streams):
        values, spans = reports(data, stream)
        usable = ~np.isnan(values)
        too_early = truncation is not None and truncation.share[k, day_of.clip(0)] < MIN_COMPLETENESS
        for reason, unfit in [
            ("from before the model's start", day_of[:, None] < np.broadcast_to(start, len(locations))),
            ("that are negative corrections", values < 0),
            ("that open a cumulative series", spans == 0),
            (f"that are under {MIN_COMPLETENESS:.0%} complete", np.broadcast_to(too_early, values.shape)),
        ]:
            found = (usable & unfit & (values != 0)).sum(axis=0)
            left_out.setdefault(reason, Counter()).update(+Counter(dict(zip(locations, found, strict=True))))
            usable &= ~unfit
        location, at = np.nonzero(usable.T)
        if stream in LEVEL_STREAMS and len(at):
            last = np.r_[(np.diff(location) != 0) | (np.diff(step_of[at]) != 0), True]
            location, at = location[last], at[last]
        cells.append(
            (np.full(len(at), k), location, step_of[at], day_of[at], spans[at, location], values[at, location])
        )
    if not any(len(part[0]) for part in cells):
        raise InputError(f"The data hold nothing that this model can fit. It needs one of: {', '.join(streams)}.")
    *keys, end, span, value = map(np.concatenate, zip(*cells, strict=True))
    opens = np.r_[True, np.diff(keys).any(axis=0)]
    stream_at, location_at, step_at = (key[opens].astype(np.int64) for key in keys)
    count = np.rint(np.add.reduceat(value, np.flatnonzero(opens))).astype(np.int64)
    covered = np.minimum(span, end + 1).clip(0)
    term_of = np.repeat(opens.cumsum() - 1, covered)
    term_day = np.arange(len(term_of)) + np.repeat(end + 1 - covered.cumsum(), covered)
    notes = [
        f"Left out {found.total()} value(s) {reason}: {', '.join(f'{name} {n}' for name, n in found.items())}."
        for reason, found in left_out.items()
        if found
    ]
    if unseen := [name for k, name in enumerate(locations) if k not in location_at]:
        notes.append(f"Nothing was fitted for {', '.join(unseen)}: the results there come from the prior.")
    weight = np.ones(len(count)) if weights is None else weights[stream_at, location_at].astype(float)
    return Observations(
        tuple(streams), step_days, len(dates), stream_at, location_at, step_at, count, weight, term_of, term_day,
        tuple(notes), truncation,
    )  # fmt: skip


def _truncation(data: xr.Dataset, dates: pd.DatetimeIndex, streams: Sequence[str]) -> Truncation | None:
    """What `with_completeness` put in the data, on the model's calendar."""

    def gathered(prefix: str, otherwise: float) -> np.ndarray:
        result = np.full((len(streams), len(dates), data.sizes["location"]), otherwise)
        for row, stream in zip(result, streams, strict=True):
            if prefix + stream in data:
                row[-data.sizes["date"] :] = _matrix(data[prefix + stream])[-len(dates) :]
        return result

    share = gathered("completeness_", 1.0)
    return Truncation(share, gathered("completeness_sd_", 0.0)) if (share != 1).any() else None


def _matrix(variable: xr.DataArray) -> np.ndarray:
    return variable.transpose("date", "location").to_numpy().astype(float)
