"""From bytes to text."""

import codecs
import re

from bayescovid.data.options import Options
from bayescovid.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1257", "cp1254", "cp1251", "cp1253")
_NOT_TABLES = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook",
    rb"%PDF": "a PDF document",
    rb"\x89HDF|CDF[\x01\x02]": "a netCDF file",
    rb"PAR1": "a Parquet file",
    rb"(?i)\s*<(!doctype|html|\?xml)": "a web page or XML",
    rb'\s*(\[\s*)?\{\s*"': "JSON",
}


def decode(name: str, content: bytes, options: Options) -> tuple[str, str | None]:
    """The text of a file, and the code page if that had to be guessed."""
    for signature, kind in _NOT_TABLES.items():
        if re.match(signature, content[:200]):
            raise InputError(f"{name} is {kind}. Save the table as CSV or .xlsx.")
    known = _marked(content) or options.encoding
    guess = None
    try:
        text = content.decode(known or "utf-8")
    except UnicodeError as error:
        if known:
            raise InputError(
                f"{name} is not valid {known} ({error}). Save it again, or pass --encoding."
            ) from None
        guess = _code_page(content, options)
        text = content.decode(guess, errors="replace")
    if "\x00" in text:
        raise InputError(f"{name} is not a text file. Save the table as CSV or .xlsx.")
    return text.lstrip("\ufeff").removesuffix("\x1a"), guess


def _marked(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows as a zero in every other byte, since digits and delimiters are ASCII.
    even, odd = content[:2000:2], content[1:2000:2]
    for encoding, high, low in [("utf-16-le", odd, even), ("utf-16-be", even, odd)]:
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return encoding
    return None


def _code_page(content: bytes, options: Options) -> str:
    """The page that spells the names the caller gave; failing that, the first in which the words look like words."""
    from charset_normalizer.md import mess_ratio

    sample = b" ".join(
        word for word in dict.fromkeys(re.split(rb'[,;\t"\r\n]', content[: 2**20])) if not word.isascii()
    )
    named = [
        name.casefold() for name in [*options.headers, *(condition.value for condition in options.where)]
    ]

    def doubt(page: str) -> tuple[int, int, bool]:
        text = sample[:20_000].decode(page, errors="replace")
        foreign = len(re.findall("[\u00c0-\u00ff]{4}", text)) > 0  # Cyrillic or Greek, taken for Latin
        return (
            -sum(name in text.casefold() for name in named),
            text.count("\ufffd"),
            foreign or mess_ratio(text, 9) > 1,
        )

    return min(_CODE_PAGES, key=doubt)
