"""Numbers as people write them: decimal commas, thousands separators, and the many spellings of missing."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd

from bayescovid.data.table import Table
from bayescovid.data.text import clean, quote
from bayescovid.errors import InputError, warn

MISSING = {
    "",
    "na",
    "n/a",
    "#n/a",
    "n.a.",
    "nan",
    "<na>",
    "nat",
    "null",
    "none",
    "missing",
    ".",
    "..",
    "...",
    ":",
    "-",
    "--",
}
_SWITCH = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
_LARGEST = 1e12


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{thousands} ']\d{{3}})+|[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    fraction = rf"(?:[{decimal}]\d*)?"
    return re.compile(rf"[+-]?(?:(?:{whole}){fraction}|(?:\d+{fraction}|[{decimal}]\d+)(?:e[+-]?\d+)?)", re.ASCII)


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


def plain(cell: object) -> str:
    """A cell as lower-case text, with a plain hyphen and apostrophe for their typographic forms."""
    return re.sub("[\u2010-\u2015\u2212]", "-", clean(cell).lower()).replace("\u2019", "'").removeprefix("'")


def parse_numbers(table: Table, columns: Sequence[int], decimal: str | None, *, switch: bool = False) -> np.ndarray:
    """The values (row, column) of some columns, which share one decimal mark; NaN where missing.

    With `switch`, yes and true are 1, and no and false are 0.
    """
    codes, distinct = pd.factorize(table.cells[:, columns].ravel())
    values = np.array([_readings(cell, switch) for cell in distinct], dtype=float).reshape(-1, 2)

    def about(k: int | np.intp, complaint: str) -> InputError:
        row, column = divmod(int(np.argmax(codes == k)), len(columns))
        return table.error(row, f"{quote(distinct[k])} under {quote(table.headers[columns[column]])} {complaint}")

    invalid = np.isinf(values)
    if (neither := invalid.all(axis=1)).any():
        raise about(neither.argmax(), "is not a number that can be used. Correct it, or leave the cell empty.")
    differ = np.abs(np.nan_to_num(values[:, 0] / 2) - np.nan_to_num(values[:, 1] / 2)) > 0
    if not differ.any():
        return values[codes, 0].reshape(len(table), len(columns))
    if decimal is None and invalid.any():
        decimal = ".,"[invalid.sum(axis=0).argmin()]
    if decimal is None:
        doubtful = differ.argmax()
        decimal = _from_neighbours(table) or _from_habit(table, [plain(cell) for cell in distinct])
        if decimal is None:
            low, high = sorted(values[doubtful], key=abs)
            mark, other = ".," if abs(values[doubtful, 0]) > abs(values[doubtful, 1]) else ",."
            advice = f"For {high:.0f}, pass --decimal '{mark}'; for {low:g}, --decimal '{other}'."
            raise about(doubtful, f"could be {low:g} or {high:.0f}. {advice}")
    style = ".,".index(decimal)
    if invalid[:, style].any():
        raise about(invalid[:, style].argmax(), f"is no number if {decimal!r} is the decimal mark. Write all one way.")
    return values[codes, style].reshape(len(table), len(columns))


def _readings(cell: object, switch: bool = False) -> tuple[float, ...]:
    """A cell's value with a decimal point and with a decimal comma. Infinity stands for invalid."""
    if isinstance(cell, Real | Decimal) or (isinstance(cell, str) and cell.isdecimal()):
        found = [float(cell)] * 2
    elif (text := plain(cell)) in MISSING:
        return math.nan, math.nan
    elif switch and text in _SWITCH:
        return (_SWITCH[text],) * 2
    else:
        found = [
            float(re.sub(rf"[^\de+{mark}-]", "", text).replace(mark, ".")) if grammar.fullmatch(text) else math.inf
            for mark, grammar in _GRAMMARS.items()
        ]
    return tuple(math.inf if abs(value) > _LARGEST else value for value in found)


def _from_neighbours(table: Table) -> str | None:
    """The decimal mark that the rest of the table shows, if it shows just one."""
    cells = pd.unique(table.cells[:: max(len(table) // 2000, 1)].ravel())
    shown = {tuple(map(math.isinf, _readings(cell))) for cell in cells if isinstance(cell, str)}
    point, comma = (False, True) in shown, (True, False) in shown
    return None if point == comma else "." if point else ","


def _from_habit(table: Table, texts: Sequence[str]) -> str | None:
    """The decimal mark of counts such as 1,234, in which one mark always stands before three digits."""
    marked = [text for text in texts if re.search(r"\d[.,]\d", text)]
    bare = [text for text in texts if text.lstrip("+-").isdecimal()]
    mark, other = (",", ".") if "," in marked[0] else (".", ",")
    if any(other in text for text in marked) or any(abs(int(text)) >= 1000 for text in bare):
        return None
    if bare and any(text.endswith("0") for text in marked):
        return other  # no program writes both 987 and 1.230 for decimals
    if mark == ("," if table.delimiter == ";" else ".") or all(text.endswith("000") for text in marked):
        return None
    if table.delimiter not in (",", ";"):
        warn(f"{table.name}: the comma in {quote(marked[0])} is taken to mark thousands. If not, pass --decimal ','.")
    return other
