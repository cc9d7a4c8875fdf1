"""The versions of each count, as the changes that the nowcast fits."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from bayescovid.baselines.links import stream_in
from bayescovid.data import version_dates
from bayescovid.data.schema import DAYS, is_weekly
from bayescovid.data.streams import streams_of
from bayescovid.data.versions import triangle, versioned
from bayescovid.errors import InputError
from bayescovid.modelling.components.observation.selection import Observations, reports, warn_of_fractions
from bayescovid.modelling.setup import Setup
from bayescovid.models.nowcast.cap import final_note, longest_delay
from bayescovid.records import Record

KINDS = FIRST, LATER, DOWNWARD = range(3)  # of change
BIN_ENDS = np.array([0, 1, 2, 3, 4, 5, 6, *range(7, 370, 7)])  # delays; the changes between two are fitted as one
MIN_WINDOW_DAYS, MIN_FINAL_DAYS, MIN_FINAL_VERSIONS = 56, 21, 8  # the last two count from the longest delay
NO_NOWCAST = "No recent count of {} appears in two versions, so it has no nowcast."
ONLY_COUNTS = (
    "The Bayesian nowcast is for people counted by the day or the week, which {} is not. "
    "Complete it with --method chain-ladder, or fit the renewal model, which corrects for the delay."
)
BUSY = 5  # where a typical version changes the counts by this much, one that changes nothing was no publication


@dataclass(frozen=True)
class Changes(Record):
    """What is fitted: each totals the cells `first` to `stop` of a row, and is of one of the `KINDS`."""

    location: np.ndarray
    row: np.ndarray
    first: np.ndarray
    stop: np.ndarray
    kind: np.ndarray
    size: np.ndarray


@dataclass(frozen=True)
class Triangle(Record):
    """One variable's recent counts. A row is a date, and its cells are the delays at which a version can appear.

    Attributes
    ----------
    name, origin
        The variable, and the date from which days are counted.
    days, delays, versions
        The day of each row, the delay of each cell, and the day of each version.
    in_hand, seen
        (row, location): the latest count, and for how many of the cells it accounts.
    own
        (row, location): whether the row is a date of that location's series, and so one to nowcast.
    """

    name: str
    origin: pd.Timestamp
    days: np.ndarray
    delays: np.ndarray
    versions: np.ndarray
    in_hand: np.ndarray
    seen: np.ndarray
    own: np.ndarray
    changes: Changes

    @property
    def stream(self) -> str:
        return self.name.removeprefix("weekly_")

    @property
    def span(self) -> int:
        """The days that one count covers."""
        return 7 if is_weekly(self.name) else 1

    @property
    def version_days(self) -> int:
        """The usual time from one version to the next."""
        return _usual_gap(self.versions)

    @property
    def revised_down(self) -> np.ndarray:
        """For each location, whether a count has fallen."""
        fallen = (self.changes.kind == DOWNWARD) & (self.changes.size > 0)
        return np.bincount(self.changes.location[fallen], minlength=self.seen.shape[1]) > 0

    @property
    def typical(self) -> np.ndarray:
        """Each location's mean count. It centres a wide prior, and shapes the reparameterisation."""
        return np.nansum(self.in_hand * (self.seen > 0), axis=0) / np.maximum((self.seen > 0).sum(axis=0), 1) + 0.1

    def dates(self, days: np.ndarray) -> pd.DatetimeIndex:
        return self.origin + pd.to_timedelta(days, "D")


@dataclass(frozen=True, kw_only=True)
class NowcastSetup(Setup):
    """Adds a triangle for each variable that has versions. The observations are their changes, in that order."""

    triangles: tuple[Triangle, ...]


def versioned_streams(data: xr.Dataset) -> list[str]:
    """The daily and then the weekly variables of the streams that have versions, of which there must be one."""
    revised = versioned(data)
    names = [prefix + name for prefix in ("", "weekly_") for name in streams_of(data) if prefix + name in revised]
    if not names:
        raise InputError(
            "A nowcast learns the delay from earlier versions of the counts, and these data have none. Read a table "
            "with a column as_of or report_date. Without one, give --completeness to a model such as renewal."
        )
    return names


def no_comparison(names: list[str]) -> InputError:
    """The error for data whose versions show nothing of the delay."""
    return InputError(
        f"No recent count of {', '.join(names)} appears in two versions, so the delay cannot be learnt. "
        "Give more versions, or a later --as-of."
    )


def prepare(data: xr.Dataset, max_delay: int | None) -> NowcastSetup:
    """Lay out the triangles."""
    revised, locations = versioned_streams(data), data.indexes["location"]
    names = [name for name in revised if stream_in(data, name).is_whole and DAYS + name not in data]
    notes = [ONLY_COUNTS.format(name) for name in revised if name not in names]
    if not names:
        raise InputError(notes[0])
    triangles = []
    for name in names:
        found = _triangle(data, name, max_delay or longest_delay(data, name))
        if found is None:
            notes.append(NO_NOWCAST.format(name))
            continue
        triangles.append(found)
        notes.append(final_note(data, name, int(found.delays[-1])))
        for where, message in [
            (found.revised_down, "Counts of {} have been revised down in {}, so they may end below what is in hand."),
            (~found.own.any(axis=0), "No recent versions of {} in {}: any counts there are left as they stand."),
        ]:
            if where.any():
                notes.append(message.format(name, ", ".join(locations[where])))
    if not triangles:
        raise no_comparison(names)
    dates = data.indexes["date"]
    return NowcastSetup(
        locations=list(locations),
        dates=dates,
        observations=_observations(triangles, len(dates)),
        notes=notes,
        triangles=tuple(triangles),
    )


