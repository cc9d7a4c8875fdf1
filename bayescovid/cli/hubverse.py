"""``bayescovid hubverse``."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bayescovid.errors import require_choice
from bayescovid.files import require_other_than


def hubverse(
    files: Annotated[list[Path], Argument(metavar="FIT...", help="A saved fit, or several to combine.")],
    quantity: Annotated[list[str] | None, Option(metavar="Q", help="A stream to forecast. Repeatable.")] = None,
    weeks: Annotated[int, Option(metavar="N", help="The last horizon.")] = 4,
    ensemble: Annotated[str, Option(metavar="mixture|median", help="How to combine several fits.")] = "mixture",
    out: Annotated[Path, Option(metavar="FILE", help="A CSV file; - is standard output.")] = Path("-"),
) -> None:
    """Write weekly forecasts in the hubverse's quantile format."""
    from bayescovid.cli.cautions import warn_of
    from bayescovid.evaluation import hubverse as export
    from bayescovid.evaluation.ensemble import METHODS, Ensemble
    from bayescovid.models.registry import load
    from bayescovid.reporting.tables import write_table

    require_choice("method for an ensemble", ensemble, METHODS)
    require_other_than(out, files)
    fits = [load(file) for file in files]
    for fit in fits:
        warn_of(fit)
    write_table(export.hubverse(Ensemble(fits, ensemble) if len(fits) > 1 else fits[0], quantity, weeks=weeks), out)
