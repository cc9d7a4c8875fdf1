"""Problems that show in the Dataset itself. They are reported, never mended."""

import json
from collections.abc import Iterator

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

from bayescovid.data.dates import day_numbers, iso
from bayescovid.data.findings import LEFT_OUT, NO_VALUES, Problem, recorded, runs, to_json
from bayescovid.data.increments import spans_days
from bayescovid.data.schema import BELOW, DAYS, Schema, base, is_weekly
from bayescovid.data.spans import weekly_stretches
from bayescovid.data.versions import CELL, SERIES, positions, revisions

KINDS = (
    "missing days", "ends early", "negative correction", "cumulative falls", "opening total",
    "looks cumulative", "looks weekly", "one-day dump", "not whole", "above population", "distant date",
    "measures unknown", "all zero", "weekday batches", "withdrawn", "above denominator",
)  # fmt: skip
CONVERTED = "converted"  # the attribute that names the variables which were turned from rates into people
_Finding = tuple[str, int, int, str]  # kind, first and last position, detail


def converted(data: xr.Dataset) -> set[str]:
    """The variables that were turned from rates into people, and so need not be whole."""
    return set(json.loads(data.attrs.get(CONVERTED, "[]")))


def with_problems(data: xr.Dataset) -> xr.Dataset:
    """Find a Dataset's problems anew, and keep those from reading that concern its dates and locations."""
    start, end = map(iso, day_numbers(data["date"])[[0, -1]])
    kept = set(data["location"].to_numpy())
    from_reading = [
        problem._replace(start=max(problem.start, start), end=min(problem.end, end))
        for problem in recorded(data)
        if problem.kind not in KINDS
        and (problem.location in kept) != (problem.kind == NO_VALUES)
        and start <= problem.end
        and problem.start <= end
    ]
    asked = {problem[1:5] for problem in from_reading if problem.kind == LEFT_OUT}
    found = [problem for problem in _find(data) if problem[1:5] not in asked]
    return data.assign_attrs(problems=to_json([*from_reading, *found]))


def _find(data: xr.Dataset) -> Iterator[Problem]:
    """Check every series of a Dataset."""
    dates = day_numbers(data["date"]).astype("datetime64[D]").astype(str).tolist()
    locations = data["location"].to_numpy().tolist()
    people = data["population"].to_numpy() if "population" in data else np.full(len(locations), np.nan)
    schema, from_rates = Schema.of(data), converted(data)
    for name in (name for name in schema.values if name in data and name not in schema.cumulative):
        stream = schema.streams.get(base(name))
        if stream is None:
            continue
        values, totals = _matrix(data, name), _matrix(data, f"cumulative_{name}")
        lengths = np.nan_to_num(_matrix(data, DAYS + name), nan=7 if is_weekly(name) else 1).astype(int)
        out_of = _matrix(data, name.removesuffix(stream.name) + str(stream.denominator))
        roughly = np.where(np.isnan(values), _matrix(data, BELOW + name) / 2, values)
        several, given = spans_days(values, totals), ~np.isnan(roughly)
        end = int(np.flatnonzero(given.any(axis=0)).max(initial=0))
        for k in np.flatnonzero(given.any(axis=1)):
            found = list(_negative(values[k], totals[k]))
            if schema.numbers_of(name).is_whole:
                found += _people(stream.name, values[k], people[k], out_of[k], rounded=name not in from_rates)
            weekly = np.zeros(len(dates), dtype=bool)
            if name in schema.counts and DAYS + name not in data:
                found += _patterns(name, roughly[k], totals[k], several[k], weekly)
            if stream.kind != "concentration":  # samples are taken now and then
                found += _gaps(roughly[k], lengths[k], several[k], weekly, end)
            for kind, first, last, detail in found:
                yield Problem(kind, locations[k], name, dates[first], dates[last], detail)
    if "revision" in data.dims:
        standing = revisions(data).drop_duplicates(CELL, keep="last")
        blank = standing[standing["value"].isna() & standing["variable"].isin(schema.values)]
        for (name, location), rows in blank.groupby(SERIES):
            at = positions(rows, data.indexes["location"], day_numbers(data["date"]))
            if len(days := rows["day"][np.isnan(_matrix(data, BELOW + name)[at])]):
                detail = f"{len(days)} value(s) of an earlier version are blank or absent in a later one"
                yield Problem("withdrawn", location, name, iso(days.min()), iso(days.max()), detail)
    if "measures" in data:
        unknown = data["measures"].isnull().all("measure").transpose("location", "date").to_numpy()
        for row, first, last in runs(unknown):
            detail = "no file says which measures were in force"
            yield Problem("measures unknown", locations[row], "measures", dates[first], dates[last], detail)


def _matrix(data: xr.Dataset, name: str) -> np.ndarray:
    """A variable (location, date), which is all NaN if the data lack it."""
    if name not in data:
        return np.full((data.sizes["location"], data.sizes["date"]), np.nan)
    return data[name].transpose("location", "date").to_numpy().astype(float)


