"""``bayescovid hubverse``."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def hubverse(
    files: Annotated[list[Path], Argument(metavar="FIT...", help="A saved fit, or several to combine.")],
    quantity: Annotated[
        list[str] | None, Option(metavar="Q", help="A stream to forecast. Repeatable.")
    ] = None,
    weeks: Annotated[int, Option(metavar="N", help="The last horizon.")] = 4,
    ensemble: Annotated[
        str, Option(metavar="mixture|median", help="How to combine several fits.")
    ] = "mixture",
    out: Annotated[Path, Option(metavar="FILE", help="A CSV file; - is standard output.")] = Path("-"),
) -> None:
    """Write weekly forecasts in the hubverse's quantile format."""
    from bayescovid.errors import require_choice
    from bayescovid.evaluation import hubverse as export
    from bayescovid.evaluation.ensemble import METHODS, Ensemble
    from bayescovid.models.registry import load
    from bayescovid.reporting.tables import write_table

    require_choice("method for an ensemble", ensemble, METHODS)
    fits = [load(file) for file in files]
    for file, fit in zip(files, fits, strict=True):
        if not fit.diagnostics.passed:
            print(f"Warning: {file}: {fit.diagnostics.verdict}", file=sys.stderr)
    write_table(
        export.hubverse(Ensemble(fits, ensemble) if len(fits) > 1 else fits[0], quantity, weeks=weeks), out
    )
