"""The Oxford COVID-19 Government Response Tracker: indicators C3, C4 and C6, as the four measures."""

import re
from collections.abc import Sequence
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from bayescovid.data.extract import Extract
from bayescovid.data.layouts.columns import (
    date_columns,
    dated_rows,
    first_known,
    has_date_headers,
    without_notes,
)
from bayescovid.data.numbers import MISSING, parse_numbers, plain
from bayescovid.data.options import Options
from bayescovid.data.table import Table
from bayescovid.errors import InputError, warn

_COUNTRY = ("country_code", "country_name")
# For each indicator, the measures and the lowest level at which each is in force.
_LEVELS = {
    "3": {"public_places_closed": 2},  # public events must be cancelled
    "4": {"gatherings_banned": 3},  # the limit is 100 people or fewer
    "6": {"stay_home_advice": 1, "stay_home_order": 2},  # recommended; required
}
# The letter says for whom: M the majority, and E everyone, which has gaps where the rules depended on vaccination.
_COLUMN = re.compile(r"c([346])([me]?)(flag|cancelpublicevents|restrictionsongatherings|stayathomerequirements)")
_SUPPORTED = "Use OxCGRT_compact_national_v1.csv, which `bayescovid fetch oxcgrt` gets."


def read_oxcgrt(table: Table, options: Options) -> Extract | None:
    """Read a file with a row for each country and day, and refuse those that lack what is needed."""
    if not any(table.has(header, "date") for header in _COUNTRY):
        return None
    found = [(match, k) for k, header in enumerate(table.keys) if (match := _COLUMN.fullmatch(header))]
    columns = {(match[1], match[3] == "flag"): k for match, k in sorted(found, key=lambda pair: pair[0][2] != "e")}
    if all(is_flag for _, is_flag in columns):
        own = any(re.match(r"[cehsv]\d[a-z]|stringencyindex", header) for header in table.keys)
        if own and (table.has("Jurisdiction") or table.has("ConfirmedCases")):
            raise InputError(f"{table.name} is a file of OxCGRT's without the levels of C3, C4 and C6. {_SUPPORTED}")
        return None
    table = _national(table)
    table, days = dated_rows(table, table.position("date"), options)
    where = first_known(table, _COUNTRY, options)
    values = {name: parse_numbers(table, [k], options.decimal)[:, 0] for name, k in columns.items()}
    extract = Extract(table.name, "OxCGRT")
    for indicator in _LEVELS:
        if (indicator, False) in values:
            _add(
                extract,
                indicator,
                where,
                days,
                values[indicator, False],
                values.get((indicator, True)),
                table.lines,
            )
    return extract


def is_time_series(table: Table, options: Options) -> bool:
    """Whether a table holds one indicator, or its flag, with a column for each day."""
    return table.has(*_COUNTRY) and has_date_headers(table) and not (options.wide and _indicator(table) is None)


def read_time_series(table: Table, others: Sequence[Table], options: Options) -> Extract:
    """Read an indicator, with its flag from among the `others`. A flag's own extract is empty."""
    if (identity := _indicator(table)) is None:
        raise InputError(
            f"{table.name} looks like an OxCGRT time series, but its name has no c3, c4 or c6 to say which. "
            f"Its indices, such as of stringency, are not read. {_SUPPORTED} If it holds counts, pass --wide ROLE."
        )
    indicator, is_flag = identity
    extract = Extract(table.name, f"OxCGRT C{indicator}{' flag' if is_flag else ''}")
    partners = [
        other for other in others if is_time_series(other, options) and _indicator(other) == (indicator, not is_flag)
    ]
    if is_flag:
        if not partners:
            raise InputError(
                f"{table.name} only says where C{indicator} was national. Give the file of C{indicator} too."
            )
        return extract
    levels, lines = _matrix(table, options)
    flags = None
    if partners:
        given = _matrix(partners[0], options)[0]
        flags = given.loc[~given.index.duplicated(), ~given.columns.duplicated()]
        flags = flags.reindex(index=levels.index, columns=levels.columns).to_numpy()
    where, days = levels.index.to_numpy()[:, None], levels.columns.to_numpy()
    _add(extract, indicator, where, days, levels.to_numpy(), flags, lines[:, None])
    return extract


def _indicator(table: Table) -> tuple[str, bool] | None:
    name = PurePosixPath(table.name).name.lower()
    found = re.search(r"(?<![a-z0-9])c([346])m?(?![a-z0-9])", name)
    return (found[1], "flag" in name) if found else None


def _national(table: Table) -> Table:
    if not table.has("region_code"):
        return table
    national = table.map(table.position("region_code"), lambda cell: plain(cell) in MISSING).astype(bool)
    if not national.any():
        raise InputError(f"{table.name} has OxCGRT's rows for regions only, which are not read. {_SUPPORTED}")
    return table.rows(national)


def _matrix(table: Table, options: Options) -> tuple[pd.DataFrame, np.ndarray]:
    columns, days = date_columns(table, options)
    table = without_notes(_national(table), columns)
    return pd.DataFrame(
        parse_numbers(table, columns, options.decimal), first_known(table, _COUNTRY, options), days
    ), table.lines


def _add(
    extract: Extract,
    indicator: str,
    where: np.ndarray,
    days: np.ndarray,
    levels: np.ndarray,
    flags: np.ndarray | None,
    lines: np.ndarray,
) -> None:
    """A flag of 0 means that the level held in part of the country only, which does not count."""
    if flags is None:
        warn(f"{extract.name}: there is no flag for C{indicator}, so regional measures are taken as national.")
    regional = np.zeros(levels.shape, dtype=bool) if flags is None else flags == 0
    for measure, lowest in _LEVELS[indicator].items():
        extract.add(measure, where, days, np.where(np.isnan(levels), np.nan, (levels >= lowest) & ~regional), lines)
