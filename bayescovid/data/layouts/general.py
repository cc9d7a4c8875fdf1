"""Any table whose columns have roles: one column a stream, a line list, the tidy layout, and wide tables."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayescovid.data.dates import iso
from bayescovid.data.export import AGE_SHARE, LEFT_OUT_PREFIX
from bayescovid.data.extract import Extract
from bayescovid.data.findings import LEFT_OUT, Problem
from bayescovid.data.layouts import triangles
from bayescovid.data.layouts.columns import (
    TOTALS,
    date_columns,
    doubt_spelling,
    first_known,
    has_date_headers,
    location_codes,
    row_locations,
    without_notes,
)
from bayescovid.data.layouts.demographic import read_populations
from bayescovid.data.layouts.measures import read_periods
from bayescovid.data.layouts.parts import Parts
from bayescovid.data.layouts.roles import RATE, assign, role_named
from bayescovid.data.layouts.timing import ALWAYS, Timing, time_rows, week_ends, weeks_by_date
from bayescovid.data.locations import country_code
from bayescovid.data.numbers import parse_numbers
from bayescovid.data.options import VALUE_ROLES, Options
from bayescovid.data.regions import COUNTRY_CODES, COUNTRY_NAMES, SUBNATIONAL
from bayescovid.data.schema import (
    AGE_GROUPS,
    COMPLETENESS,
    COUNTS,
    CUMULATIVE,
    DAILY_STREAMS,
    MEASURES,
    STREAMS,
    WEEKLY,
)
from bayescovid.data.table import Table
from bayescovid.data.text import clean, key, option, quote
from bayescovid.errors import InputError, unknown, warn

_Roles = Mapping[str, int]
_DATED = (*VALUE_ROLES, "population")
_AGES = {AGE_SHARE + age: k for k, age in enumerate(AGE_GROUPS)}
_LEFT_OUT = {LEFT_OUT_PREFIX + stream: stream for stream in STREAMS}
_TIDY_ONLY = {key(name): name for name in (*_AGES, *_LEFT_OUT, *COMPLETENESS)}


def read_general(table: Table, options: Options) -> Extract | None:
    """Read a table by the roles of its columns."""
    roles = assign(table, options)
    counted = not set(roles).isdisjoint(VALUE_ROLES)
    dated = "date" in roles or options.date is not None
    if "measure" in roles and "start" in roles:
        return Extract(table.name, "periods of measures", periods=read_periods(table, roles, options))
    if "stream" in roles and "value" in roles and dated:
        extract = _tidy(table, roles, options)
    elif dated and (counted or (options.count_rows and "date" in roles)):
        extract = _by_column(table, roles, options)
    elif options.wide and "date" in roles:
        extract = _by_location(table, roles, options, options.wide)
    elif options.wide and has_date_headers(table):
        extract = _by_date(table, roles, options, options.wide)
    else:
        return None if counted or "date" in roles else read_populations(table, roles, options)
    if table.has("simulated"):
        extract.simulated = bool((parse_numbers(table, [table.position("simulated")], ".", switch=True) > 0).any())
    return extract


@dataclass(frozen=True, eq=False)
class _Rows:
    """Rows that are ready to give values. `where` and the days broadcast to the values (row, column).

    Attributes
    ----------
    counts
        The columns that hold counts.
    listed
        Whether the table is a line list, with a row for each person.
    """

    table: Table
    roles: _Roles
    options: Options
    timing: Timing
    where: np.ndarray
    counts: list[int]
    listed: bool = False

    @cached_property
    def parts(self) -> Parts:
        used = [k for role, k in self.roles.items() if role not in ("age", "stream")] + self.counts
        spare = [k for k in range(len(self.table.headers)) if k not in used]
        return Parts(self.table, self.options, spare, [] if self.listed else self.counts, self.roles.get("date"))

    def add(self, extract: Extract, role: str, values: np.ndarray) -> None:
        """Check values (row, column), sum them if asked, and add them to the extract."""
        table, timing = self.table, self.timing
        variable = f"weekly_{role}" if timing.weekly and role in DAILY_STREAMS else role
        days = timing.days if timing.days.ndim == 2 else timing.days[:, None]
        arrays = np.broadcast_arrays(self.where, days, values, np.arange(len(table))[:, None])
        entries = pd.DataFrame(dict(zip(("location", "day", "value", "row"), map(np.ravel, arrays), strict=True)))
        if timing.as_of is not None:
            entries["as_of"] = timing.as_of[entries["row"]]
            extract.published.update(set(pd.unique(timing.as_of).tolist()) - {ALWAYS})
        if variable in MEASURES and len(odd := entries[entries["value"].notna() & ~entries["value"].isin([0, 1])]):
            complaint = f"{variable} is {odd['value'].iloc[0]:g}. Write 1 if in force, 0 if not."
            raise table.error(odd["row"].iloc[0], complaint)
        if variable in COUNTS:
            entries = self._counts(extract, variable, entries)
        elif variable == "population" and (self.options.sum_rows or self.listed):
            entries = self.parts.add_up_people(entries)
        else:
            self.parts.refuse_conflicts(entries)
        dated = entries["as_of"] != ALWAYS if "as_of" in entries else np.zeros(len(entries), dtype=bool)
        for rows, versioned in (
            [(entries[~dated], False), (entries[dated], True)] if dated.any() else [(entries, False)]
        ):
            location, day, value = (rows[name].to_numpy() for name in ("location", "day", "value"))
            as_of = rows["as_of"].to_numpy() if versioned else None
            extract.add(variable, location, day, value, table.lines[rows["row"]], as_of)

    def _counts(self, extract: Extract, variable: str, entries: pd.DataFrame) -> pd.DataFrame:
        """One count for each location, day and version."""
        absent_zero = self.listed or "absent-zero" in self.options.assume
        additions, step = "report_date" in self.roles, 7 if variable in WEEKLY or self.timing.weekly else 1
        if step == 7 and (absent_zero or additions) and (entries["day"] % 7).nunique() > 1:
            raise InputError(
                f"{self.table.name}: the dates are not whole weeks apart, so the rows are no weekly counts. "
                f"Give them the role {variable.removeprefix('weekly_')}."
            )
        if self.options.sum_rows or self.listed:
            entries = self.parts.add_up(entries, restated="as_of" in self.roles and not absent_zero)
            if not (absent_zero or additions or self.parts.of_people):
                extract.problems += _incomplete(entries, variable)
        else:
            self.parts.refuse_conflicts(entries, counted=True)
        if not additions:
            fill = absent_zero and variable not in CUMULATIVE
            return triangles.with_zeros(self.table, entries, step) if fill else entries
        is_total = variable not in (*DAILY_STREAMS, *WEEKLY)
        if "report_date" not in self.options.columns and not self.listed and (is_total or triangles.restate(entries)):
            header = clean(self.table.headers[self.roles["report_date"]])
            raise InputError(
                f"{self.table.name}: the rows seem to give each count as it stood, not what was added to it. If so, "
                f"pass {option('column', f'as_of={header}')}; if not, {option('column', f'report_date={header}')}."
            )
        return triangles.accumulate(self.table, entries, step, absent_zero=absent_zero)


def _by_column(table: Table, roles: _Roles, options: Options) -> Extract:
    used = [f"{role}={clean(table.headers[column])}" for role, column in roles.items()]
    counts = [column for role, column in roles.items() if role in COUNTS]
    listed = options.count_rows is not None and set(roles).isdisjoint(MEASURES)
    if listed and options.count_rows in roles:
        header = quote(table.headers[roles[str(options.count_rows)]])
        raise InputError(f"{table.name} has {options.count_rows} under {header}. Pass --sum-rows, not --count-rows.")
    listed = listed and Parts(table, options, [], counts).of_people
    counted = [options.count_rows] if options.count_rows and listed else []
    extract = Extract(table.name, f"columns {', '.join(used + [f'{role}=the number of rows' for role in counted])}")
    table, timing = _timed(table, roles, options, [*roles, *counted], listed=listed)
    rows = _Rows(table, roles, options, timing, _locations(extract, table, roles, options), counts, listed)
    for role in counted:
        rows.add(extract, role, np.ones((len(table), 1)))
    for role in (role for role in _DATED if role in roles):
        switch = role in MEASURES or listed
        rows.add(extract, role, parse_numbers(table, [roles[role]], options.decimal, switch=switch))
    return extract


def _tidy(table: Table, roles: _Roles, options: Options) -> Extract:
    extract = Extract(table.name, "tidy")

    def stream_of(cell: object) -> str:
        role = role_named(cell) or _TIDY_ONLY.get(key(cell), "")
        return role if role in (*_DATED, *_TIDY_ONLY.values()) else "rate" if RATE.search(clean(cell)) else ""

    named = set(table.map(roles["stream"], stream_of))
    table, timing = _timed(table, roles, options, named, undated_ok=True)
    where, streams = _locations(extract, table, roles, options), table.map(roles["stream"], stream_of)
    if len(table) and ((streams == "").any() or (streams == "rate").all()):
        raise _unknown_streams(table, roles, np.isin(streams, ["", "rate"]) if named <= {"", "rate"} else streams == "")
    extract.layout += ", without its rates" if "rate" in named else ""
    for stream in (stream for stream in dict.fromkeys(streams) if stream != "rate"):
        at = streams == stream
        rows = _Rows(table.rows(at), roles, options, timing.rows(at), where[at], [roles["value"]])
        values = parse_numbers(rows.table, [roles["value"]], options.decimal)
        if stream in _AGES:
            for location, share in zip(where[at, 0], values[:, 0], strict=True):
                extract.ages.setdefault(location, np.full(len(AGE_GROUPS), np.nan))[_AGES[stream]] = share
        elif stream in _LEFT_OUT:
            for location, first, days in zip(where[at, 0], timing.days[at], np.nan_to_num(values[:, 0]), strict=True):
                dates = iso(first), iso(first + np.clip(days, 1, 10**5) - 1)
                extract.problems.append(Problem(LEFT_OUT, location, _LEFT_OUT[stream], *dates, "by --leave-out"))
        else:
            rows.add(extract, stream, values)
            if "population" in roles and "population" not in extract.series.keys() | named:
                rows.add(extract, "population", parse_numbers(rows.table, [roles["population"]], options.decimal))
    return extract


def _unknown_streams(table: Table, roles: _Roles, rows: np.ndarray) -> InputError:
    header, names = clean(table.headers[roles["stream"]]), list(dict.fromkeys(table.map(roles["stream"])[rows]))
    if not rows.all():
        advice = f"Drop such rows with {' '.join(option('where', f'{header}!={name}') for name in names[:8])}."
    else:
        keep = f" {option('where', f'{header}={names[0]}')}" if len(names) > 1 else ""
        value = clean(table.headers[roles["value"]])
        advice = f"Say what it counts, such as {option('column', f'cases={value}')}{keep}."
    return table.error(int(rows.argmax()), f"{unknown('stream', names[0], _DATED)} {advice}")


def _by_location(table: Table, roles: _Roles, options: Options, role: str) -> Extract:
    extract = Extract(table.name, f"{role}, a column for each location")
    table, timing = _timed(table, roles, options, [role])
    skipped = {"", "year", *(key(condition.header) for condition in options.where)}
    columns = [k for k, header in enumerate(table.keys) if k not in roles.values() and header not in skipped]
    names = [clean(table.headers[k]) for k in columns]
    where = np.array(list(map(location_codes(table, names, options).get, names)), dtype=object)
    values = parse_numbers(table, columns, options.decimal, switch=role in MEASURES)
    _Rows(table, roles, options, timing, where[None, :], columns).add(extract, role, values)
    return extract


def _by_date(table: Table, roles: _Roles, options: Options, role: str) -> Extract:
    extract = Extract(table.name, f"{role}, a column for each date")
    ends = week_ends(table.name, "", np.array(table.headers, dtype=object), options)
    columns, days = date_columns(table if ends is None else replace(table, headers=tuple(ends)), options)
    weekly, shift = True, 0
    if ends is None:
        weekly, shift = weeks_by_date(
            table.name, "", days, options, per_day=role in DAILY_STREAMS, per_week=role in WEEKLY
        )
    table = without_notes(table, columns)
    values = parse_numbers(table, columns, options.decimal, switch=role in MEASURES)
    roles = {name: column for name, column in roles.items() if name not in ("as_of", "report_date")}
    timing = Timing(days[None, :] + shift, weekly)
    _Rows(table, roles, options, timing, _locations(extract, table, roles, options), columns).add(extract, role, values)
    return extract


def _timed(
    table: Table,
    roles: _Roles,
    options: Options,
    held: Collection[str],
    *,
    listed: bool = False,
    undated_ok: bool = False,
) -> tuple[Table, Timing]:
    """The rows to read and their timing, in a table that holds these variables."""
    if "date" not in roles:
        table = without_notes(table, [column for role, column in roles.items() if role in (*_DATED, "value")])
        return table, Timing(np.full(len(table), options.date))
    if listed or "absent-zero" in options.assume:
        options = replace(options, until=None)  # later rows show that the days before them were zeros
    # Beside its running total, a count is known to cover the days since the last.
    per_day = not listed and any(name in DAILY_STREAMS and f"cumulative_{name}" not in held for name in held)
    per_week = any(name in WEEKLY for name in held) and not (undated_ok and table.has("stream"))
    return time_rows(table, roles, options, per_day=per_day, per_week=per_week, undated_ok=undated_ok)


def _locations(extract: Extract, table: Table, roles: _Roles, options: Options) -> np.ndarray:
    """The location of each row, as a column. The extract gets the names that stand beside codes."""
    column = roles.get("location")
    if column is not None and "location" not in options.columns and table.keys[column] in COUNTRY_NAMES + COUNTRY_CODES:
        for k, header in enumerate(table.keys):
            if header in SUBNATIONAL and not options.sum_rows and set(table.map(k, key)) - {"", *TOTALS}:
                warn(
                    f"{table.name}: each row is taken as a whole country, whatever is under {quote(table.headers[k])}. "
                    f"If rows are parts of one, pass {option('column', f'location={clean(table.headers[k])}')}."
                )
        return first_known(table, [*COUNTRY_CODES, table.keys[column]], options)[:, None]
    where = row_locations(table, column, options)
    if column is not None and table.has("location_name") and (beside := table.position("location_name")) != column:
        names = dict(zip(where, table.map(beside), strict=True))
        extract.names = {location: name for location, name in names.items() if name and not country_code(location)}
        doubt_spelling(table, extract.names.values())
    return where[:, None]


def _incomplete(sums: pd.DataFrame, variable: str) -> list[Problem]:
    """The days on which a sum has fewer rows than it has had before."""
    sums = sums.drop_duplicates(["location", "day"], keep="last")
    sums = sums.assign(most=sums.groupby("location")["parts"].cummax())
    advice = "" if variable in CUMULATIVE else "; if absent rows are zeros, pass --assume absent-zero"
    return [
        Problem(
            "incomplete sum",
            row.location,
            variable,
            iso(row.day),
            iso(row.day),
            f"{row.parts} of {row.most} rows{advice}",
        )
        for row in sums[sums["parts"] < sums["most"]].itertuples()
    ]
