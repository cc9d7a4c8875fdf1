"""One HTML file from one or more fits."""

import os
from base64 import b64encode
from collections.abc import Mapping, Sequence
from hashlib import sha256
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2

from bayescovid.data.extract import UNNAMED
from bayescovid.errors import InputError
from bayescovid.files import atomic_write, require_writable
from bayescovid.progress import progress as show_progress
from bayescovid.reporting import words
from bayescovid.reporting.beside import Beside
from bayescovid.reporting.changes import require_previous
from bayescovid.reporting.chapter import Chapter
from bayescovid.reporting.drivers import factors_of
from bayescovid.reporting.images import as_images
from bayescovid.reporting.key import key_of
from bayescovid.reporting.record import Record
from bayescovid.results import headline_words
from bayescovid.results.fit import MAX_DAYS, Fit
from bayescovid.results.headlines import Headlines
from bayescovid.results.phrases import day, listed
from bayescovid.results.support import is_nowcast
from bayescovid.results.warning import grouped
from bayescovid.settings import require_count


def report(
    fits: Fit | Sequence[Fit] | Mapping[str, Fit],
    path: str | os.PathLike[str],
    *,
    days: int = 30,
    title: str | None = None,
    previous: Fit | None = None,
    progress: bool = True,
) -> Path:
    """Write one HTML file that opens offline and prints: headlines, warnings, bands, priors and problems.

    Parameters
    ----------
    fits
        One fit, or several in a list or by label. A point estimate is shown beside a fit that has all of its
        locations and quantities, and any other fit gets pages of its own.
    path
        The file to write, whose name ends in ``.html``.
    days
        How far past the data to forecast, for the methods that can.
    title
        The heading. By default it names the leading stream and the locations.
    previous
        An earlier fit, such as last week's. The report then says what has changed, and how that fit's forecast did.
    progress
        Show progress on standard error.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Examples
    --------
    >>> bc.report({"NUTS": fit, "Cori": bc.Cori().fit(data)}, "report.html", progress=False).name
    'report.html'
    """
    labelled = _labelled(fits)
    require_count("days", days, 0, MAX_DAYS)
    target = require_report_path(path)
    leading = _leading(labelled)
    if previous is not None:
        require_previous(previous, next(iter(leading.values())))
    with show_progress("Running the fits forward", show=progress):
        chapters = [
            Chapter.of(label, f"fit{k}", fit, days, previous if k == 1 else None)
            for k, (label, fit) in enumerate(leading.items(), 1)
        ]
        beside = Beside.of(labelled) if len(labelled) > 1 else None
    pictures = [picture for part in (*chapters, beside) if part for picture in part.pictures]
    images = {}
    with show_progress("Drawing the report", len(pictures), show=progress) as advance:
        for picture, image in zip(pictures, as_images(pictures), strict=True):
            images[picture] = image
            advance()
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("bayescovid.reporting", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    script = files("bayescovid.reporting").joinpath("report.js").read_text(encoding="utf-8")
    page = templates.get_template("report.html").render(
        title=title or _title(chapters[0].headlines),
        fits=labelled,
        chapters=chapters,
        beside=beside,
        records=[Record.of(label, labelled) for label in labelled],
        images=images,
        failures=[fit for fit in labelled.values() if not fit.diagnostics.passed],
        script=script,
        script_hash=f"sha256-{b64encode(sha256(script.encode()).digest()).decode()}",  # no other script may run
        say=headline_words,
        day=day,
        listed=listed,
        grouped=grouped,
        key_of=key_of,
        factors_of=factors_of,
        is_nowcast=is_nowcast,
        describe=_description,
    )
    with atomic_write(target) as scratch:
        scratch.write_text(page, encoding="utf-8")
    return target


def require_report_path(path: str | os.PathLike[str]) -> Path:
    """Check that a report could be written at `path`. Another suffix could be a fit or a data file."""
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"Cannot write the report to {path}: its name must end in .html.")
    return require_writable(path)


def _labelled(fits: Any) -> dict[str, Fit]:
    given = [fits] if isinstance(fits, Fit) else list(fits.values()) if isinstance(fits, Mapping) else fits
    if not isinstance(given, list | tuple) or not given or not all(isinstance(fit, Fit) for fit in given):
        raise InputError("A report needs a fit, or several in a list or by label. bc.load opens a saved one.")
    if isinstance(fits, Mapping):
        return {str(label): fit for label, fit in fits.items()}
    names = [_description(fit) for fit in given]
    numbered = (f"{it} ({names[: k + 1].count(it)})" if names.count(it) > 1 else it for k, it in enumerate(names))
    return dict(zip(numbered, given, strict=True))


def _leading(fits: Mapping[str, Fit]) -> dict[str, Fit]:
    """The fits that get pages of their own, posteriors first."""
    found: dict[str, Fit] = {}
    for label, fit in sorted(fits.items(), key=lambda item: (item[1].is_point, item[1].method == "prior")):
        if not fit.is_point or not any(_covers(other, fit) for other in found.values()):
            found[label] = fit
    return found


def _covers(fit: Fit, other: Fit) -> bool:
    locations = set(other.data.indexes["location"]) <= set(fit.data.indexes["location"])
    return locations and set(other.quantities) - {"growth_rate"} <= set(fit.quantities)


def _description(fit: Fit) -> str:
    model = words.MODELS.get(fit.model_name, fit.model_name)
    return f"{model}, {words.METHODS[fit.method]}" if fit.method in words.METHODS else model


def _title(headlines: Headlines) -> str:
    whole, names = headlines.whole, list(words.alphabetical(headlines.fit.data).values())
    area = (listed(names) if len(names) <= 3 else f"{len(names)} locations") if whole.is_sum else whole.name
    return headlines.quantity.label + ("" if area == UNNAMED else f": {area}")
