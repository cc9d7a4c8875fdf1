"""When the rows of a table are dated: their days, whether they are weeks, and when each was published."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayescovid.data.dates import parse_dates
from bayescovid.data.layouts.columns import keep_dated, label_of, not_a_date
from bayescovid.data.options import Options
from bayescovid.data.table import Table
from bayescovid.data.text import quote
from bayescovid.data.weeks import by_format, last_day, week_number
from bayescovid.errors import InputError, warn

ALWAYS = -(2**40)  # in place of a day of publication, for a value that has no versions
_WEEK = re.compile("week(?!day)|woche|semaine|semana|settimana|vecka|^(uge|uke|wk|kw)$")
_START = re.compile("start|begin|commenc|anfang|debut|inicio|inizio")
_END = re.compile("(?<!kal)(?<!cal)end")


@dataclass(frozen=True)
class Timing:
    """The days of a table's rows, or of its columns.

    Attributes
    ----------
    days
        Of a week, its last.
    weekly
        Whether each count is a week's.
    as_of
        The day on which each row was published, if the table says.
    """

    days: np.ndarray
    weekly: bool = False
    as_of: np.ndarray | None = None

    def rows(self, which: np.ndarray) -> "Timing":
        """That of some of the rows, by a mask."""
        return replace(self, days=self.days[which], as_of=None if self.as_of is None else self.as_of[which])


def time_rows(
    table: Table, roles: Mapping[str, int], options: Options, *, per_day: bool, per_week: bool, undated_ok: bool = False
) -> tuple[Table, Timing]:
    """The rows to read, and their timing.

    Parameters
    ----------
    per_day, per_week
        Whether the table has counts that only their dates could show to be weekly, and any that are named weekly.
    undated_ok
        Whether a row may lack its day of publication.
    """
    column, version = roles["date"], roles.get("as_of", roles.get("report_date"))
    days, numbered = _days(table, column, options)
    weekly, shift = True, 0
    if not numbered:
        weekly, shift = weeks_by_date(table.name, table.keys[column], days, options, per_day=per_day, per_week=per_week)
    if version is None:
        table, days = keep_dated(table, column, days + shift, options)
        return table, Timing(days, weekly)
    # The rows of days after `until` stay for now, since they show when there were versions.
    table, days = keep_dated(table, column, days + shift, replace(options, until=None))
    as_of, _ = _days(table, version, options)
    if (undated := np.isnan(as_of) & ~(undated_ok & (table.map(version) == ""))).any():
        raise not_a_date(table, int(undated.argmax()), version, options)
    if "report_date" in roles:
        if shift and np.ptp((as_of - days + shift) % 7) == 0 == (as_of - days + shift).min():
            as_of += shift  # the weeks of report are dated by their first days too
        if (early := as_of < days - (6 if weekly or per_week else 0)).any():
            row = int(early.argmax())
            raise table.error(
                row,
                f"the count for {quote(table.cells[row, column])} is reported before then, on "
                f"{quote(table.cells[row, version])}. Correct the dates, or remove the row.",
            )
    return table, Timing(days, weekly, np.nan_to_num(as_of, nan=ALWAYS).astype(np.int64))


def weeks_by_date(
    name: str, header: str, days: np.ndarray, options: Options, *, per_day: bool, per_week: bool
) -> tuple[bool, int]:
    """Whether dates stand for weeks, and the days from each to its week's end. Says what was guessed."""
    distinct = pd.unique(days[~np.isnan(days)])
    spaced = len(set(distinct % 7)) == 1
    stated = not options.assume.isdisjoint({"week-starts", "week-ends", "weekly"})
    starts, ends = _START.search(header), _END.search(header)
    weekly = bool(_WEEK.search(header)) or (spaced and stated)
    guessed = not weekly and per_day and spaced and len(distinct) >= 3 and "daily" not in options.assume
    if not (weekly or guessed or per_week) or not len(distinct):
        return False, 0
    first = "week-starts" in options.assume or bool(starts and "week-ends" not in options.assume)
    # Few weeks end on a Monday, and a header that says only "week" may mean either end.
    doubtful = not (stated or starts or ends) and (weekly or guessed or (spaced and distinct[0] % 7 == 4))
    if guessed or doubtful:
        other = "week-ends" if first else "week-starts"
        warn(
            f"{name}: {'the dates are whole weeks apart, so ' if guessed else ''}each date is taken as its week's "
            f"{'first' if first else 'last'} day. If it is the {'last' if first else 'first'}, pass --assume {other}"
            + ("; if the counts are for single days, --assume daily." if guessed else ".")
        )
    return weekly or guessed, 6 * first


def week_ends(name: str, header: str, cells: np.ndarray, options: Options) -> np.ndarray | None:
    """The cells with each numbered week turned into its last day, or None if they do not number weeks."""
    codes, distinct = pd.factorize(cells)
    formatted = [by_format(cell, options.date_format or "") for cell in distinct]
    if any(formatted):
        return np.array([end or cell for end, cell in zip(formatted, distinct, strict=True)], dtype=object)[codes]
    stated = not options.assume.isdisjoint({"iso-weeks", "mmwr-weeks"})
    weeks = [week_number(cell, bare=True) for cell in distinct]
    named = any(week_number(cell) for cell in distinct)
    # 2020-01 may be a month, unless the header or a 13th says otherwise.
    beyond_months = any(week and week[1] > 12 for week in weeks) and 2 * weeks.count(None) < len(weeks)
    if not any(weeks) or not (named or stated or beyond_months or _WEEK.search(header)):
        return None
    mmwr = "mmwr-weeks" in options.assume or bool(not stated and re.search("mmwr|cdc|epi", header))
    system, other = ("MMWR", "iso-weeks") if mmwr else ("ISO", "mmwr-weeks")
    ends = [last_day(*week, mmwr=mmwr) if week else cell for week, cell in zip(weeks, distinct, strict=True)]
    for week, end, cell in zip(weeks, ends, distinct, strict=True):
        if week and end is None:
            remedy = f"Pass --assume {other}" if last_day(*week, mmwr=not mmwr) else "Correct it"
            raise InputError(f"{name}: {quote(cell)} is not an {system} week. {remedy}.")
    if not (stated or re.search("iso|mmwr|cdc|^yearweek$", header) or (named and not mmwr)):
        day = "Saturday" if mmwr else "Sunday"
        warn(f"{name}: the weeks are taken as {system} weeks, which end on {day}. If not, pass --assume {other}.")
    return np.array(ends, dtype=object)[codes]


def _days(table: Table, column: int, options: Options) -> tuple[np.ndarray, bool]:
    """The day of each row, NaN if it has none, and whether the column numbers weeks."""
    header, cells = table.keys[column], table.cells[:, column]
    years = [k for k, name in enumerate(table.keys) if re.search("(year|jahr|annee)$", name)]
    if _WEEK.search(header) and len(years) == 1:
        weeks = table.map(column, label_of)
        alone = np.array([week.isdecimal() and len(week) <= 2 for week in weeks], dtype=bool)
        cells = np.where(alone, table.map(years[0], label_of) + "-" + weeks, cells)
    ends = week_ends(table.name, header, cells, options)
    return parse_dates(cells if ends is None else ends, table.error, options.date_format), ends is not None
