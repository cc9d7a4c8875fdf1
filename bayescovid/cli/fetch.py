"""``bayescovid fetch``."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def fetch(
    source: Annotated[str, Argument(metavar="SOURCE", help="ecdc, jhu, owid or oxcgrt.")],
    to: Annotated[Path | None, Option(metavar="DIR", help="The folder. By default, one in your cache.")] = None,
) -> None:
    """Download a publisher's files, and print the folder that holds them."""
    from bayescovid.data import download

    print(download.fetch(source, to))