def _usual_gap(versions: np.ndarray) -> int:
    return int(np.median(np.diff(versions))) if len(versions) > 1 else 1


def _triangle(data: xr.Dataset, name: str, max_delay: int) -> Triangle | None:
    dates, span = data.indexes["date"], 7 if is_weekly(name) else 1
    counts = data[name].transpose("date", "location").to_numpy()
    versions = (version_dates(data) - dates[0]).days.to_numpy()
    versions = versions[: max(np.searchsorted(versions, len(dates) - 1 + max_delay) + 1, 2)]
    gap = max(_usual_gap(versions[-20:]), span)
    window = max(MIN_WINDOW_DAYS, max_delay + max(MIN_FINAL_DAYS, MIN_FINAL_VERSIONS * gap))
    days = np.arange(max(len(dates) - window, 0), len(dates))
    reported = ~np.isnan(counts[days])
    if not reported.any():
        return None
    last_report = days[-1] - reported[::-1].argmax(axis=0)
    own = ((days[:, None] - last_report) % span == 0) & reported.any(axis=0)
    days, own = days[own.any(axis=1)], own[own.any(axis=1)]
    versions = versions[versions >= days[0]]
    if len(versions) < 2:
        return None

    # A correction, or a total over several days, stays as it is.
    fixed = counts < 0
    if span == 1:
        spans = reports(data[[it for it in (name, f"cumulative_{name}") if it in data]], name)[1]
        for day, location in np.argwhere(spans != 1):
            fixed[max(day - max(spans[day, location], 1) + 1, 0) : day + 1, location] = True
    own &= ~fixed[days]

    known = triangle(data.isel(date=slice(days[0], None)), name, versions[-1] - days[0]).to_numpy()
    known = np.where(own.T[..., None], known[:, days - days[0]], np.nan)
    age = versions - days[:, None]
    known = np.where(age >= 0, known[:, np.arange(len(days))[:, None], age.clip(0)], np.nan)
    delays = np.union1d(age[~np.isnan(known).all(axis=0)].clip(0, max_delay), [max_delay])
    warn_of_fractions(data, name.removeprefix("weekly_"), known)
    changes, seen = _changes(known, age, delays)
    if not (changes.kind == LATER).any():
        return None
    own &= seen.any(axis=0)
    return Triangle(name, dates[0], days, delays, versions, np.where(own, counts[days], np.nan), seen, own, changes)


def _changes(known: np.ndarray, age: np.ndarray, delays: np.ndarray) -> tuple[Changes, np.ndarray]:
    """From counts (location, row, version) and their ages (row, version): the changes, and the cells seen."""
    moved = abs(np.diff(np.nan_to_num(known), prepend=0, axis=2)).sum(axis=1)
    silent = (moved == 0) & (np.median(moved, axis=1, keepdims=True) >= BUSY)
    usable = (known >= 0) & ~silent[:, None]
    # Each bin is closed by the first usable version at or after its end, and else by the last there is.
    ends = np.append(BIN_ENDS[: np.searchsorted(BIN_ENDS, delays[-1])], delays[-1])
    reached = np.where(usable, np.searchsorted(ends, age, side="right"), 0)
    before = np.maximum.accumulate(np.pad(reached, [(0, 0), (0, 0), (1, 0)]), axis=2)[..., :-1]
    is_last = usable[..., ::-1].cumsum(axis=2)[..., ::-1] == 1
    location, row, version = np.nonzero(usable & ((reached > before) | (is_last & (before < len(ends)))))

    stop, count = np.searchsorted(delays, age[row, version], side="right"), np.rint(known[location, row, version])
    later = np.diff(location * len(age) + row, prepend=-1) == 0
    first, change = np.roll(stop, 1) * later, (count - np.roll(count, 1) * later).astype(np.int64)
    seen = np.zeros((len(age), len(known)), dtype=int)
    np.maximum.at(seen, (row, location), stop)
    kind, size = np.where(later, LATER, FIRST), change.clip(0)
    if (change >= 0).all():
        return Changes(location, row, first, stop, kind, size), seen
    rises = location, row, first, stop, kind, size
    falls = location, row, first, stop, np.full(len(row), DOWNWARD), (-change).clip(0)
    return Changes(*(np.r_[up, down[later]] for up, down in zip(rises, falls, strict=True))), seen


def _observations(triangles: list[Triangle], days: int) -> Observations:
    """The changes, labelled by the date of the count that they alter."""
    streams = list(dict.fromkeys(it.stream for it in triangles))
    parts = [
        (
            np.full(len(it.changes.row), streams.index(it.stream)),
            it.changes.location,
            it.days[it.changes.row],
            it.changes.size,
        )
        for it in triangles
    ]
    stream, location, day, size = map(np.concatenate, zip(*parts, strict=True))
    return Observations(
        tuple(streams), 1, days, stream, location, day, size, np.ones(len(day)), np.arange(len(day)), day, ()
    )
