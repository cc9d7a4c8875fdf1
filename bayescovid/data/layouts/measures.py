"""Tables with a row for each period in which a measure was in force."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayescovid.data.dates import parse_dates
from bayescovid.data.layouts.columns import keep_dated, row_locations
from bayescovid.data.numbers import MISSING, plain
from bayescovid.data.options import Options
from bayescovid.data.schema import MEASURES
from bayescovid.data.table import Table
from bayescovid.data.text import clean, key, quote
from bayescovid.errors import unknown

_OPEN = MISSING | {"ongoing", "open", "present"}


def read_periods(
    table: Table, roles: Mapping[str, int], options: Options, publishers: Mapping[str, str] | None = None
) -> pd.DataFrame:
    """The periods that began by `until`, as `Extract.periods` holds them.

    Parameters
    ----------
    publishers
        A publisher's names for the four measures; its other measures are passed over. Without it, every row
        must name one of the four.
    """
    columns = [roles[role] for role in ("start", "end") if role in roles]
    days = parse_dates(
        table.cells[:, columns].ravel(),
        lambda k, text: table.error(k // len(columns), text),
        options.date_format,
    ).reshape(len(table), -1)
    kept, start = keep_dated(table, roles["start"], days[:, 0], options)
    end = np.full(len(kept), np.nan)
    if "end" in roles:
        end = days[np.isin(table.lines, kept.lines), 1]
        for row in np.flatnonzero(~(end >= start)).tolist():
            if plain(cell := kept.cells[row, roles["end"]]) not in _OPEN:
                fault = "is not a date" if np.isnan(end[row]) else "is before the start"
                raise kept.error(
                    row, f"the end {quote(cell)} {fault}. Correct it, or leave it empty if still in force."
                )
    names = publishers or {key(measure): measure for measure in MEASURES}
    measure = kept.map(roles["measure"], lambda cell: names.get(key(cell), ""))
    if publishers is None and (measure == "").any():
        row = int(np.argmax(measure == ""))
        raise kept.error(row, unknown("measure", clean(kept.cells[row, roles["measure"]]), MEASURES))
    location = row_locations(kept, roles.get("location"), options)
    return pd.DataFrame({"location": location, "measure": measure, "start": start, "end": end, "line": kept.lines})