def _negative(values: np.ndarray, totals: np.ndarray) -> Iterator[_Finding]:
    for day in np.flatnonzero(values < 0).tolist():
        if np.isnan(totals[day]):
            yield "negative correction", day, day, f"{values[day]:,.10g} reported"
        else:
            yield (
                "cumulative falls",
                day,
                day,
                f"the total falls by {-values[day]:,.10g} to {totals[day]:,.10g}",
            )


def _people(
    stream: str, values: np.ndarray, population: float, out_of: np.ndarray, *, rounded: bool
) -> Iterator[_Finding]:
    """Values that no count of people could have."""
    if len(at := np.flatnonzero(values > population)):
        yield "above population", at[0], at[-1], f"{values[at[0]]:,.0f} in a population of {population:,.0f}"
    if len(at := np.flatnonzero(values > out_of)):
        yield "above denominator", at[0], at[-1], f"{values[at[0]]:,.10g} out of {out_of[at[0]]:,.10g}"
    if rounded and len(at := np.flatnonzero(np.abs(values - np.rint(values)) > 1e-6)):
        detail = (
            f"{len(at)} value(s) such as {values[at[0]]:g} are taken as numbers of people; if they are rates per "
            f"100,000, pass --stream {stream}=rate, and if shares, --stream {stream}=share"
        )
        yield "not whole", at[0], at[-1], detail


def _patterns(
    name: str, values: np.ndarray, totals: np.ndarray, several: np.ndarray, weekly: np.ndarray
) -> Iterator[_Finding]:
    """Patterns that suggest that daily counts are something else. The days that look `weekly` are marked in place."""
    at, single = np.flatnonzero(~np.isnan(values)), np.where(several, np.nan, values)
    if several[at[0]]:
        yield "opening total", at[0], at[0], f"the series opens at {values[at[0]]:,.10g}, over an unknown span"
    for first, last in weekly_stretches(single):
        weekly[first : last + 1] = True
        yield "looks weekly", first, last, "one value every 7 days; if these are weekly totals, pass --assume weekly"
    if np.isnan(totals).all() and _only_rises(values[at]):
        advice = f"give the role cumulative_{name}, as in --column cumulative_{name}={name}"
        yield "looks cumulative", at[0], at[-1], f"it hardly ever falls; if totals, {advice}"
    yield from _batches(np.where(weekly, np.nan, single))
    for day, usual in _dumps(single):
        if not weekly[day]:
            yield "one-day dump", day, day, f"{values[day]:,.10g}, against {usual:,.1f} a day around it"


def _gaps(
    values: np.ndarray, lengths: np.ndarray, several: np.ndarray, weekly: np.ndarray, end: int
) -> Iterator[_Finding]:
    """Days without a value, in a series whose values cover these `lengths` of days."""
    at = np.flatnonzero(~np.isnan(values))
    steps, gaps = lengths[at], np.diff(at)
    if steps.sum() >= 14 and not values[at].any():
        yield "all zero", at[0], at[-1], "0 throughout; it may be that nothing was reported"
    if len(gaps) and np.median(gaps) == 7 and several[at[1:]].any():
        steps = np.full(len(at), 7)  # a running total that is given once a week
    for k in np.flatnonzero((gaps > steps[1:]) & ~(weekly[at[:-1]] & weekly[at[1:]])):
        kind = "distant date" if gaps[k] > 330 and min(k + 1, len(gaps) - k) <= 2 else "missing days"
        doubt = "; is a year mistyped?" if kind == "distant date" else ""
        yield kind, at[k] + 1, at[k + 1] - steps[k + 1], f"{gaps[k] - steps[k + 1]} day(s) without a value{doubt}"
    if end - at[-1] >= steps[-1]:
        yield "ends early", at[-1] + 1, end, f"ends {end - at[-1]} day(s) before the last value elsewhere"


def _batches(values: np.ndarray) -> Iterator[_Finding]:
    """A count of 10 or more after a day of 0, on the same weekday for three weeks running."""
    after_zero = np.append(False, (values[:-1] == 0) & (values[1:] >= 10))
    if len(at := np.flatnonzero(after_zero[:-14] & after_zero[7:-7] & after_zero[14:])):
        detail = "some weekdays hold 0, and the next day seems to hold their counts; only whole weeks are comparable"
        yield "weekday batches", at[0] - 1, at[-1] + 14, detail


def _only_rises(values: np.ndarray) -> bool:
    """Daily counts fall on about every other day, and even in fast growth on some."""
    steps = np.diff(values)
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(rises >= 9 and falls <= rises / 20 and values[-1] >= 0.8 * values.max())


def _dumps(values: np.ndarray) -> Iterator[tuple[int, float]]:
    """Values of 20 or more, over five times the mean and twice the largest of the week on either side."""
    at = np.flatnonzero(values >= 20)
    around = np.delete(sliding_window_view(np.pad(values, 7, constant_values=np.nan), 15)[at], 7, axis=1)
    count = np.count_nonzero(~np.isnan(around), axis=1)
    around = np.fmax(around, 0)
    mean = around.sum(axis=1) / np.maximum(count, 1)
    found = (count >= 5) & (values[at] > 5 * mean) & (values[at] > 2 * around.max(axis=1))
    return zip(at[found].tolist(), mean[found].tolist(), strict=True)
